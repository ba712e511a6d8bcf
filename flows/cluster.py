"""Spreading a stage's parts over a Dask cluster."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import cycle
from typing import Any

from plimsoll.errors import InputError, PlimsollError
from plimsoll.flows.engine import keys
from plimsoll.flows.engine.code import stage_code
from plimsoll.flows.engine.computing import one_blas_thread
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Mapper
from plimsoll.warehouse.files import digest_of

_WORKER_SECONDS = 60


@contextmanager
def mapper_for(address: str | None) -> Iterator[Mapper]:
    if address is None:
        yield map
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("--dask needs an extra: pip install 'plimsoll[dask]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        try:
            runner = DaskTaskRunner(address=address, client_kwargs={"timeout": 15})
            client = stack.enter_context(runner).client
        except (OSError, ValueError) as error:
            raise PlimsollError(
                f"No Dask scheduler answers at {address} ({error}). Start it, or leave out --dask."
            ) from None
        yield lambda function, items: _spread(client, function, items)


def _spread(client: Any, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Plain Dask tasks, so that workers need not reach the Prefect server.

    The scheduler gives a dead worker's parts to another.
    """
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    futures = []
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # The function may hold a whole loan book, and so travels once.
            shared = client.submit(_unchanged, function, pure=False)
            # The same part goes to the same worker if it can, which may have kept its draws.
            places = [
                {"workers": [name], "allow_other_workers": True}
                for name in sorted(client.nthreads())
            ]
            futures = [
                client.submit(_work, _build(), shared, item, pure=False, **place)
                for item, place in zip(items, cycle(places or [{}]))
            ]
        for future in futures:
            yield _result(client, future)
    except KilledWorker:
        raise PlimsollError(
            "One part killed every Dask worker that tried it. Give the workers more memory."
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise PlimsollError(
            "The Dask scheduler was lost, or dropped the work. Start it again, or leave out --dask."
        ) from None
    finally:
        with suppress(Exception):
            if client.status == "running":
                client.cancel(futures)


def _unchanged(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return function


def _result(client: Any, future: Any) -> Any:
    while True:
        try:
            return future.result(timeout=_WORKER_SECONDS)
        except TimeoutError:
            if not client.nthreads():
                raise PlimsollError("The Dask cluster has no workers. Start some.") from None


@cache
def _build() -> str:
    code = {name: stage_code(stage) for name, stage in all_stages().items()}
    return digest_of([code, keys.numerical_versions()])


def _work(build: str, function: Callable[[Any], Any], item: Any) -> Any:
    if build != _build():
        raise PlimsollError(
            "A Dask worker has another version of Plimsoll or of a numerical library, so the "
            "stored key would be false. Install the same versions on every worker."
        )
    one_blas_thread()  # for good: a worker's threads would undo each other's limits
    return function(item)
