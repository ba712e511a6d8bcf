"""The record of how a file was read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from plimsoll.errors import InputError, abridged

if TYPE_CHECKING:
    import pandas as pd


class NoRowsError(InputError):
    """A file has a header, and nothing under it."""


@dataclass
class Reading:
    """A row of `ingest/readings`, filled in as the file is read."""

    input: str
    file: str
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    layout: str | None = None
    rows: int = 0
    frequency: str | None = None
    first: str | None = None
    last: str | None = None
    unit: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What was assumed, and could be wrong."""
    days_from_1904: bool = False
    in_percent: set[str] = field(default_factory=set)
    """The columns that have a % sign, in their cells or their header."""
    money: dict[str, tuple[str, float | None, str | None]] = field(default_factory=dict)
    """For each column of amounts whose unit is stated: as written, its scale and its currency."""
    empty: dict[str, bool] = field(default_factory=dict)
    """The series that have no numbers, and whether each is wholly blank."""
    ignored: list[str] = field(default_factory=list)
    """The headers of the columns that were not read."""
    titles: list[str] = field(default_factory=list)
    """The lines above the data, other than the header."""
    row_units: dict[int, str] = field(default_factory=dict)
    """By row, what a column of units says, where that is basis points or a difference."""
    column_units: dict[str, str] = field(default_factory=dict)
    """By header, a unit in it or under it that speaks of a difference."""
    first_days: str | None = None
    """A date as written, if the periods are all dated by their first day."""
    sheets: list[str] = field(default_factory=list)
    """A workbook's sheets with data, if there are several and the study names none."""
    dated: dict[str, str] = field(default_factory=dict)
    """The unused columns that hold one date throughout, and that date."""
    named_after_file: dict[str, str] = field(default_factory=dict)
    """The columns for which the file's name stands, each with the note that says so."""
    marked: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    """For each amount that is needed, the cells that hold a dash or nothing."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few names, for a message."""
    return abridged((shortened(str(name)) for name in names), most)


def shortened(text: str, most: int = 80) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."
