"""Finding the table among a file's cells: its headers, its periods and its rows of data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.choices import Term, is_term, terms
from plimsoll.data_contracts.readers import dates, margins
from plimsoll.data_contracts.readers.grid import (
    UNCALCULATED,
    Cells,
    Grid,
    Line,
    as_text,
    distinct,
    filled,
    is_text,
    trimmed,
)
from plimsoll.data_contracts.readers.header_rows import (
    count,
    find_header,
    headings_of,
    named_time,
    periods_across,
    periods_down,
)
from plimsoll.data_contracts.readers.headers import Vocabulary, folded
from plimsoll.data_contracts.readers.headings import find_column
from plimsoll.data_contracts.readers.margins import EDGE_ROWS, Roles
from plimsoll.data_contracts.readers.numbers import (
    holds_figures,
    holds_numbers,
    is_missing,
    is_number,
)
from plimsoll.data_contracts.readers.reading import NoRowsError, Reading
from plimsoll.data_contracts.schema import Column
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError


@dataclass
class Block:
    """The rows of data, under their headers."""

    grid: Grid
    headers: list[str]
    scenarios: list[str] | None = None
    """Each column's scenario, where the header gives it."""
    time_at: int | None = None
    """The column of periods, where no one header names it."""
    periods_at: tuple[int, ...] = ()
    """The columns of values, where the periods run across the top."""
    spent: tuple[int, ...] = ()
    """The columns from which the periods were put together."""
    around: list[Line] = field(default_factory=list)
    """The rows of units and notes that were left out."""
    above: list[Line] = field(default_factory=list)
    """Those of them that stand between the header and the data."""
    paths: list[list[str]] = field(default_factory=list)
    """Each column's headings, from the top down."""
    places: dict[str, int] = field(default_factory=dict)
    """Our columns whose place the study states."""
    series: dict[int, str] = field(default_factory=dict)
    """The columns that the study chooses as series, with our names for them."""
    cell_rows: dict[int, np.ndarray] = field(default_factory=dict)
    """The file's row of each cell of a chosen column."""
    is_chosen: bool = False
    """Whether `places` and `series` are all that is to be read."""

    def keep(self, rows: np.ndarray) -> None:
        self.grid = self.grid.where(rows)
        self.cell_rows = {at: own[rows] for at, own in self.cell_rows.items()}

    def find(self, term: Term, ours: str) -> int:
        paths = [] if self.periods_at else self.paths
        return find_column(term, ours, self.headers, paths, self.grid)

    def add(self, header: str, cells: Cells) -> int:
        self.grid.columns = [*self.grid.columns, cells]
        self.headers.append(header)
        return len(self.headers) - 1


def find_block(grid: Grid, words: Vocabulary, keys: FileSource, reading: Reading) -> Block:
    above = None
    if grid.headers is not None:
        block, below = Block(grid, list(grid.headers)), grid.lines(0, EDGE_ROWS)
    else:
        block, above, below = _under_the_header(grid, words, keys, reading)
    _adopt_labels(block, words, keys)
    _carry_merged(block, words)
    if words.time:
        _find_periods(block, below, words)
    # Of a file of items only the rows that `columns` names are read, so it has no margins.
    by_item = keys.items or (block.periods_at and not all(map(words.is_label, keys.columns)))
    chosen = [] if by_item else _figures_at(block, words, keys)
    if len(block.grid) and not by_item:
        roles = _roles(block, words, keys, chosen)
        # A chosen column gets its zeros later, once `first` has seen which cells are filled.
        unchosen = replace(roles, values=[at for at in roles.values if at not in chosen])
        # Before the margins, where a row of dashes would pass for a title; blanks only after.
        _put_zeros(block, unchosen, [mark for mark in keys.nil if mark])
        if above is not None:
            _leave_out_margins(block, above, roles, reading)
        _put_zeros(block, unchosen, [""] * ("" in keys.nil))
    if not len(block.grid):
        raise NoRowsError("it has a header but no rows of data. Export the data again.")
    if reading.format == "text" and not grid.turned and reading.header_row:
        _refuse_overflow(block, reading, max(chosen, default=0))
    return block


