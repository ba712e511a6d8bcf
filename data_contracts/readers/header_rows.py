"""Finding the row, or the rows, that name a table's columns."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise

from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.grid import Line, tidy_name
from plimsoll.data_contracts.readers.headers import TIME_WORDS, UNIT, Vocabulary, folded
from plimsoll.data_contracts.readers.headings import heading_paths
from plimsoll.data_contracts.readers.numbers import CURRENCY, is_figure, is_missing, is_number
from plimsoll.errors import InputError

_SCENARIO = re.compile(r"(?i)\bbase(line)?\b|adverse|severe|scenario|\bstress")
_ONLY_A_UNIT = re.compile(
    r"(?i)(\b(in|of|total|amounts?|values?|units?|per ?cent|pct|fraction|[mb]illions?|thousands?"
    rf"|[mb]?n|[mk]|mio|{CURRENCY})\b|[\W\d])+"
)
"""Under a heading that spans, it names the heading's own figure and not one of its parts."""


@dataclass
class Header:
    names: list[str]
    first: int
    last: int
    """Its first and last line."""
    scenarios: list[str] | None = None
    """Each column's scenario, where one of two rows gives it."""


def find_header(
    lines: list[Line], words: Vocabulary, *, stated: bool, chosen: Collection[str] | None = None
) -> Header:
    """`stated` puts it in the first line. `chosen` are the headers that `columns` names."""
    for at in range(1 if stated else len(lines)) if words.time and words.wide else ():
        if at + 1 < len(lines) and (names := _years_over_parts(lines[at], lines[at + 1])):
            return Header(names, at, at + 1)
        if count(lines[at]) > 1 and named_time(lines[at], lines[at + 1 :], words) is not None:
            break
    at = 0 if stated else _likeliest(lines, words) if chosen is None else _of(chosen, lines, words)
    if at < 0:
        return Header([""] * len(lines[0]), 0, -1)
    lines = [[tidy_name(cell) for cell in line] for line in lines]
    dated = words.time and periods_across(lines[at])
    if not dated and (depth := _depth(lines[at:])) > 2:
        lower = [" ".join(path) for path in _paths_below(lines[at : at + depth])]
        spanned = _spanned(lines[at], [lower, *lines[at + depth :]])
        header = _with_row_below(lines[at], lower, at, spanned, words, deep=True)
        names = _named_above(header.names, lines[:at], words)
        return Header(names, at, at + depth - 1, header.scenarios)
    if not dated and (spanned := _spanned(lines[at], lines[at + 1 :])):
        header = _with_row_below(lines[at], lines[at + 1], at, spanned, words)
        header.names = _named_above(header.names, lines[:at], words)
        return header
    return _with_row_above(lines[at - 1], lines[at], at, words) if at else Header(lines[0], 0, 0)


def _of(chosen: Collection[str], lines: list[Line], words: Vocabulary) -> int:
    """The line with most of the chosen headers; -1 if the data start at once."""
    wanted = set(map(folded, chosen))
    named = [
        len(wanted & set(map(folded, line))) + len(words.candidates(line)) if count(line) > 1 else 0
        for line in lines
    ]
    best = named.index(max(named))
    if words.time:
        usual = _likeliest(lines, words)
        return usual if named[usual] == named[best] or periods_across(lines[usual]) else best
    if named[best]:
        return best
    return next((at for at, line in enumerate(lines) if _has_figures(line)), 1) - 1


def _has_figures(line: Line) -> bool:
    """Whether it has numbers other than years, and is not just a title with one beside it."""
    figures = [cell for cell in line if is_figure(cell) and not dates.label_of(cell)]
    return bool(figures) and 2 * count(line) > len(line) - 2


def _depth(lines: list[Line]) -> int:
    """How many lines the heading has: down to the last that parts a heading above it."""
    depth = 1
    for row in range(1, min(len(lines) - 1, 6)):
        if any(is_figure(cell) and not dates.label_of(cell) for cell in lines[row]):
            break
        is_data = any(map(is_figure, lines[row])) and lines[row][0] not in ("", lines[0][0])
        if is_data:
            break
        if any(
            all(line[at] in ("", line[at - 1]) for line in lines[:row])
            for at in _spanned(lines[0], lines[row:])
        ):
            depth = row + 1
    return depth


def _paths_below(lines: list[Line]) -> list[list[str]]:
    """Each column's headings under the first line."""
    tops = _spread(lines[0])
    paths = heading_paths([tops, *lines[1:]])
    return [path[bool(top) :] for top, path in zip(tops, paths, strict=True)]


def _named_above(names: Line, above: list[Line], words: Vocabulary) -> Line:
    """A column with no heading here, such as the banks', may be named in a higher row."""
    names = list(names)
    for line in (line for line in above[-3:] if count(line) > 1):
        for at, *_ in words.candidates(line).values():
            names[at] = names[at] or line[at]
    return names


