"""A stage's declaration, and what its function is given.

Order, cache key, Prefect task, rerun, lineage and the data dictionary follow from the declaration.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from plimsoll.data_contracts import catalog

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.data_contracts.expectations.suites import Finder
    from plimsoll.data_contracts.schema import Settings, Table
    from plimsoll.data_contracts.study import Study
    from plimsoll.warehouse.runs import Run

Item = TypeVar("Item")
Result = TypeVar("Result")
Keys = TypeVar("Keys", bound="Settings")
Outputs = Mapping["Table", "pd.DataFrame"]
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Needs:
    """What a stage or a loader reads. A stage joins its loaders' needs to its own with `|`."""

    reads: tuple[str, ...] = ()
    """Upstream tables that must exist, as `stage/table`."""
    may_read: tuple[str, ...] = ()
    """Upstream tables that are used if the run has them; "*" is all of them."""
    settings: tuple[str, ...] = ()
    """Keys of the study, dotted: "cimdo", "simulate.lgd"; "*" is all of them."""
    settings_of: Callable[[Study], tuple[str, ...]] = lambda study: ()
    """Further keys that are used in some studies only."""

    def __or__(self, other: Needs) -> Needs:
        return Needs(
            tuple(dict.fromkeys(self.reads + other.reads)),
            tuple(dict.fromkeys(self.may_read + other.may_read)),
            tuple(dict.fromkeys(self.settings + other.settings)),
            lambda study: self.settings_of(study) + other.settings_of(study),
        )

    def optional(self, when: Callable[[Study], bool] = lambda study: True) -> Needs:
        """For a loader that is called in some studies only. Its settings count `when` it is."""
        return Needs(
            may_read=self.tables,
            settings_of=lambda study: self.settings_in(study) if when(study) else (),
        )

    @property
    def tables(self) -> tuple[str, ...]:
        return self.reads + self.may_read

    def settings_in(self, study: Study) -> tuple[str, ...]:
        return self.settings + self.settings_of(study)

    def may_use(self, table: str) -> bool:
        return table in self.tables or "*" in self.may_read

    def covers(self, key: str, study: Study) -> bool:
        return any(
            declared == "*" or f"{key}.".startswith(f"{declared}.")
            for declared in self.settings_in(study)
        )


@dataclass(frozen=True)
class Stage:
    name: str
    summary: str
    run: Callable[[Context], Outputs]
    writes: tuple[Table, ...] = ()
    """The tables that `run` may return."""
    needs: Needs = Needs()
    when: Callable[[Study], bool] = lambda study: True
    does_without: Callable[[Study], tuple[str, ...]] = lambda study: ()
    """The starts of the names of those `reads` that it can spare in a study."""
    check: Callable[[Context], object] = lambda context: None
    """Refuses what the study and its validated inputs show, before any stage computes.

    Its context has every setting, and the tables of `ingest` and `validate` alone. What it warns
    of is dropped, so it may call the very functions that `run` does, or be `run` itself where that
    is mere arithmetic on the inputs.
    """
    code: tuple[str, ...] = ()
    """Packages that it depends on whole, beyond the modules that it imports."""
    reads_files: bool = False
    """Whether it reads the run's stored input files."""
    names_run: bool = False
    """Whether its output names the run, and so can serve no other."""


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
    find_breaches: Finder | None = None
    """In place of Great Expectations."""

    def setting(self, key: str) -> Any:
        if not self.stage.needs.covers(key, self._study):
            raise LookupError(f"stage {self.stage.name} does not declare the setting {key}")
        return self._study.setting(key)

    def section(self, kind: type[Keys]) -> Keys:
        """A section's keys, typed; its defaults if the study lacks it. Only declared keys read."""
        keys = self._study.setting(kind.key) or kind()
        if self.stage.needs.covers(kind.key, self._study):
            return cast(Keys, keys)
        return cast(Keys, _DeclaredKeys(self, keys))

    def section_or_none(self, kind: type[Keys]) -> Keys | None:
        """For a section that has keys without a default."""
        return cast("Keys | None", self.setting(kind.key))

    def plans(self, stage: Stage) -> bool:
        """Whether the study runs that stage: for a check, which sees none of its tables."""
        return stage.when(self._study)

    def has(self, table: str) -> bool:
        if not self.stage.needs.may_use(table):
            raise LookupError(f"stage {self.stage.name} does not declare the table {table}")
        return table in self._run.tables

    def table(self, table: str) -> pd.DataFrame:
        if not self.has(table):
            raise LookupError(f"the run has no table {table}")
        rows, (stage, _, name) = self._run.table(table), table.partition("/")
        given = catalog.inputs().get(name) if stage == "validate" else None
        return given.completed(rows) if given else rows

    def table_or_none(self, table: str) -> pd.DataFrame | None:
        return self.table(table) if self.has(table) else None

    def files(self, table: str) -> Sequence[tuple[str, Path | pd.DataFrame]]:
        """An input's stored files, or a notebook's frame, each with its origin."""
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

        For coarse work (a sector, a scenario). The function, which may be a `partial`, and
        the items must pickle, and must not hold this context.
        """
        work = list(items)
        return self._collected(self._mapper(function, work), len(work))

    def map_each(self, function: Callable[..., Result], items: Iterable[Item]) -> list[Result]:
        """Like `map`, for a function that shares its own work out: it is given the `cluster`."""
        work, cluster = list(items), None if self._mapper is map else self._mapper
        return self._collected((function(item, cluster=cluster) for item in work), len(work))

    def _collected(self, coming: Iterable[Result], count: int) -> list[Result]:
        results = []
        for result in coming:
            results.append(result)
            self.progress(len(results), count)
        return results


@dataclass(frozen=True)
class _DeclaredKeys:
    """A section of which a stage declares only some keys."""

    _context: Context
    _keys: Settings

    def __getattr__(self, name: str) -> Any:
        self._context.setting(f"{self._keys.key}.{name}")
        return getattr(self._keys, name)