def _under_the_header(
    grid: Grid, words: Vocabulary, keys: FileSource, reading: Reading
) -> tuple[Block, Grid, list[Line]]:
    """The rows under the header, those above it, and the first few lines under it."""
    if keys.header_row is not None:
        if keys.header_row not in grid.rows:
            raise InputError(f"row {keys.header_row} is blank. Correct `header_row`.")
        grid = grid.between(int(np.searchsorted(grid.rows, keys.header_row)))
    lines, named = grid.lines(0, EDGE_ROWS), _headers_named(keys, words)
    header = find_header(lines, words, stated=bool(keys.header_row), chosen=named)
    reading.header_row = int(grid.rows[header.first]) if header.last >= 0 else None
    if header.last > header.first:
        reading.note(f"the header goes on in row {grid.rows[header.last]}")
    if any(cell.startswith(UNCALCULATED) for cell in lines[header.first]):
        reading.warnings.append("a header is a formula with no result. Open the file and save it.")
    block = Block(grid.between(header.last + 1), header.names, header.scenarios)
    block.paths = headings_of(lines, header) if keys.columns else []
    reading.titles = [" ".join(filter(None, line)) for line in lines[: header.first]]
    return block, grid.between(0, header.first), lines[header.last + 1 :]


def _leave_out_margins(block: Block, above: Grid, roles: Roles, reading: Reading) -> None:
    margins.account_above(above, block.grid, roles, reading)
    body, block.around = margins.without_margins(block.grid, roles, reading)
    block.above = block.around[: np.searchsorted(block.grid.rows, body.rows[0]) if len(body) else 0]
    reading.titles += [" ".join(filter(None, line)) for line in block.above]
    block.grid, titles = margins.without_sections(body, block.grid, above, roles, reading)
    if titles is not None:
        block.add("scenario", titles)


def _headers_named(keys: FileSource, words: Vocabulary) -> list[str] | None:
    """The headers that the study names; None if it has no `columns`."""
    choices = [
        choice
        for name, choice in keys.columns.items()
        if not keys.items or words.is_label(name) or name == "value"
    ]
    named = [term for term in terms([*choices, keys.items or []]) if isinstance(term, str)]
    return named if keys.columns else None


def _adopt_labels(block: Block, words: Vocabulary, keys: FileSource) -> None:
    """The columns of names and periods that the study chooses."""
    labels = {}
    for name, choice in keys.columns.items():
        if words.is_label(name):
            if not is_term(choice):
                raise InputError(f"`{name}` is not a number, so `columns` must give it one column.")
            labels[name] = block.find(next(terms(choice)), name)
    if block.grid.turned and not words.time:
        labels = _names_across_the_top(block, words, labels) | labels
    for name, at in labels.items():
        if not block.headers[at] or block.headers.count(block.headers[at]) > 1:
            block.headers[at] = f"{name} ({block.grid.letter(at)})"
        words.adopt(block.headers[at], name)
    block.places = labels


def _names_across_the_top(
    block: Block, words: Vocabulary, stated: dict[str, int]
) -> dict[str, int]:
    """A table on its side has the banks' names in its top row, whatever its corner says."""
    found = words.candidates(block.headers)
    first = next(iter(words.columns))
    if first in found or first in stated or not words.is_label(first):
        return {}
    for at, cells in enumerate(block.grid.columns):
        names = distinct(cells.filter(pa.array(filled(cells))))[1]
        if 2 * len(names) > len(cells) and not holds_figures(cells):
            return {first: at}
    is_a_corner = not any(0 in places for places in found.values())
    return {first: 0} if is_a_corner and filled(block.grid.columns[0]).all() else {}


def _figures_at(block: Block, words: Vocabulary, keys: FileSource) -> list[int]:
    """The file's columns from which `columns` takes numbers."""
    return [
        block.find(term, name)
        for name, choice in keys.columns.items()
        if not words.is_label(name)
        for term in terms(choice)
    ]


def with_zeros(cells: Cells, marks: Sequence[str], column: Column | None) -> Cells:
    """An optional share or term that is marked as nil is not given, rather than zero."""
    if not marks or (column and column.optional and column.unit != "input currency"):
        return cells
    if not is_text(cells):
        return cells.fill_null(0) if "" in marks else cells
    marks = [*marks, *"–—−‐" * ("-" in marks)]
    return pc.if_else(pc.is_in(cells, pa.array(marks)), "0", cells)


