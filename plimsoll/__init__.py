"""Plimsoll: a macro stress test of a banking system that runs as an auditable pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plimsoll.errors import InputError, PlimsollError
from plimsoll.warehouse import runs

if TYPE_CHECKING:
    from plimsoll.notebook.cimdo import CimdoFit, fit_cimdo
    from plimsoll.notebook.copod import CopodFit, CopodProjection, fit_copod

__all__ = [
    "CimdoFit",
    "CopodFit",
    "CopodProjection",
    "InputError",
    "PlimsollError",
    "Run",
    "fit_cimdo",
    "fit_copod",
    "open_run",
    "run",
]

_SAMPLES = Path(__file__).parent / "example"
_EXAMPLE = _SAMPLES / "full" / "study.toml"


class Run(runs.Run):
    """A stored run: its `id`, `folder`, `digest`, `report`, `tables`, and `table(name)`."""

    def _repr_html_(self) -> str:
        from plimsoll.notebook.headline import headline_html

        return headline_html(self)


def run(
    study: str | PathLike[str] | None = None,
    warehouse: str | PathLike[str] | None = None,
    *,
    as_of: str | None = None,
    direct: bool = False,
    until: str | None = None,
    settings: Mapping[str, Any] | None = None,
    label: str | None = None,
) -> Run:
    """Run a study, or the built-in example, and return the stored run.

    `direct` skips Prefect's server, and `until` stops after that stage. `settings`, such as
    `{"capital.dividend_ban": True}`, make the run a what-if, and are stored with its `label`.
    Inside a Prefect flow the run is a subflow. Progress goes to the `plimsoll` logger. Raises
    InputError for a bad study or input, and PlimsollError if a stage fails.
    """
    from plimsoll.data_contracts.expectations import engine

    engine.SHARED.start()

    from plimsoll.flows.engine.request import RunRequest
    from plimsoll.flows.launch import launcher
    from plimsoll.warehouse.store import Warehouse

    request = RunRequest.from_file(
        Path(_EXAMPLE if study is None else study),
        as_of,
        until=until,
        settings=settings,
        label=label,
    )
    with launcher(Warehouse.at(warehouse), direct) as launch:
        stored = launch(request)
    return Run(stored.folder, stored.manifest)


def open_run(run_id: str = "latest", warehouse: str | PathLike[str] | None = None) -> Run:
    """A stored run, to read its tables."""
    from plimsoll.warehouse.store import Warehouse

    stored = Warehouse.at(warehouse).run(run_id)
    return Run(stored.folder, stored.manifest)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """The notebook's names load when first used, so that commands start without pandas."""
        if name not in __all__:
            raise AttributeError(f"module 'plimsoll' has no attribute '{name}'")
        method = "cimdo" if "cimdo" in name.lower() else "copod"
        return getattr(import_module(f"plimsoll.notebook.{method}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
