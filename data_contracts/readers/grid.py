"""A file's cells, whatever its format.

A column is an Arrow array of trimmed text, with "" for a blank; only Parquet's numbers keep
their type. Rows and columns that are wholly blank are left out.
"""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts import limits

Cells: TypeAlias = pa.ChunkedArray
Line = list[str]
Merged = tuple[int, int, int]
"""A merged cell's column, and its first and last row, all counted from 1."""

TYPED = "E+0"
"""Follows a number that the file stores as a number, so that 1.234 is never taken for 1,234."""
UNCALCULATED = "\u2063"
"""Precedes a workbook's formula that has no result."""
BROKEN = rf"(?s:{UNCALCULATED}.*)|#(?:[A-ZÄÖÜ/0]+[!?]|##+)|#[¡¿][A-Z/0]+[!?]|Err:[0-9]+"
"""A formula that has no result, or an error other than the `#N/A` that stands for missing."""

RAISED = "⁽?[¹²³⁰⁴-⁹]+⁾?"
"""A footnote's mark."""

_PADDING = " \t\r\n\x00\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_CELLS_AT_A_TIME = 100_000


@dataclass
class Grid:
    columns: list[Cells]
    rows: np.ndarray
    """Each row's number in the file, from 1."""
    headers: list[str] | None = None
    """The columns' names, once known; "" for a column that has none."""
    places: list[int] = field(default_factory=list)
    """Each column's number in the file, from 1."""
    merged: list[Merged] = field(default_factory=list)
    turned: bool = False
    """Whether the rows here are the file's columns."""

    def __len__(self) -> int:
        return len(self.rows)

    def lines(self, start: int, stop: int) -> list[Line]:
        """Some rows as lists of text."""
        columns = (as_text(column[start:stop]).to_pylist() for column in self.columns)
        return [list(line) for line in zip(*columns, strict=True)]

    def between(self, start: int, stop: int | None = None) -> "Grid":
        columns = [column[start:stop] for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[start:stop])

    def where(self, keep: np.ndarray) -> "Grid":
        if keep.all():
            return self
        mask = pa.array(keep)
        return replace(
            self, columns=[column.filter(mask) for column in self.columns], rows=self.rows[keep]
        )

    def area(self, first: int, last: int, left: int = 0, right: int = -1) -> str:
        """Rows of the file, and some of the columns here, as a spreadsheet names them: A5:F40."""
        one, other = (self.letter(at) for at in (left, min(right, len(self.places) - 1)))
        ends = [f"{one}{first}", f"{other}{last}"]
        if self.turned:
            ends = [f"{letters(first)}{one}", f"{letters(last)}{other}"]
        return ":".join(dict.fromkeys(ends))

    def letter(self, at: int) -> str:
        """A column's letter in the file; or its row's number, if the file was turned round."""
        return str(self.places[at]) if self.turned else letters(self.places[at])

    def transposed(self) -> "Grid":
        limits.check_shape(len(self.columns), len(self))
        lines = [as_typed_text(column).to_pylist() for column in self.columns]
        places = self.rows.tolist()
        if self.headers is not None:
            lines = [[header, *line] for header, line in zip(self.headers, lines, strict=True)]
            places = [1, *(place + 1 for place in places)]
        columns = [pa.chunked_array([cells], pa.string()) for cells in zip(*lines, strict=True)]
        return Grid(columns, np.array(self.places, np.int32), places=places, turned=True)


def letters(place: int) -> str:
    return letters((place - 1) // 26) + chr(65 + (place - 1) % 26) if place else ""


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_text(cells: Cells) -> Cells:
    return cells if is_text(cells) else cells.cast(pa.string()).fill_null("")


def as_typed_text(cells: Cells) -> Cells:
    """As text in which a stored number cannot be misread, whatever the decimal mark."""
    if is_text(cells):
        return cells
    return pa.chunked_array([[spelled(number) for number in cells.to_pylist()]], pa.string())


def trimmed(cells: Cells) -> Cells:
    return pc.utf8_trim(cells, _PADDING)


def filled(cells: Cells) -> np.ndarray:
    return mask_of(pc.not_equal(cells, "") if is_text(cells) else pc.is_valid(cells))


def mask_of(truths: Cells) -> np.ndarray:
    return np.asarray(truths.to_numpy(zero_copy_only=False), dtype=bool)


def distinct(cells: Cells) -> tuple[np.ndarray, pa.Array]:
    """Each cell's position among the distinct cells, and those as text."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
    return encoded.indices.to_numpy(), as_text(encoded.dictionary)


def tidy_name(text: str) -> str:
    """One spelling of an accent and of a space; a name stored as a number keeps its digits."""
    text = text.removesuffix(TYPED).removeprefix(UNCALCULATED)
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def raised(text: str) -> str:
    """Text that is set as a superscript, so that its digits cannot join a number before it."""
    if not re.fullmatch(r"[\d\s(),/]+", text):
        return text
    return re.sub(r"[^\d)]", "", text).translate(str.maketrans("0123456789)", "⁰¹²³⁴⁵⁶⁷⁸⁹⁾"))


def spelled(value: object) -> str:
    """A workbook's or database's value as text that can be read back in one way only."""
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e16:
            return str(int(value))
        text = repr(value)
        return text if "e" in text or not math.isfinite(value) else text + TYPED
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return str(value)


def from_lines(lines: Iterable[Sequence[str]]) -> Grid:
    """The grid of a file's rows, blank ones included; they may differ in length."""
    pieces: list[dict[int, pa.Array]] = []
    numbers: list[np.ndarray] = [np.empty(0, np.int32)]
    used: set[int] = set()
    seen = kept = 0
    for batch in _batches(lines):
        lists = pa.array(batch, pa.list_(pa.string()))
        cells = trimmed(lists.flatten())
        at = np.flatnonzero(filled(cells))
        row = lists.value_parent_indices().to_numpy()[at]
        column = at - lists.offsets.to_numpy()[row]
        rows, row = np.unique(row, return_inverse=True)
        columns, column = np.unique(column, return_inverse=True)
        used.update(columns.tolist())
        kept += len(rows)
        limits.check_shape(kept, len(used))
        sources = np.full((len(columns), len(rows)), len(cells), np.int32)
        sources[column, row] = at
        cells = pa.concat_arrays([cells, pa.array([""])])
        pieces.append(
            {int(column): cells.take(place) for column, place in zip(columns, sources, strict=True)}
        )
        numbers.append((rows + seen + 1).astype(np.int32))
        seen += len(batch)

    def whole(column: int) -> Cells:
        parts = zip(pieces, numbers[1:], strict=True)
        return pa.chunked_array(
            [
                piece[column] if column in piece else pa.repeat("", len(grid))
                for piece, grid in parts
            ]
        )

    places = [column + 1 for column in sorted(used)]
    return Grid([whole(place - 1) for place in places], np.concatenate(numbers), places=places)


def _batches(lines: Iterable[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    batch, size = [], 0
    for line in lines:
        batch.append(line)
        if (size := size + len(line) + 1) > _CELLS_AT_A_TIME:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def from_columns(columns: list[Cells], headers: list[str] | None = None) -> Grid:
    size = len(columns[0]) if columns else 0
    limits.check_shape(size, len(columns))
    any_filled = np.zeros(size, bool)
    kept = {}
    for place, column in enumerate(columns, 1):
        here = filled(column)
        any_filled |= here
        if headers or here.any():
            kept[place] = column
    rows = np.arange(1, size + 1, dtype=np.int32)
    return Grid(list(kept.values()), rows, headers, list(kept)).where(any_filled)