def _put_zeros(block: Block, roles: Roles, marks: Sequence[str]) -> None:
    found = roles.words.candidates(block.headers) if marks else {}
    ours = {places[0]: roles.words.columns[name] for name, places in found.items()}
    for at in roles.values if marks else ():
        cells = block.grid.columns[at]
        texts = distinct(cells)[1][:100].to_pylist()
        is_figures = holds_figures(cells) or all(it in marks or is_missing(it) for it in texts)
        if at in ours or (block.headers[at] and is_figures):
            block.grid.columns[at] = with_zeros(cells, marks, ours.get(at))


def _carry_merged(block: Block, words: Vocabulary) -> None:
    """A name, period or share holds for all the rows that it is merged over; an amount does not."""
    grid = block.grid
    ours = {
        places[0]: words.columns[name] for name, places in words.candidates(block.headers).items()
    }
    for at, place in enumerate(grid.places):
        spans = [(first, last) for column, first, last in grid.merged if column == place]
        cells = grid.columns[at].to_pylist() if spans else []
        for first, last in spans:
            start, stop = np.searchsorted(grid.rows, [first, last + 1])
            if stop - start < 2 or grid.rows[start] != first:
                continue
            cell, column = cells[start], ours.get(at)
            if column and column.unit in ("input currency", "count") and is_number(cell):
                raise InputError(
                    f"{grid.area(first, last, at, at)} is one merged cell, with one {column.name} "
                    "for several rows. Unmerge it, and give each row its own."
                )
            if column or not is_number(cell):
                cells[start:stop] = [cell] * (stop - start)
        if spans:
            grid.columns[at] = pa.chunked_array([cells], pa.string())


def _find_periods(block: Block, below: list[Line], words: Vocabulary) -> None:
    assert words.time
    named = words.candidates(block.headers).get(words.time.name)
    if named_time(block.headers, below, words) is None:
        if words.wide and periods_across(block.headers):
            return _arrange_across(block, below)
        if not named and not words.time.optional:
            block.time_at = periods_down(below)[1]
    if (main := named[0] if named else block.time_at) is not None:
        _join_years(block, main, below, words)
    return None


def _join_years(block: Block, main: int, below: list[Line], words: Vocabulary) -> None:
    """A year and its quarter or month make one period. A year holds until the next is given."""
    names = [folded(words.renamed(header)) for header in block.headers]
    ours = {places[0] for places in words.candidates(block.headers).values()} - {main}

    def mostly(at: int, test: Callable[[str], object]) -> bool:
        cells = [line[at] for line in below if line[at]]
        return at not in ours and 2 * sum(map(bool, map(test, cells))) > len(cells)

    def is_year(cell: str) -> bool:
        return len(dates.read_labels([cell], "dmy")[0] or "") == 4

    def holds_parts(at: int) -> bool:
        numbered = dates.letter_of(names[at]) is not None
        return mostly(
            at, lambda it: dates.part_of(it) or (numbered and dates.ORDINAL.fullmatch(it))
        )

    near = [at for at in (main + 1, main - 1) if 0 <= at < len(names)]
    every = range(len(names))
    given = [line[main] for line in below]
    if len(set(filter(dates.part_of, given))) > 1 and any(map(dates.label_of, given)):
        year = part = main
    elif mostly(main, is_year):
        named = (at for at in every if dates.letter_of(names[at]) is not None)
        year, part = main, next(filter(holds_parts, [*named, *near]), -1)
        varied = len(set(given)) < len(given) and len({line[part] for line in below}) > 1
        if part < 0 or (dates.letter_of(names[part]) is None and not varied):
            return
    elif holds_parts(main):
        years = (at for at in [*(column for column in every if names[column] == "year"), *near])
        year, part = next((at for at in years if mostly(at, is_year)), main), main
    else:
        return
    columns = block.grid.columns
    joined = joined_periods(columns[year], columns[part], dates.letter_of(names[part]) or "")
    top = zip(as_text(joined[:EDGE_ROWS]).to_pylist(), below, strict=False)
    dates.refuse_fiscal_order((label[:4], line[part]) for label, line in top)
    block.spent = (year, part)
    block.time_at = block.add("", joined)


