"""What a benchmark reports, and how it is timed."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

US_STUDY = Path(__file__).parents[2] / "shared" / "data" / "us" / "study.toml"


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    unit: str
    """"x" for a ratio to the baseline, else "s", "GB" and so on."""
    at_least: float | None = None
    at_most: float | None = None
    baseline: str = ""
    """What it was compared with in the same run, and that figure."""

    @property
    def met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        return not too_low and (self.at_most is None or self.value <= self.at_most)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of a few calls; the first may compile."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def command(*arguments: object) -> Cost:
    """`plimsoll ARGUMENTS` from the shell: wall time, and peak memory with its child processes."""
    import psutil

    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, "-m", "plimsoll", *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=log,
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
        )
        peak = 0
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.Error:  # one ended while being read
                continue
            time.sleep(0.05)
        elapsed = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return Cost(elapsed, peak / 1e9)
