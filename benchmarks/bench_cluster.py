"""One scenario on two one-thread Dask workers, against one."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import plimsoll
from benchmarks.bench_register_run import write_study
from benchmarks.harness import US_2007, Figure, command
from benchmarks.release import copy_of, in_edition_2

NEEDS_PUBLIC_DATA = True


def _simulating(study: Path, warm_up: Path, workers: int) -> float:
    """The seconds of the `simulate` and `capital` stages, on a new cluster."""
    from distributed import LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        patch.dict(os.environ, NUMBA_NUM_THREADS="1"),
        LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster,
        tempfile.TemporaryDirectory() as warehouse,
    ):
        for each in (warm_up, study):
            where = ("--dask", cluster.scheduler_address, "--warehouse", warehouse)
            command("run", each, "--direct", "--until", "capital", *where)
        stages = plimsoll.open_run("latest", warehouse).manifest.stages
    return sum(stage.seconds or 0 for stage in stages if stage.name in ("simulate", "capital"))


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        small = in_edition_2(write_study(Path(folder, "small"), 20_000, 2000, scenarios=1))
        studies = {
            "7,690 banks": copy_of(US_2007, Path(folder)),
            "1,000,000 loans": write_study(Path(folder, "large"), 10**6, 100_000, scenarios=1),
        }
        for name, study in studies.items():
            one, two = (_simulating(in_edition_2(study), small, workers) for workers in (1, 2))
            said = f"one worker, {one:.1f} s against {two:.1f} s"
            yield Figure(f"One scenario of {name} on two workers", one / two, "x", 1.7, None, said)
