"""Whole commands against the last release, on the same edition-2 studies."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import US_2007, US_STUDY, Figure, command
from benchmarks.release import compare, copy_of, in_edition_2, unpacked

NEEDS_PUBLIC_DATA = True


def _what_if(study: Path, source: Path | None) -> float:
    """The quickest of three changes of the payout, after a first run."""
    text, times = in_edition_2(study).read_text(encoding="utf-8"), []
    changed = study.with_name("what-if.toml")
    with tempfile.TemporaryDirectory() as warehouse:
        for payout in (0.3, 0.2, 0.1, 0):
            changed.write_text(f"{text}\n[capital]\npayout = {payout}\n", encoding="utf-8")
            cost = command("run", changed, "--direct", "--warehouse", warehouse, source=source)
            times.append(cost.seconds)
    return min(times[1:])


def _first_use(example: Path, source: Path | None) -> float:
    """With no compiled kernel, and no Prefect database."""
    with tempfile.TemporaryDirectory() as name:
        fresh = {"PREFECT_HOME": f"{name}/prefect", "NUMBA_CACHE_DIR": f"{name}/compiled"}
        with patch.dict(os.environ, fresh | {"PREFECT_API_URL": ""}):
            return command(
                "run", example, "--warehouse", f"{name}/warehouse", source=source
            ).seconds


def _ratio(work: str, now: float, then: float, target: float) -> Figure:
    said = f"the release, {then:.1f} s against {now:.1f} s"
    return Figure(work, now / then, "x", None, target, said)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        us, country = (
            copy_of(study, Path(folder, study.parent.name)) for study in (US_STUDY, US_2007)
        )
        yield from compare("The US study", us, warm_up=us, repeats=2)
        yield from compare("7,690 banks in 2007", country, warm_up=us, time=0.6, gigabytes=1.3)
        if release := unpacked():
            old = Path(release.name)
            what_if = "A what-if on a capital setting, US study, `--direct`"
            yield _ratio(what_if, _what_if(us, None), _what_if(us, old), 0.6)
            example = old / "plimsoll" / "example" / "study.toml"
            first_use = "The release's example on a new installation"
            yield _ratio(first_use, _first_use(example, None), _first_use(example, old), 1)
