"""Starting a run, with Prefect or without."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from plimsoll.flows.orders import Order
from plimsoll.warehouse.runs import Run
from plimsoll.warehouse.store import Warehouse


@contextmanager
def launcher(
    warehouse: Warehouse, direct: bool, dask: str | None = None
) -> Iterator[Callable[[Order], Run]]:
    """A function that runs orders; several share one Prefect server."""
    warehouse.require_writable()
    if direct:
        from plimsoll.flows.cluster import mapper_for
        from plimsoll.flows.runner import execute

        with mapper_for(dask) as mapper:
            yield lambda order: execute(replace(order, direct=True), warehouse, mapper=mapper)
        return
    from plimsoll.flows.server import connected

    with connected("runs"):
        from plimsoll.flows.stress_test import run_as_flow

        yield partial(run_as_flow, warehouse=warehouse, dask=dask)
