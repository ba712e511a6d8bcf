"""Which source files a stage runs, found from its imports without running them."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import plimsoll
from plimsoll.tasks.stage import Stage

_ROOT = Path(plimsoll.__file__).parent


def stage_code(stage: Stage) -> dict[str, str]:
    """A short checksum of each file that the stage's result depends on."""
    waiting = [*_files_of(stage.run.__module__)]
    for package in stage.code:
        folder = _ROOT.joinpath(*package.split(".")[1:])
        waiting += [it for it in folder.rglob("*") if it.is_file() and _is_source(it)]
    found: set[Path] = set()
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported_by(file)
    return {file.relative_to(_ROOT).as_posix(): _checksum(file) for file in sorted(found)}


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
    files = [file for it in places for file in (it / "__init__.py", it.with_suffix(".py"))]
    return [file for file in files if file.is_file()]


@cache
def _imported_by(file: Path) -> list[Path]:
    if file.suffix != ".py":
        return []
    return [it for name in _imports(ast.parse(file.read_bytes())) for it in _files_of(name)]


def _imports(node: ast.AST) -> Iterator[str]:
    """Imports anywhere, also inside functions; those only for type checking never run."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
        for part in ("body", "orelse", "finalbody", "handlers", "cases"):
            for child in getattr(node, part, ()):
                yield from _imports(child)
