"""Where an input comes from and how to read it: the `[inputs.<table>]` keys."""

import re
import sys
from collections.abc import Mapping
from functools import reduce
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from plimsoll.data_contracts import credentials
from plimsoll.data_contracts.choices import CheckedChoice, is_term
from plimsoll.data_contracts.schema import Settings


def _as_names(given: object) -> object:
    listed = given if isinstance(given, list) else [given]
    return [str(value) if isinstance(value, int | float) else value for value in listed]


Names = Annotated[list[str], BeforeValidator(_as_names)]
"""One name or several; a code such as 3 needs no quotes."""
Month = Literal[
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
]  # fmt: skip


def corners(area: str) -> tuple[int, int, int, int]:
    """The left, top, right and bottom of "A5:F40", counted from 1. A side may be left open."""
    match = re.fullmatch(r"([A-Z]{0,3})(\d*):([A-Z]{0,3})(\d*)", re.sub("[$ ]", "", area.upper()))
    if match:
        left, right = (reduce(lambda n, it: 26 * n + ord(it) - 64, match[at], 0) for at in (1, 3))
        top, right, bottom = int(match[2] or 0), right or sys.maxsize, int(match[4] or sys.maxsize)
        if left <= right and top <= bottom:
            return left, top, right, bottom
    raise ValueError(f"'{area}' is not a range. Write it as A5:F40, or A5:F to take in new rows")


class ReadingKeys(Settings):
    """The keys that hold for a whole input, or for one of its files."""

    url: str | None = None
    """An http(s) address to download. `${NAME}` stands for an environment variable."""
    headers: dict[str, str] = {}
    """Headers for the download, such as `{ Authorization = "Bearer ${TOKEN}" }`."""
    query: str | None = None
    """A SQL query, run read-only on `database`. `{as_of}` stands for the as-of period."""
    database: str | None = None
    """A SQLAlchemy URL, such as `postgresql://reader:${PASSWORD}@host/register`."""
    timeout: float = Field(default=120, gt=0, le=86_400)
    """Seconds that a download or query may take."""
    sheet: str | None = None
    """A workbook's sheet, or a zip archive's file. Default: the only one with data."""
    range: str | None = None
    """The cells to read, headers included: `A5:F40`, or `A5:F` for all rows from the fifth."""
    frequency: Literal["annual", "half-yearly", "quarterly", "monthly"] | None = None
    """What the file's periods stand for; of several frequencies, the one to keep. Default: found
    from their spacing."""
    missing: Names = []
    """Further marks for a missing value, such as `["n.v.", -999]`."""
    rename: dict[str, str] = {}
    """The source's name for a column, series, sector or scenario, and ours for it."""
    filter: dict[str, Names] = {}
    """Keeps the rows that have these values in these columns, such as `{ geo = "DK" }`."""
    columns: dict[str, CheckedChoice] = {}
    """Our columns, sectors or series, and where each is in the file: a header, a list to add (with
    `{ minus = "A" }` to subtract), `{ first = ["A", "B"] }` or `{ at = "G" }`. Nothing else is
    then read, but for what the input needs and finds under its own name."""
    items: CheckedChoice | None = None
    """In a file with a row for each item, the column that names the items. `columns` then names
    its cells."""
    transpose: bool = False
    """Turns the table round, for a file with the banks across the top and the items down."""
    nil: Names = []
    """Marks that mean zero, such as `["-"]`. `""` stands for a blank."""
    scale: float | dict[str, float] | None = None
    """What to multiply the amounts by, such as `0.001`; or a table of that by column or series."""
    cumulative: bool | list[Month] = False
    """Whether flows are year to date; or the months in which they start anew, as `["april"]`."""
    day_after: bool | None = None
    """Whether a period's closing figure is dated by the next day, so that 1 January 2024 stands
    for 2023Q4."""
    unit: Literal["percent", "fraction", "bp"] | None = None
    """How rates, PDs, LGDs and other shares are written where they have no `%` sign. With `bp`,
    macro series are turned from basis points into percent."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only where the numbers do not show it (`1,234`)."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Day or month first. Needed only where the dates do not show it (`03/04/2020`)."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as `cp1250`."""
    delimiter: str | None = Field(default=None, pattern=r"^[\t -!#-~]$")
    """The character between a text file's cells. Default: found from the file."""
    header_row: int | None = Field(default=None, ge=1)
    """The row that holds the columns' names. Default: found from the file."""

    @model_validator(mode="before")
    @classmethod
    def _no_literal_credentials(cls, keys: Any) -> Any:
        # Before the types are checked, since a message about a type repeats the value.
        if isinstance(keys, Mapping):
            for key, given in keys.items():
                for item in given if isinstance(given, list) else [given]:
                    if isinstance(item, str) and key != "query":
                        credentials.refuse_literal(key, item)
            credentials.refuse_literal_headers(keys.get("headers", {}))
        elif isinstance(keys, str):
            raise ValueError('this should be a table, such as { path = "file.csv" }')
        return keys

    @field_validator("range")
    @classmethod
    def _has_corners(cls, area: str | None) -> str | None:
        corners("A:A" if area is None else area)
        return area

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float | dict[str, float] | None) -> object:
        sizes = scale.values() if isinstance(scale, dict) else [1 if scale is None else scale]
        if not all(1e-15 <= abs(size) <= 1e15 for size in sizes):
            raise ValueError("this multiplies the amounts: write 0.001 for thousands to millions")
        return scale

    @field_validator("items")
    @classmethod
    def _one_column(cls, items: Any) -> Any:
        if items is not None and not is_term(items):
            raise ValueError('this is one column: give its header, or { at = "B" }')
        return items

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"'{name}' is not an encoding. Write it as cp1252") from None
        return name


