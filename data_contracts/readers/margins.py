"""The rows round a table's data: units above it, a total and footnotes below.

A row that may be data stays, so that a slip is reported and not dropped.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow.compute as pc

from plimsoll.data_contracts.readers.dates import label_of
from plimsoll.data_contracts.readers.grid import Grid, Line
from plimsoll.data_contracts.readers.headers import folded
from plimsoll.data_contracts.readers.numbers import is_missing, is_number
from plimsoll.data_contracts.readers.reading import Reading, listed

EDGE_ROWS = 100
"""How far titles and footnotes may reach into a file."""
UNIT = re.compile(
    r"(?i).*(%|per ?cent|pct|\b(units?|index|fraction|[mb]illions?|[mb]n|thousands?|eur|usd)\b).*"
    r"|[(\[].*[)\]]|[-=]+"
)
_ABOUT_A_SERIES = re.compile(
    r"(?i).*\b(decimals?|unit|multiplier|scale|base|code|id|count|updated?)\b"
)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|i alt|average|mean")
_NOTE = re.compile(r"(?i)[^\w<$=\[]|\w[).] |.*:|(sources?|notes?|total|end)\b|(\S+ ){6}")


@dataclass(frozen=True)
class Roles:
    """Which columns hold the period, names and numbers."""

    time: int | None
    labels: Sequence[int]
    values: Sequence[int]
    across: bool = False

    def is_dated(self, line: Line) -> bool:
        cell = "" if self.time is None else line[self.time]
        return bool(label_of(cell) or re.fullmatch(r"\d{5}", cell))

    def is_data(self, line: Line) -> bool:
        return self.is_dated(line) or any(is_number(line[at]) for at in self.values)


def without_margins(grid: Grid, roles: Roles, reading: Reading) -> Grid:
    head = grid.lines(0, EDGE_ROWS)
    start = next((at for at, line in enumerate(head) if not _describes_columns(line, roles)), 0)
    stop = _start_of_footnotes(grid, roles, start)
    if skipped := [*grid.rows[:start], *grid.rows[stop:]]:
        reading.note(f"rows of units or notes skipped: {listed(skipped)}")
    if stop - start > 1 and not roles.across and _is_total(grid, stop - 1, roles):
        stop -= 1
        reading.warnings.append(f"row {grid.rows[stop]} is a total, and was left out.")
    return grid.between(start, stop)


def _describes_columns(line: Line, roles: Roles) -> bool:
    names = [line[at] for at in roles.labels]
    if roles.time is not None and not roles.is_dated(line):
        return not roles.is_data(line) or bool(_ABOUT_A_SERIES.match(line[roles.time]))
    if roles.is_data(line):
        return False
    words = [line[at] for at in roles.values if not is_missing(line[at])]
    unnamed = all(not name or UNIT.fullmatch(name) for name in names)
    return any(map(UNIT.fullmatch, words)) or (unnamed and (bool(words) or not roles.across))


def _start_of_footnotes(grid: Grid, roles: Roles, start: int) -> int:
    stop = size = len(grid)
    tail = grid.lines(max(start + 1, size - EDGE_ROWS), size)
    for at, line in zip(range(size - 1, start, -1), reversed(tail), strict=False):
        if roles.is_data(line):
            break
        after_a_blank = grid.rows[at] - grid.rows[at - 1] > 1
        if roles.time is not None or after_a_blank or _NOTE.match(next(filter(None, line), "")):
            stop = at
    return stop


def _is_total(grid: Grid, row: int, roles: Roles) -> bool:
    """Whether the row is labelled as a total, and has no period or is alone with that label."""
    line = grid.lines(row, row + 1)[0]
    labels = [(at, cell) for at, cell in enumerate(line) if cell and not is_number(cell)]
    if roles.is_dated(line) or not labels:
        return False
    if not all(_TOTAL.fullmatch(folded(cell)) for _, cell in labels):
        return False
    at, label = labels[0]
    return roles.time is not None or pc.sum(pc.equal(grid.columns[at], label)).as_py() == 1
