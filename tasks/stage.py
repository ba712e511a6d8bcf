"""A stage's declaration, and what its function is given.

Order, cache key, Prefect task, rerun, lineage and the data dictionary follow from the declaration.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.data_contracts.schema import Table
    from plimsoll.data_contracts.study import Study
    from plimsoll.warehouse.runs import Run

Item = TypeVar("Item")
Result = TypeVar("Result")
Outputs = Mapping["Table", "pd.DataFrame"]
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Stage:
    name: str
    summary: str
    run: Callable[[Context], Outputs]
    writes: tuple[Table, ...] = ()
    """The tables that `run` may return."""
    reads: tuple[str, ...] = ()
    """Upstream tables that it needs, as `stage/table`."""
    may_read: tuple[str, ...] = ()
    """Upstream tables that it uses if the run has them; "*" is all of them."""
    settings: tuple[str, ...] = ()
    """The study's keys that it uses, dotted: "cimdo", "simulate.lgd"."""
    settings_of: Callable[[Study], tuple[str, ...]] = lambda study: ()
    """Further keys that it uses in some studies only."""
    when: Callable[[Study], bool] = lambda study: True
    code: tuple[str, ...] = ()
    """Packages that it depends on whole, beyond the modules that it imports."""
    reads_files: bool = False
    """Whether it reads the run's stored input files."""
    names_run: bool = False
    """Whether its output names the run, and so can serve no other."""

    def settings_in(self, study: Study) -> tuple[str, ...]:
        return (*self.settings, *self.settings_of(study))

    def may_use(self, table: str) -> bool:
        return table in self.reads or table in self.may_read or "*" in self.may_read


@dataclass
class Context:
    """A stage's view of the run. It sees only what it declared, so its key covers all it used."""

    stage: Stage
    _study: Study
    _run: Run
    folder: Path
    """Files that the stage leaves here are stored with its tables."""
    _mapper: Mapper = map
    progress: Callable[[int, int], None] = lambda done, total: None
    warnings: list[str] = field(default_factory=list)
    checks: list[dict[str, Any]] = field(default_factory=list)
    """Results of the expectations run so far."""

    def setting(self, key: str) -> Any:
        declared = self.stage.settings_in(self._study)
        if not any(f"{key}.".startswith(f"{section}.") for section in declared):
            raise LookupError(f"stage {self.stage.name} does not declare the setting {key}")
        return self._study.setting(key)

    def has(self, table: str) -> bool:
        if not self.stage.may_use(table):
            raise LookupError(f"stage {self.stage.name} does not declare the table {table}")
        return table in self._run.tables

    def table(self, table: str) -> pd.DataFrame:
        if not self.has(table):
            raise LookupError(f"the run has no table {table}")
        return self._run.table(table)

    def table_or_none(self, table: str) -> pd.DataFrame | None:
        return self._run.table(table) if self.has(table) else None

    def files(self, table: str) -> list[tuple[str, Path]]:
        """An input's stored files, each with its origin as the study gives it."""
        if not self.stage.reads_files:
            raise LookupError(f"stage {self.stage.name} does not declare that it reads files")
        return self._run.input_files(table)

    @property
    def run(self) -> Run:
        """The run so far, for a stage that describes it."""
        if not self.stage.names_run:
            raise LookupError(f"stage {self.stage.name} does not declare that it names the run")
        return self._run

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """`function` of each item, in order, with progress; on the cluster if there is one.

        For coarse work (a sector, a scenario-year). The function, which may be a `partial`, and
        the items must pickle, and must not hold this context.
        """
        work = list(items)
        results = []
        for result in self._mapper(function, work):
            results.append(result)
            self.progress(len(results), len(work))
        return results
