"""Reading and validating a study without storing anything."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from plimsoll.flows import orders, progress
from plimsoll.flows.runner import Job, started
from plimsoll.models.errors import InputError
from plimsoll.tasks.pipeline import READING
from plimsoll.warehouse.runs import Run
from plimsoll.warehouse.store import Warehouse


@contextmanager
def trial(order: orders.Order, stored: list[Run]) -> Iterator[Job]:
    """A run in a warehouse that is thrown away afterwards."""
    with (
        tempfile.TemporaryDirectory(prefix="plimsoll-") as folder,
        started(order, Warehouse(Path(folder)), stored) as job,
    ):
        yield job


@contextmanager
def checked(study: Path, as_of: str | None = None) -> Iterator[Run]:
    """The study after ingest and validate. Where one refused, its record holds the `error`."""
    with trial(orders.from_file(study, as_of), []) as job:
        with suppress(InputError), progress.silenced():
            for stage in job.order.stages[: len(READING)]:
                job.take(stage)
        yield job.run
