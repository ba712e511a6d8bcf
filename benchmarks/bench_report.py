"""The report of the US study, and tracing its results."""

import tempfile
from collections.abc import Iterator

import plimsoll
from benchmarks.harness import US_STUDY, Figure, command, seconds
from plimsoll.report.page import render
from plimsoll.report.results import RunResults

NEEDS_PUBLIC_DATA = True


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as warehouse:
        earlier, run = (
            plimsoll.run(US_STUDY, warehouse, as_of=as_of, direct=True)
            for as_of in ("2025Q3", "2025Q4")
        )
        drawing = seconds(lambda: render(RunResults(run)))
        yield Figure("The US report, with the change since the previous quarter", drawing, "s")
        for name, *runs in (("explain", run.id), ("diff", earlier.id, run.id)):
            cost = command(name, *runs, "--warehouse", warehouse)
            yield Figure(f"`{name}` on the US study, from the shell", cost.seconds, "s")
