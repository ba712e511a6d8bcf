"""Finding the table among a file's cells: its header, and the titles and footnotes around it."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.grid import Grid, as_text, filled, tidy_name, trimmed
from plimsoll.data_contracts.readers.headers import Vocabulary, folded
from plimsoll.data_contracts.readers.numbers import holds_numbers, is_missing, is_number
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.models.errors import InputError

_EDGE_ROWS = 100
"""How far titles and footnotes may reach into a file."""
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|i alt|average|mean")
_NOTE = re.compile(r"(?i)[^\w<$=\[]|\w[).] |.*:|(sources?|notes?|total|end)\b|(\S+ ){6}")
_UNIT = re.compile(
    r"(?i).*(%|per ?cent|pct|\b(units?|index|fraction|[mb]illions?|[mb]n|thousands?|eur|usd)\b).*"
    r"|[(\[].*[)\]]|[-=]+"
)
Line = list[str]


@dataclass
class Block:
    """The rows of data, under their headers."""

    grid: Grid
    headers: list[str]
    time_at: int | None = None
    """The column of periods, where no header names it."""
    periods_at: tuple[int, ...] = ()
    """The columns of values, where the periods run across the top."""


def find_block(grid: Grid, words: Vocabulary, header_row: int | None, reading: Reading) -> Block:
    if grid.headers is not None:
        lines, header, body = [grid.headers, *grid.lines(0, _EDGE_ROWS)], 0, grid
    else:
        if header_row is not None:
            if header_row not in grid.rows:
                raise InputError(f"row {header_row} is blank. Correct `header_row`.")
            grid = grid.between(int(np.searchsorted(grid.rows, header_row)))
        lines = grid.lines(0, _EDGE_ROWS)
        header = 0 if header_row else _find_header(lines, words)
        reading.header_row = int(grid.rows[header])
        body = grid.between(header + 1)
    block = Block(body, [tidy_name(cell) for cell in lines[header]])
    below = lines[header + 1 :]
    if words.time and _named_time(block.headers, below, words) is None:
        if words.wide and _periods_across(block.headers):
            _arrange_across(block, below)
        elif words.time.name not in words.candidates(block.headers):
            block.time_at = _periods_down(below)[1]
    if grid.headers is None:
        _drop_notes(block, words, reading)
    if not len(block.grid):
        raise InputError("it has a header but no rows of data. Export the data again.")
    if reading.format == "text":
        _refuse_overflow(block, reading)
    return block


def _find_header(lines: list[Line], words: Vocabulary) -> int:
    named = [len(words.candidates(line)) if _count(line) > 1 else 0 for line in lines]
    best = max(range(len(lines)), key=lambda at: (named[at], named[at] and _count(lines[at])))
    if words.time:
        dated = [
            at
            for at, line in enumerate(lines)
            if named[at] and _named_time(line, lines[at + 1 :], words) is not None
        ]
        if dated:
            return max(dated, key=lambda at: (named[at], _count(lines[at])))
        across = [_periods_across(line) if words.wide else 0 for line in lines]
        if any(across):
            return across.index(max(across))
        first, time_at = _periods_down(lines)
        if time_at is not None and named[best] < 2:
            return _header_above(lines[:first], time_at, words)
    return best if named[best] else max(range(len(lines)), key=lambda at: _count(lines[at]))


def _count(line: Line) -> int:
    return len(line) - line.count("")


def _named_time(headers: Line, below: list[Line], words: Vocabulary) -> int | None:
    """The column that is headed as the period, if periods follow."""
    assert words.time
    for at in words.candidates(headers).get(words.time.name, []):
        cells = [line[at] for line in below if line[at]][:20]
        if 2 * sum(bool(dates.label_of(it)) or is_number(it) for it in cells) > len(cells):
            return None if _periods_across(headers) else at
    return None


def _periods_across(line: Line) -> int:
    """How many periods the line holds, if it reads as a calendar and not as data."""
    labels = [dates.label_of(cell) for cell in line if re.search(r"\d", cell)]
    found = sorted({label for label in labels if label})
    if len(found) < 2 or len(found) < 0.6 * len(labels):
        return 0
    frequency, count = Counter(map(dates.frequency_of, found)).most_common(1)[0]
    span = dates.month_of(found[-1]) - dates.month_of(found[0])
    dense = span <= 2 * count * (12 if frequency == dates.DAILY else 12 // frequency)
    return count if count > 1 and dense else 0


def _periods_down(lines: list[Line]) -> tuple[int, int | None]:
    """The first row and the column of a run of periods that goes on to the end of the lines."""
    for at in range(min(len(lines[0]), 20) if lines else 0):
        rows = [row for row, line in enumerate(lines) if dates.label_of(line[at])]
        numeric = [
            row for row in rows if any(map(is_number, lines[row][:at] + lines[row][at + 1 :]))
        ]
        with_numbers = sum(any(map(is_number, line)) for line in lines)
        if numeric and 2 * len(numeric) > with_numbers:
            first = numeric[0]
            while first - 1 in rows:
                first -= 1
            return first, at
    return 0, None


def _header_above(lines: list[Line], time_at: int, words: Vocabulary) -> int:
    """Of the rows above the first period, the one that names most series."""

    def merit(at: int) -> tuple[int, int, bool, int]:
        names = {cell for column, cell in enumerate(lines[at]) if cell and column != time_at}
        names = {name for name in names if not is_number(name) and not _UNIT.fullmatch(name[:12])}
        return sum(map(words.is_renamed, names)), len(names), not lines[at][time_at], at

    if not lines:
        raise InputError("it has no header row. Add one that names the columns.")
    return max(range(len(lines)), key=merit)


def _arrange_across(block: Block, below: list[Line]) -> None:
    _split_joined_key(block)
    headers, columns = block.headers, block.grid.columns
    places = [at for at, header in enumerate(headers) if dates.label_of(header)]
    values = []
    for at in range(places[0], len(headers)):
        if at in places or (re.search(r"\d", headers[at]) and holds_numbers(columns[at])):
            # The OECD merges each period over two cells: a flag, then the value.
            merged = headers[at + 1 : at + 2] == [""] and not holds_numbers(columns[at])
            if merged:
                headers[at + 1], headers[at] = headers[at], ""
            values.append(at + merged)
            places = [it for it in places if it != at]
    block.periods_at = tuple(dict.fromkeys(values))
    # The labels' own headers may stand a row below the periods.
    second = below[0] if below and len(below[0]) == len(headers) else []
    unnamed = [at for at, cell in enumerate(second) if cell and not headers[at]]
    if unnamed and len(second) > 1 and _count(second) > 1 and not any(second[at] for at in values):
        block.headers = [cell or header for cell, header in zip(second, headers, strict=True)]
        block.grid = block.grid.between(1)


def _split_joined_key(block: Block) -> None:
    r"""Eurostat joins the labels in one column, headed `unit,geo\time`."""
    key, slash, _ = block.headers[0].partition("\\")
    if not slash:
        return
    names = key.split(",")
    padded = pc.binary_join_element_wise(as_text(block.grid.columns[0]), "," * len(names), "")
    parts = pc.split_pattern(padded, ",")
    labels = [trimmed(pc.list_element(parts, at)) for at in range(len(names))]
    block.headers[:1] = [name.strip() for name in names]
    block.grid.columns[:1] = labels


def _drop_notes(block: Block, words: Vocabulary, reading: Reading) -> None:
    """Leave out rows of units, totals and footnotes. A row that may be data stays."""
    grid, size = block.grid, len(block.grid)
    found = {name: places[0] for name, places in words.candidates(block.headers).items()}
    time_at = (
        None if block.periods_at or not words.time else found.get(words.time.name, block.time_at)
    )
    label_at = {at for name, at in found.items() if words.columns[name].type == "text"}
    value_at = block.periods_at or [
        at for name, at in found.items() if words.columns[name].type in ("number", "integer")
    ]
    value_at = value_at or [at for at in range(len(block.headers)) if at not in label_at]
    head, tail = grid.lines(0, _EDGE_ROWS), grid.lines(max(0, size - _EDGE_ROWS), size)

    def is_data(line: Line) -> bool:
        if time_at is not None and dates.label_of(line[time_at]):
            return True
        return any(is_number(cell) for at, cell in enumerate(line) if at not in label_at)

    def is_units(line: Line) -> bool:
        if time_at is not None and re.fullmatch(r"\D+", line[time_at]) and not label_at:
            return not is_missing(line[time_at])  # "Decimals", "Last update"
        cells = [line[at] for at in value_at if not is_missing(line[at])]
        unlabelled = not any(line[at] for at in label_at)
        return (
            not is_data(line) and bool(cells) and (unlabelled or any(map(_UNIT.fullmatch, cells)))
        )

    start = next((at for at, line in enumerate(head) if not is_units(line)), 0)
    stop = size
    for at, line in zip(range(size - 1, start, -1), reversed(tail), strict=False):
        if is_data(line):
            break
        set_off = grid.rows[at] - grid.rows[at - 1] > 1 or time_at is not None
        if set_off or _NOTE.match(next(cell for cell in line if cell)):
            stop = at
    if skipped := [*grid.rows[:start], *grid.rows[stop:]]:
        reading.note(f"rows of units or notes skipped: {listed(skipped)}")
    if stop - start > 1 and not block.periods_at and _is_total(grid, stop - 1, time_at):
        stop -= 1
        reading.warnings.append(f"row {grid.rows[stop]} is a total, and was left out.")
    block.grid = grid.between(start, stop)


def _is_total(grid: Grid, row: int, time_at: int | None) -> bool:
    """Whether the row is labelled as a total, and is the only one with that label."""
    line = grid.lines(row, row + 1)[0]
    if time_at is not None and dates.label_of(line[time_at]):
        return False
    labels = [(at, cell) for at, cell in enumerate(line) if cell and not is_number(cell)]
    if not labels or not all(_TOTAL.fullmatch(folded(cell)) for _, cell in labels):
        return False
    at, label = labels[0]
    return bool(pc.sum(pc.equal(grid.columns[at], pa.scalar(label))).as_py() == 1)


def _refuse_overflow(block: Block, reading: Reading) -> None:
    """A number beyond the last header means that a cell was split, and the row has shifted."""
    last = max(at for at, header in enumerate(block.headers) if header)
    for cells in block.grid.columns[last + 1 :]:
        if holds_numbers(cells):
            raise InputError(
                f"row {block.grid.rows[filled(cells)][0]} has more cells than the header. Put "
                f"quotes round any name or number that holds a {reading.delimiter}, or give the "
                "last column a header."
            )