def joined_periods(years: Cells, parts: Cells, letter: str = "") -> Cells:
    """`letter` says what a bare number counts. The two may be one column: 2019 Q4, 2020 Q1, Q2."""
    given = as_text(years)
    if years is parts:
        given = pc.replace_substring_regex(given, r"^.*?(\d{4}).*$|^.*$", r"\1")
    given = pc.replace_substring_regex(given, r"^(\d{4})\.0$", r"\1")
    carried = pc.fill_null_forward(pc.if_else(pc.equal(given, ""), None, given)).fill_null("")
    codes, found = distinct(parts)
    texts = [
        dates.ORDINAL.sub(letter + r"\1", dates.WHOLE_YEAR.sub("", cell))
        for cell in found.to_pylist()
    ]
    within = pa.chunked_array([pa.array(texts, pa.string()).take(codes)])
    joined = pc.binary_join_element_wise(pc.if_else(filled(parts), carried, given), within, " ")
    is_part = np.array(
        [bool(re.fullmatch(r"\d?\d?", text) or dates.part_of(text)) for text in texts]
    )
    return trimmed(pc.if_else(is_part[codes], joined, within))


def _arrange_across(block: Block, below: list[Line]) -> None:
    _split_joined_key(block)
    headers, columns = block.headers, block.grid.columns
    dated = [bool(label) for label in dates.header_labels(headers)]
    values = []
    for at, header in enumerate(list(headers)):
        # A header with a digit over numbers is a mistyped period, to be reported as one.
        mistyped = re.search(r"\d", header) if any(dated[:at]) else dates.part_of(header)
        summary = margins.SUMMARY.match(header)
        if dated[at] or (mistyped and not summary and holds_numbers(columns[at])):
            # The OECD merges each period over two cells: a flag, then the value.
            merged = headers[at + 1 : at + 2] == [""] and not holds_numbers(columns[at])
            if merged:
                headers[at], headers[at + 1] = "", header
            values.append(at + merged)
    block.periods_at = tuple(values)
    # The labels' own headers may stand a row below the periods.
    second = below[0] if below and len(below[0]) == len(headers) else []
    unnamed = [at for at, cell in enumerate(second) if cell and not headers[at]]
    if unnamed and count(second) > 1 and not any(second[at] for at in values):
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
    block.grid.places = block.grid.places[:1] * len(names) + block.grid.places[1:]


def _roles(block: Block, words: Vocabulary, keys: FileSource, chosen: list[int]) -> Roles:
    found = {name: places[0] for name, places in words.candidates(block.headers).items()}
    types = {at: words.columns[name].type for name, at in found.items()}
    optional = {at: words.columns[name].optional for name, at in found.items()}
    labels = [at for at in types if types[at] == "text"]
    if block.periods_at:
        return Roles(block.headers, words, None, labels, block.periods_at, across=True)
    time = block.time_at
    if time is None and words.time and not words.time.optional:
        time = found.get(words.time.name)
    values = [at for at in types if types[at] in ("number", "integer")]
    if chosen:
        needed = [at for name, at in found.items() if name not in keys.columns]
        needed = [at for at in values if at in needed and not optional[at]]
        return Roles(block.headers, words, time, labels, [*chosen, *needed], stated=True)
    if not values or (words.wide and words.wide[0] not in found):
        values = [at for at in range(len(block.headers)) if at not in (time, *labels, *block.spent)]
    return Roles(block.headers, words, time, labels, values, stated=block.grid.turned)


def _refuse_overflow(block: Block, reading: Reading, chosen: int) -> None:
    """A number beyond the last header means that a cell was split, and the row has shifted."""
    width = len(block.grid.places)
    last = max((at for at, header in enumerate(block.headers[:width]) if header), default=width)
    for cells in block.grid.columns[max(last, chosen) + 1 : width]:
        if holds_numbers(cells):
            raise InputError(
                f"row {block.grid.rows[filled(cells)][0]} has more cells than the header. Put "
                f"quotes round any name or number that holds a {reading.delimiter}, give the "
                "last column a header, or leave it out with `range`."
            )
