"""The rows in and round a table that are not its data: units, sections, totals and footnotes.

Every number is accounted for. A row that may be data stays, so that a slip is reported; one that
is left out is named in the reading; and a second table stops the reading.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.readers.dates import header_labels, label_of
from plimsoll.data_contracts.readers.grid import Cells, Grid, Line, distinct, mask_of
from plimsoll.data_contracts.readers.headers import OF_WHICH, UNIT, Vocabulary, folded
from plimsoll.data_contracts.readers.numbers import is_figure, is_missing, is_number
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.units import money_unit
from plimsoll.errors import InputError

EDGE_ROWS = 100
"""How far titles and footnotes may reach into a file."""
SUMMARY = re.compile(
    r"(?i)(totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|st(an)?d\w*|change)\b"
)
_MAX_ODD_ROWS = 20_000
_ABOUT_A_SERIES = re.compile(
    r"(?i).*(\b(decimals?|unit|multiplier|scale|base|code|id|idbank|count|updated?|obs|weights?)\b|:$)"
)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|i alt|average|mean|median")
_LINE_NUMBERS = re.compile(r"(?i)(item |row |line )?(code|no\.?|number)|row|line|ref\.?")
_GROUP = re.compile(r"(?i)\b(banks|sectors|institutions|lenders|loans)$|:$")
_NOTE = re.compile(r"(?i)[^\w<$=\[]|\w[).] |.*:|(sources?|notes?|total|end)\b|(\S+ ){6}")


@dataclass(frozen=True)
class Roles:
    """Which columns hold the period, names and numbers."""

    headers: Sequence[str]
    words: Vocabulary
    time: int | None
    labels: Sequence[int]
    values: Sequence[int]
    across: bool = False
    stated: bool = False
    """Whether the study says where the values are, so that words there are further headings."""

    def is_dated(self, line: Line) -> bool:
        return self.time is not None and _is_period(line[self.time])

    def is_data(self, line: Line) -> bool:
        return self.is_dated(line) or any(is_figure(line[at]) for at in self.values)

    def is_worded(self, line: Line) -> bool:
        """Whether words stand in the period's place, and not a mistyped period."""
        cell = "" if self.time is None else line[self.time]
        return bool(cell) and (not re.search(r"\d", cell) or len(cell.split()) > 3)


def _is_period(cell: str) -> bool:
    return bool(label_of(cell) or re.fullmatch(r"\d{5}|\d{4}[.,]\d.*", cell))


def _several_tables(grid: Grid, first: int, second: int, last: int, why: str) -> InputError:
    return InputError(
        f"it holds more than one table: {why}. Choose one with `range = "
        f'"{grid.area(first, second - 1)}"` or `range = "{grid.area(second, last)}"`; to read '
        "several, list the file once for each."
    )


def account_above(above: Grid, body: Grid, roles: Roles, reading: Reading) -> None:
    """Numbers above the header describe the table, unless they are laid out as its rows are."""
    lines = zip(above.rows, above.lines(0, EDGE_ROWS), strict=True)
    found = {
        row: cells
        for row, line in lines
        if any(map(is_figure, (cells := [*filter(None, line)])[1:]))
    }
    if roles.time is not None:
        alike = [
            row
            for row, cells in found.items()
            if any(label_of(a) and not label_of(b) for a, b in pairwise(cells[:4]))
        ]
        is_table = len(alike) > 1
    else:
        names = {
            next(filter(None, line)) for line in body.lines(0, EDGE_ROWS) if roles.is_data(line)
        }
        names = {name for name in names if not is_number(name)}
        alike = [
            row
            for row, cells in found.items()
            if cells[0] in names or sum(map(is_figure, cells)) > 1
        ]
        is_table = len(alike) > 1 or any(found[row][0] in names for row in alike)
    if is_table:
        why = f"rows {alike[0]} to {alike[-1]} stand above the header in row {reading.header_row}"
        raise _several_tables(body, above.rows[0], reading.header_row or 0, body.rows[-1], why)
    if found:
        reading.note(f"rows of numbers above the header left out: {listed(found)}")


def without_margins(grid: Grid, roles: Roles, reading: Reading) -> tuple[Grid, list[Line]]:
    """The rows of data, and the lines above and below them."""
    start = _start_of_data(grid.lines(0, EDGE_ROWS), roles)
    stop = _start_of_footnotes(grid, roles, start)
    around = grid.lines(0, start) + grid.lines(stop, len(grid))
    if skipped := [*grid.rows[:start], *grid.rows[stop:]]:
        reading.note(f"rows of units or notes skipped: {listed(skipped)}")
    while stop - start > 1 and not roles.across and _is_total(grid, stop - 1, roles):
        stop -= 1
        reading.warnings.append(f"row {grid.rows[stop]} is a total, and was left out.")
    return grid.between(start, stop), around


