"""Release 0.2.0 as a baseline: its code from the repository's history, run beside today's."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from benchmarks.harness import Cost, Figure, command

RELEASE = "2e903ad"


@cache
def unpacked() -> tempfile.TemporaryDirectory[str] | None:
    """Kept until the process ends, so that the release compiles its kernels once."""
    try:
        archive = subprocess.check_output(
            ["git", "archive", RELEASE], cwd=Path(__file__).parents[1], stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        print(
            f"Ratios to the release are skipped: they need git, and a clone with commit {RELEASE}."
            " In a shallow clone, run `git fetch --unshallow`.",
            file=sys.stderr,
        )
        return None
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def copy_of(study: Path, folder: Path) -> Path:
    """The study with its data, where files can be written beside it."""
    copy = shutil.copytree(study.parent, folder / "study", copy_function=shutil.copyfile)
    copy.chmod(0o700)
    return copy / study.name


def in_edition_2(study: Path) -> Path:
    moved = study.with_name("edition-2.toml")
    moved.write_text(f"edition = 2\n{study.read_text(encoding='utf-8')}", encoding="utf-8")
    return moved


def run_cost(study: Path, source: Path | None = None, *options: str) -> tuple[Cost, float]:
    """What a run into an empty warehouse costs, and the megabytes that it stores."""
    with tempfile.TemporaryDirectory() as warehouse:
        cost = command("run", study, "--warehouse", warehouse, *options, source=source)
        files = [path for path in Path(warehouse).rglob("*") if path.is_file()]
        return cost, sum(file.stat().st_size for file in files) / 1e6


def compare(
    work: str, study: Path, *options: str, warm_up: Path, repeats: int = 1,
    time: float | None = None, gigabytes: float | None = None, megabytes: float | None = None,
) -> Iterator[Figure]:  # fmt: skip
    """A study in edition 2, under the release and under this code by turns.

    Each first runs `warm_up`, which compiles the kernels. The last three arguments are targets.
    """
    release = unpacked()
    sources = [None, Path(release.name)] if release else [None]

    def cost_of(own: Path, source: Path | None) -> tuple[Cost, float]:
        return run_cost(in_edition_2(own), source, *options)

    for source in sources:
        cost_of(warm_up, source)
    turns = [[cost_of(study, source) for source in sources] for _ in range(repeats)]
    (cost, stored), *released = (
        min(runs, key=lambda run: run[0].seconds) for runs in zip(*turns, strict=True)
    )
    memory_then = stored_then = ""
    if released:
        then, size = released[0]
        said = f"the release, {then.seconds:.1f} s against {cost.seconds:.1f} s"
        yield Figure(f"{work}: time", cost.seconds / then.seconds, "x", None, time, said)
        memory_then, stored_then = (
            f"the release, {figure}" for figure in (f"{then.gigabytes:.2f} GB", f"{size:.3g} MB")
        )
    else:
        yield Figure(f"{work}: time", cost.seconds, "s")
    yield Figure("The same: peak memory", cost.gigabytes, "GB", None, gigabytes, memory_then)
    yield Figure("The same: stored", stored, "MB", None, megabytes, stored_then)