def headings_of(lines: list[Line], header: Header) -> list[list[str]]:
    """Each column's headings from the top down, in and next to the header's own lines."""
    stop = header.last + 1
    while stop < min(len(lines), header.last + 4) and not any(map(is_figure, lines[stop])):
        stop += 1
    return heading_paths([line for line in lines[max(header.first - 3, 0) : stop] if count(line)])


def _likeliest(lines: list[Line], words: Vocabulary) -> int:
    named = [len(words.candidates(line)) if count(line) > 1 else 0 for line in lines]
    best = max(range(len(lines)), key=lambda at: (named[at], named[at] and count(lines[at])))
    if words.time and not words.time.optional:
        dated = [
            at
            for at, line in enumerate(lines)
            if named[at] and named_time(line, lines[at + 1 :], words) is not None
        ]
        if dated:
            return max(dated, key=lambda at: (named[at], count(lines[at])))
        across = [periods_across(line) if words.wide else 0 for line in lines]
        first, time_at = periods_down(lines)
        # A row of each series' first or last date is no calendar, above a column of dates.
        if any(across) and (time_at != 0 or is_number(lines[first][0])):
            return across.index(max(across))
        if time_at is not None and named[best] < 2:
            return _header_above(lines[:first], time_at, words)
    # A matrix leaves its corner blank, so its header is a cell short.
    width = max(map(count, lines))
    full = (at for at, line in enumerate(lines) if count(line) + (not line[0]) >= width)
    return best if named[best] else next(full)


def count(line: Line) -> int:
    return len(line) - line.count("")


def named_time(headers: Line, below: list[Line], words: Vocabulary) -> int | None:
    """The column that is headed as the period, if periods follow."""
    assert words.time
    for at in words.candidates(headers).get(words.time.name, []):
        cells = [line[at] for line in below if line[at]][:20]
        # Numbers pass for periods, but not under "Frequency: Quarter" beside a column of dates.
        numbered = not folded(headers[0]).startswith("frequency") or periods_down(below)[1] != 0
        dated = sum(bool(dates.label_of(cell)) or (numbered and is_number(cell)) for cell in cells)
        if 2 * dated > len(cells):
            return None if periods_across(headers) else at
    return None


def periods_across(line: Line) -> int:
    """How many periods the line holds, if it reads as a calendar and not as data."""
    labels = dates.header_labels([cell for cell in line if re.search(r"\d", cell)])
    found = sorted({label for label in labels if label})
    if len(found) < max(2, 0.2 * len(labels)) or labels.count(None) > 0.4 * len(labels):
        return 0
    many = Counter(map(dates.frequency_of, found)).most_common(1)[0][1]
    dense = dates.month_of(found[-1]) - dates.month_of(found[0]) <= 24 * many
    return many if many > 1 and (dense or _in_five_year_steps(labels)) else 0


def _in_five_year_steps(labels: list[str | None]) -> bool:
    """Long-run scenarios go from year to year at first, and then by five or ten years."""
    years = [int(label) for label in labels if label and len(label) == 4]
    return len(years) == len(labels) > 1 and all(
        later - year == 1 or (0 < later - year <= 10 and later % 5 == 0)
        for year, later in pairwise(years)
    )


def periods_down(lines: list[Line]) -> tuple[int, int | None]:
    """The first row and the column of a run of periods that goes on to the end of the lines."""
    with_numbers = [line for line in lines if any(map(is_number, line))]
    # Rows that describe the series, as many as there may be, do not count against the periods.
    with_numbers = [
        line for line in with_numbers if not re.fullmatch(r"\D+", line[0])
    ] or with_numbers
    for at in range(min(len(lines[0]), 20) if lines else 0):
        if not any(dates.label_of(line[at]) for line in lines):
            continue
        cells = (line[at] or "".join(line[at + 1 : at + 2]) for line in lines)
        rows = [
            row
            for row, cell in enumerate(cells)
            if dates.label_of(lines[row][at]) or dates.part_of(cell)
        ]
        numeric = [
            row for row in rows if any(map(is_number, lines[row][:at] + lines[row][at + 1 :]))
        ]
        if numeric and 2 * len(numeric) > len(with_numbers):
            first = numeric[0]
            while first - 1 in rows:
                first -= 1
            return first, at
    return 0, None


def _header_above(lines: list[Line], time_at: int, words: Vocabulary) -> int:
    """Of the rows above the first period, the one that names most series."""

    def merit(at: int) -> tuple[int, int, bool, int]:
        names = {cell for column, cell in enumerate(lines[at]) if cell and column != time_at}
        worded = [name for name in names if not is_number(name) and not UNIT.fullmatch(name[:12])]
        return sum(map(words.is_wanted, names)), len(worded), not lines[at][time_at], at

    if not lines:
        raise InputError("it has no header row. Add one that names the columns.")
    return max(range(len(lines)), key=merit)


