"""The workbook of 7,690 banks against release 0.2.0's, each of its own run of the same study."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import US_2007, Figure, command
from benchmarks.release import copy_of, in_edition_2, unpacked

NEEDS_PUBLIC_DATA = True


def _processor_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _export(study: Path, source: Path | None) -> float:
    """The whole command's processor time, which other work on the machine moves little."""
    with tempfile.TemporaryDirectory() as folder:
        where = ("--warehouse", Path(folder, "warehouse"))
        command("run", study, "--direct", *where, source=source)
        before = _processor_seconds()
        command("export", "latest", "-o", Path(folder, "run.xlsx"), *where, source=source)
        return _processor_seconds() - before


def measure() -> Iterator[Figure]:
    work = "The workbook of 7,690 banks: processor time"
    with tempfile.TemporaryDirectory() as folder:
        study = in_edition_2(copy_of(US_2007, Path(folder)))
        now = _export(study, None)
        if not (release := unpacked()):
            yield Figure(work, now, "s")
            return
        then = _export(study, Path(release.name))
    yield Figure(work, now / then, "x", None, 0.25, f"0.2.0, {then:.1f} s against {now:.1f} s")