def _start_of_data(head: list[Line], roles: Roles) -> int:
    start = None
    for at, line in enumerate(head):
        if _describes_columns(line, roles):
            start = None  # so whatever words stood above it describe them too
        elif start is None:
            start = at
        if start is not None and not roles.is_worded(line):
            break
    return start or 0


def _describes_columns(line: Line, roles: Roles) -> bool:
    names = [line[at] for at in roles.labels]
    if roles.time is not None and not roles.is_dated(line):
        return not roles.is_data(line) or bool(_ABOUT_A_SERIES.match(line[roles.time]))
    if roles.stated and any(_LINE_NUMBERS.fullmatch(name) for name in names):
        return True
    if roles.is_data(line):
        return roles.time is None and _numbers_the_columns(line, names)
    words = [line[at] for at in roles.values if not is_missing(line[at])]
    if roles.stated and words and not any(map(is_figure, line)):
        return True
    unnamed = all(not name or UNIT.fullmatch(name) for name in names)
    units = [word for word in words if unnamed or not re.match(r"(?!1[',. ]?000\b)[1-9]", word)]
    return any(map(UNIT.fullmatch, units)) or (unnamed and (bool(words) or not roles.across))


def _numbers_the_columns(line: Line, names: list[str]) -> bool:
    """Returns number their columns 1, 2, 3 or 0010, 0020, 0030, in a row with no name."""
    cells = [cell.strip("()") for cell in line if cell]
    if not all(map(str.isdecimal, cells)) or len(cells) < 2 + any(names) or not names:
        return False
    counted = list(map(int, cells))
    if any(names):
        return names[0].startswith("(") and counted == list(range(1, len(cells) + 1))
    return counted[0] <= 20 and set(np.diff(counted)) in ({1}, {10})


def _start_of_footnotes(grid: Grid, roles: Roles, start: int) -> int:
    stop = size = len(grid)
    tail = grid.lines(max(start + 1, size - EDGE_ROWS), size)
    for at, line in zip(range(size - 1, start, -1), reversed(tail), strict=False):
        if roles.is_data(line) and (roles.is_dated(line) or not roles.is_worded(line)):
            break
        after_a_blank = grid.rows[at] - grid.rows[at - 1] > 1
        # Undated numbers are notes only if something parts them from the periods.
        is_note = roles.time is not None or _NOTE.match(next(filter(None, line), ""))
        if after_a_blank or (is_note and not roles.is_data(line)):
            stop = at
    return stop


def _is_total(grid: Grid, row: int, roles: Roles) -> bool:
    """Whether the row is labelled as a total, and has no period or is alone with that label."""
    line = grid.lines(row, row + 1)[0]
    labels = [(at, cell) for at, cell in enumerate(line) if cell and not is_figure(cell)]
    if roles.is_dated(line) or not labels:
        return False
    if roles.time is not None and SUMMARY.match(line[roles.time]):
        return True
    if not all(_TOTAL.fullmatch(folded(cell)) for _, cell in labels):
        return False
    at, label = labels[0]
    return roles.time is not None or pc.sum(pc.equal(grid.columns[at], label)).as_py() == 1