class FileSource(ReadingKeys):
    """One file, download or query, and how to read it."""

    path: str | None = None
    """A file, relative to the study."""


class Source(ReadingKeys):
    path: str | list[FileSource] | None = None
    """A file or URL, or a list of them; files are relative to the study. An item of the list may
    be a table with reading keys of its own. `{as_of}` stands for the as-of period."""
    expectations: str | None = None
    """A Great Expectations suite of your own, as a JSON file, to hold the input to."""
    fill: Literal["linear", "previous"] | None = None
    """Fills holes inside a series, on a straight line or with the value before. Default: a hole
    is an error."""
    convert: Literal["mean", "end"] | None = None
    """What a period's value is where frequencies differ: its mean, or the value at its end. Finer
    series are brought to that (default: `mean`; `end` for `factor_history`). Scenarios that are
    coarser than the history are spread over its periods only if this is given."""

    @field_validator("path", mode="plain")
    @classmethod
    def _items_as_tables(cls, given: Any) -> Any:
        if not isinstance(given, list):
            if not isinstance(given, str | None):
                raise ValueError("this should be a file's name in quotes, or a list of them")
            return given
        return [
            FileSource.model_validate({"path": entry} if isinstance(entry, str) else entry)
            for entry in given
        ]

    @field_serializer("path")
    def _items_as_written(self, path: str | list[FileSource] | None) -> object:
        if not isinstance(path, list):
            return path
        items = [item.model_dump(exclude_defaults=True) for item in path]
        return [item["path"] if item.keys() == {"path"} else item for item in items]

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        origins: list[Source | FileSource] = [self, *self.files]
        for keys in origins:
            if sum(bool(origin) for origin in (keys.path, keys.url, keys.query)) != 1:
                raise ValueError("give one of `path`, `url` and `query`")
            if keys.query and not keys.database:
                raise ValueError("a `query` needs a `database`")
        if any(keys.items and not keys.columns for keys in self.files):
            raise ValueError('`items` needs `columns`, such as { capital = "its code" }')
        return self

    @property
    def files(self) -> list[FileSource]:
        """Each file with the keys that hold for it: its own, then the input's."""
        shared = {key: getattr(self, key) for key in ReadingKeys.model_fields}
        if not isinstance(self.path, list):
            return [FileSource.model_construct(path=self.path, **shared)]
        files = []
        for item in self.path:
            own = item.model_dump(exclude_defaults=True)
            own["rename"] = self.rename | item.rename
            files.append(FileSource.model_construct(**(shared | own)))
        return files


class RateSource(Source):
    measure: Literal["default_rate", "npl_ratio", "loss_rate"] = "default_rate"
    """What the rates are. Each is a rate per year."""
    default_status: Names = []
    """The values of a register's `status` that mean default; all others are then performing."""
    weight: Literal["borrowers", "exposure"] | None = None
    """What a register's rates are shares of. Default: borrowers; exposure for NPL ratios."""


class ScenarioSource(Source):
    form: Literal["values", "deviations"] = "values"
    """`values`, as in the macro table, or `deviations` from the baseline."""
    baseline: str | None = None
    """The baseline scenario. Default: the one with "baseline" in its name."""
    start: Literal["as_dated", "after_as_of"] = "as_dated"
    """`after_as_of` moves the scenarios to begin just after the as-of period, at its levels. A run
    for a past date, on files that go on to the scenarios' start, does so in any case, and warns."""


SOURCE_KINDS: dict[str, type[Source]] = {"default_rates": RateSource, "scenarios": ScenarioSource}