def _spread(line: Line) -> Line:
    """A merged cell's text in each column that it spans."""
    spread: Line = list(accumulate(line, lambda left, cell: cell or left, initial=""))
    return spread[1:]


def _years_over_parts(upper: Line, lower: Line) -> Line | None:
    """Years over their quarters or months, as one row of periods."""
    years = [cell if len(dates.label_of(cell) or "") == 4 else "" for cell in _spread(upper)]
    under = [cell for year, cell in zip(years, lower, strict=True) if year and cell]
    # A row of small whole numbers is data, unless it counts within years that span it.
    spans = len(under) > 1.9 * len({*years} - {""})
    parts = [
        cell for cell in under if dates.part_of(cell) or (spans and re.fullmatch(r"1?\d", cell))
    ]
    in_runs = len([year for year, _ in groupby(years) if year]) == len({*years} - {""})
    if years[0] or not in_runs or len(set(parts)) < 2 or len(parts) < 0.6 * len(under):
        return None
    dates.refuse_fiscal_order(zip(years, lower, strict=True))
    return [
        f"{year} {dates.WHOLE_YEAR.sub('', below)}".strip()
        if year and (above or below)
        else below or above
        for year, above, below in zip(years, upper, lower, strict=True)
    ]


def _spanned(line: Line, below: list[Line]) -> list[int]:
    """The columns of numbers that share their left neighbour's header, and have their own below."""
    if len(below) < 2 or dates.label_of(below[0][0]):
        return []
    figures = (cell for cell in below[0] if is_figure(cell) and not dates.label_of(cell))
    if any(figures) and not below[0][0].endswith(":"):
        return []
    return [
        at
        for at in range(1, len(line))
        if line[at] in ("", line[at - 1])
        and below[0][at] != below[0][at - 1]
        and not is_missing(below[0][at])
        and any(is_figure(row[at]) for row in below[1:])
    ]


def _with_row_below(
    upper: Line, lower: Line, at: int, spanned: list[int], words: Vocabulary, *, deep: bool = False
) -> Header:
    """`deep` says that the lower line is itself several, joined."""
    groups = _spread(upper)
    if header := _by_scenario(groups, lower, upper, at, words):
        return header
    ours = {places[0]: name for name, places in words.candidates(upper).items()}
    own = [cell for cell in lower if cell]
    telling = len(set(own)) == len(own) and not any(
        is_number(cell) or dates.label_of(cell) for cell in own
    )

    def name(column: int) -> str:
        above, below = upper[column], lower[column]
        first = above and column not in spanned
        alone = first and column + 1 not in spanned
        if (
            not below
            or (first and _ONLY_A_UNIT.fullmatch(below) and (deep or UNIT.fullmatch(below)))
            or (first and UNIT.fullmatch(below) and (alone or (words.time and not deep)))
            or (alone and (column in ours or not column or words.time))
        ):
            return above
        if folded(below) == folded(groups[column]):  # the group's own total
            return below
        is_ours = ours.get(upper.index(groups[column])) not in (None, *(words.wide or ()))
        return below if telling and not is_ours else f"{groups[column]} {below}".strip()

    return Header([name(column) for column in range(len(upper))], at, at + 1)


def _with_row_above(upper: Line, lower: Line, at: int, words: Vocabulary) -> Header:
    """The row above supplies a column's name, or tells apart those that the header repeats."""
    ours = {places[0] for places in words.candidates(upper).values()} if count(upper) > 1 else set()
    names = [cell or (upper[column] if column in ours else "") for column, cell in enumerate(lower)]
    repeated = {
        cell for cell, n in Counter(lower).items() if cell and n > 1 and not TIME_WORDS.search(cell)
    }
    groups = _spread(upper)
    told = {groups[column] for column, cell in enumerate(lower) if cell in repeated}
    if len(told) < 2 or "" in told:
        return Header(names, at, at)
    if header := _by_scenario(groups, lower, upper, at - 1, words):
        return header
    if not periods_across(lower):
        lone = words.time and len(repeated) == 1  # a series' name over "Date" and "Value"
        for column in (column for column, name in enumerate(names) if name in repeated):
            names[column] = groups[column] if lone else f"{groups[column]} {names[column]}"
    return Header(names, at - 1, at)


def _by_scenario(
    groups: Line, lower: Line, upper: Line, at: int, words: Vocabulary
) -> Header | None:
    """Scenarios over their series or periods, or under them."""
    if "scenario" not in words.columns or "scenario" in words.candidates([*upper, *lower]):
        return None
    for scenarios, names in ((groups, lower), (lower, groups)):
        if any(map(_SCENARIO.search, scenarios)):
            headers = [name or other for name, other in zip(names, scenarios, strict=True)]
            return Header(headers, at, at + 1, scenarios)
    return None