def without_sections(
    body: Grid, whole: Grid, above: Grid, roles: Roles, reading: Reading
) -> tuple[Grid, Cells | None]:
    """The body without titles of sections and repeats of the header, and each row's scenario.

    The sections are one table if no row comes twice, or if their titles name scenarios.
    """
    odd = body.where(_may_be_headings(body, roles))
    lines = odd.lines(0, len(odd)) if len(odd) < _MAX_ODD_ROWS else []
    titles: dict[int, str] = {}
    gaps = set(body.rows[1:][np.diff(body.rows) > 1]) if lines else set()
    for at, (row, line) in enumerate(zip(odd.rows, lines, strict=False)):
        parted = row - 1 in titles or row in gaps
        heads = any(_repeats_header(line, roles) for line in lines[at + 1 : at + 2])
        if _repeats_header(line, roles):
            titles[row] = ""
        elif _is_another_header(line, roles, parted=parted) and row < body.rows[-1]:
            why = f"row {row} has other headers"
            raise _several_tables(body, reading.header_row or 0, row, body.rows[-1], why)
        elif (title := _title(line, roles)) and (
            parted
            or roles.time is not None
            or roles.across
            or _GROUP.search(title)
            or OF_WHICH.match(folded(title))
            or heads
        ):
            titles[row] = title
    if not titles:
        return body, None
    reading.note(f"titles of sections and repeated headers skipped: {listed(titles)}")
    kept = body.where(~np.isin(body.rows, list(titles)))
    before = above.lines(0, EDGE_ROWS) + whole.where(whole.rows < body.rows[0]).lines(0, EDGE_ROWS)
    names = pd.Series(
        [next(filter(None, (_title(line, roles) for line in before[::-1])), ""), *titles.values()]
    )
    names = names.mask(names == "").ffill().fillna("")
    section = np.searchsorted(list(titles), kept.rows)
    if len({money_unit(name)[0] for name in names.iloc[np.unique(section)]} - {None}) > 1:
        why = "their titles give different units"
    elif parts := [title for title in titles.values() if OF_WHICH.search(folded(title))]:
        why = f"'{parts[0]}' heads parts of other rows"
    elif not (twice := _given_before(kept, section, roles)).any():
        return kept, None
    elif "scenario" in roles.words.columns and "scenario" not in roles.words.candidates(
        roles.headers
    ):
        ahead = ~names.str.contains("(?i)histor|actual|outturn").to_numpy()[section]
        reading.note(
            "the titles name the scenarios" + ", and the history is left out" * (not ahead.all())
        )
        return kept.where(ahead), pa.chunked_array([pa.array(list(names)).take(section[ahead])])
    elif (
        roles.across
        and "variable" in roles.words.columns
        and not any(
            roles.words.is_wanted(cell)
            for line in kept.where(twice).lines(0, len(kept))
            for cell in line[: roles.values[0]]
        )
    ):
        return kept, None
    else:
        why = f"row {kept.rows[twice][0]} repeats the names or period of an earlier one"
    second = next((row for row in titles if row > kept.rows[0]), body.rows[-1])
    raise _several_tables(body, reading.header_row or 0, second, body.rows[-1], why)


def _may_be_headings(body: Grid, roles: Roles) -> np.ndarray:
    """Quickly, the few rows that have no period, or no number other than a year."""
    if roles.time is not None:
        codes, cells = distinct(body.columns[roles.time])
        return np.array([not _is_period(cell) for cell in cells.to_pylist()], bool)[codes]
    odd = np.ones(len(body), bool)
    for at in roles.values:
        cells = body.columns[at]
        if not roles.across:  # plain numbers show much faster so than by a pattern
            odd &= ~mask_of(pc.ascii_is_decimal(pc.replace_substring(cells, ".", "")))
        cells = cells.filter(pa.array(odd))
        numeric = mask_of(pc.match_substring_regex(cells, r"^[^\pL]*[0-9][^\pL]*(E\+0%?)?$"))
        if roles.across:
            numeric &= ~mask_of(pc.match_substring_regex(cells, r"^[12][0-9]{3}($|-)"))
        odd[odd] = ~numeric
        if not odd.any():
            break
    return odd


def _repeats_header(line: Line, roles: Roles) -> bool:
    pairs = [(folded(line[at]), folded(roles.headers[at])) for at in (*roles.labels, *roles.values)]
    return any(cell for cell, _ in pairs) and all(cell == header for cell, header in pairs)


def _is_another_header(line: Line, roles: Roles, *, parted: bool) -> bool:
    cells = [line[at] for at in roles.values if not is_missing(line[at])]
    if roles.across:
        labels = header_labels(cells)
        counted = all(abs(int(a) - int(b)) == 1 for a, b in pairwise(filter(str.isdigit, cells)))
        return len(cells) > (1 if parted else 2) and all(labels) and counted
    worded = bool(cells) and not any(map(is_figure, cells)) and not _title(line, roles)
    return worded and (parted or bool(roles.words.candidates(line)))


def _title(line: Line, roles: Roles) -> str:
    """The row's text, if it has one only, and that is no value."""
    texts = set(filter(None, line))
    if len(texts) > 1 or any(is_figure(line[at]) and at > 0 for at in range(len(line))):
        return ""
    return "".join(text for text in texts if not (0 in roles.values and is_figure(text)))


def _given_before(grid: Grid, section: np.ndarray, roles: Roles) -> np.ndarray:
    """The rows whose names and period stand in an earlier section too."""
    keys = [*roles.labels, *([] if roles.time is None else [roles.time])]
    if roles.across:
        keys = list(range(roles.values[0]))
    codes = [distinct(grid.columns[at])[0] for at in keys or [0]]
    return np.asarray(section > pd.Series(section).groupby(codes).transform("min"))
