"""Which source files a stage runs, found from its imports without running them."""

import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from plimsoll.tasks import stage as stage_module
from plimsoll.tasks.stage import Stage

_ROOT = Path(stage_module.__file__).parents[1]
_TYPE_CHECKING = re.compile(r"^if TYPE_CHECKING:\n(?: .*\n|\n)*", re.MULTILINE)
_IMPORT = re.compile(
    r"^ *(?:from (plimsoll[\w.]*) import (\([^)]*\)|.*)|import (plimsoll[\w.]*))", re.MULTILINE
)


@cache
def stage_code(stage: Stage) -> dict[str, str]:
    """A short checksum of each file that the stage's result depends on."""
    waiting = [*_files_of(stage.run.__module__)]
    for package in stage.code:
        folder = _ROOT.joinpath(*package.split(".")[1:])
        waiting += [path for path in folder.rglob("*") if path.is_file() and _is_source(path)]
    found: set[Path] = set()
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported_by(file)
    return {file.relative_to(_ROOT).as_posix(): _checksum(file) for file in sorted(found)}


def in_stage_code(function: Callable[..., object], stage: Stage) -> bool:
    """Whether a change to the function would show in the stage's checksums."""
    files = _files_of(function.__module__)
    return bool(files) and files[-1].relative_to(_ROOT).as_posix() in stage_code(stage)


def _is_source(file: Path) -> bool:
    return file.parent.name != "__pycache__" and not file.name.startswith(".")


@cache
def _checksum(file: Path) -> str:
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


@cache
def _files_of(module: str) -> list[Path]:
    """The module's file and its packages', other than the front door's."""
    top, *parts = module.split(".")
    if top != "plimsoll":
        return []
    places = [_ROOT.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)]
    files = [file for place in places for file in (place / "__init__.py", place.with_suffix(".py"))]
    return [file for file in files if file.is_file()]


@cache
def _imported_by(file: Path) -> list[Path]:
    if file.suffix != ".py":
        return []
    source = file.read_text(encoding="utf-8")
    # A package that discovers its own modules runs them all, and names none.
    discovered = sorted(file.parent.glob("*.py")) if "iter_modules(__path__)" in source else []
    return [*discovered, *(file for name in imports(source) for file in _files_of(name))]


def imports(source: str) -> Iterator[str]:
    """Our own modules that the source imports, also inside functions.

    Those only for type checking never run. Parsing every module would cost a quarter of a second
    a run; a test holds these patterns to the parser's answer.
    """
    for module, names, plain in _IMPORT.findall(_TYPE_CHECKING.sub("", source)):
        listed = re.sub(r"#.*", "", names).strip("()").split(",")
        yield from (
            [plain] if plain else [f"{module}.{name.split()[0]}" for name in listed if name.strip()]
        )
