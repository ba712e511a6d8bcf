"""Plimsoll: a macro stress test of a banking system that runs as an auditable pipeline."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from plimsoll.models.errors import InputError, PlimsollError
from plimsoll.warehouse.runs import Run

__all__ = ["InputError", "PlimsollError", "Run", "run"]

_EXAMPLE = Path(__file__).parent / "example" / "study.toml"


def run(
    study: str | PathLike[str] | None = None,
    warehouse: str | PathLike[str] | None = None,
    *,
    as_of: str | None = None,
    direct: bool = False,
) -> Run:
    """Run a study, or the built-in example, and return the stored run."""
    from plimsoll.flows.runner import run_direct
    from plimsoll.warehouse.store import Warehouse

    return run_direct(Path(study or _EXAMPLE), Warehouse.at(warehouse), as_of)
