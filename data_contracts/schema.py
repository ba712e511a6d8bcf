"""How a column, a table and a section of the study are declared.

The Arrow schema, the expectations, the readers and the reference docs all follow from these.
"""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    import pandas as pd

# Periods ("2025Q4", "2025M03", "2025") and dates ("2025-12-31") are stored as text.
ColumnType = Literal["text", "period", "date", "integer", "number", "flag"]


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    meaning: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    allowed: tuple[str, ...] = ()
    optional: bool = False
    """May be blank, or left out altogether."""
    refers: Literal["bank", "sector", "scenario"] | None = None
    """In an input, the values must be among the study's banks, sectors or scenarios."""
    confidential: bool = False
    """Names an institution or a borrower: an anonymous report shows a code instead."""
    tolerance: float | None = None
    """For a figure that magnifies rounding: how far, in its own unit, recomputing may move it."""
    edition: int = 1
    """In an input, the first edition that reads it: an older study's file may have a column of
    that name which was ignored."""
    flow: bool = False
    """In an input, it arises during its period, so a file may give it as year to date."""

    def but(self, **changes: Any) -> Column:
        return replace(self, **changes)


@dataclass(frozen=True)
class Rule:
    """A condition on each row that a range cannot express."""

    column: str
    holds: Callable[[pd.DataFrame], pd.Series]
    cause: str
    """What is wrong with a row that breaks the rule."""
    remedy: str


@dataclass(frozen=True)
class Table:
    name: str
    """`stage/table`."""
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    # Not compared: a table that has been to a Dask worker comes back with copies of them.
    rules: tuple[Rule, ...] = field(default=(), compare=False)

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


SOURCE_FILE = Column("source_file", "text", "The file that the row came from")
SOURCE_ROW = Column("source_row", "integer", "Its row there, counted from 1", optional=True)
SOURCE_COLUMN = Column(
    "source_column", "text", "Its column there, if the file was wide", optional=True
)


@dataclass(frozen=True)
class Input(Table):
    """A table that the user supplies as `[inputs.<name>]`; its name has no stage."""

    wide: tuple[str, str] | None = None
    """(name column, value column), if the file may instead hold a column per name."""
    may_be_empty: bool = False
    """Whether a header with no rows is a list of nothing, rather than a failed export."""

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With blanks for the optional columns that an earlier release did not store."""
        lacking = {
            column.name: "str" if column.type in ("text", "period", "date") else float
            for column in self.columns
            if column.optional and column.name not in rows
        }
        return rows.reindex(columns=[*rows, *lacking]).astype(lacking) if lacking else rows

    def in_edition(self, edition: int) -> Input:
        """With only the columns that a study of that edition reads."""
        return replace(self, columns=tuple(it for it in self.columns if it.edition <= edition))

    @property
    def is_regional(self) -> bool:
        """Whether an optional `region` tells apart rows that have the same key."""
        return any(column.name == "region" and column.edition > 1 for column in self.columns)

    def key_in(self, names: Container[str]) -> tuple[str, ...]:
        """The key of a file that has these columns."""
        return (*self.key, "region") if self.is_regional and "region" in names else self.key

    @property
    def ingested(self) -> Table:
        """As read, with each row's origin. It is `validate` that judges the values."""
        unjudged = tuple(
            column.but(low=None, high=None, allowed=(), optional=True) for column in self.columns
        )
        return Table(
            f"ingest/{self.name}",
            f"The `{self.name}` input as read",
            (*unjudged, SOURCE_FILE, SOURCE_ROW, SOURCE_COLUMN),
        )

    @property
    def validated(self) -> Table:
        """Checked, in key order and without origins, so that only content moves a stage's key."""
        # A region is by then part of a name, or has a table of its own.
        columns = tuple(it for it in self.columns if it.name != "region" or not self.is_regional)
        return Table(f"validate/{self.name}", self.meaning, columns, self.key, self.rules)


class Settings(BaseModel):
    """A group of study keys. A docstring under a field is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
    key: ClassVar[str]
    """For a top-level section of the study: its name, `[key]`."""


class Section(Settings):
    """An optional top-level section of the study, `[key]`; None in a study that lacks it."""

    by_scenario: ClassVar[tuple[str, ...]] = ()
    """Its keys that hold a value by scenario, which a scenario made `from` another inherits."""

    def macro_series(self) -> dict[str, str | None]:
        """Macro columns that it needs beyond the `[variables]`, each with its kind if known."""
        return {}

    def completes_scenarios(self) -> bool:
        """Whether its stage fills in the variables that a scenario leaves out."""
        return False
