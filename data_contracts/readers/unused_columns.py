"""The columns that an input has no use for. Some change what the others mean."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.grid import Cells, as_text, distinct, filled, tidy_name
from plimsoll.data_contracts.readers.headers import (
    DIFFERENCE,
    OTHER_EVENTS,
    TIME_WORDS,
    UNIT,
    Vocabulary,
    folded,
    says_basis_points,
)
from plimsoll.data_contracts.readers.layout import Block
from plimsoll.data_contracts.readers.numbers import holds_figures, is_missing, is_number
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.units import money_unit
from plimsoll.data_contracts.schema import Input
from plimsoll.errors import InputError

_UNITS = re.compile(
    r"unit mult\w*|multiplier|scale|scalar factor|units?|unit (of )?measure|uom|currency"
    r"|powercode|base per\w*"
)


def account(block: Block, spare: list[int], used: list[int], form: Input, reading: Reading) -> None:
    """Names the columns that are left out, and refuses those that may be part of the table."""
    grid, headers = block.grid, block.headers
    if reading.layout == "periods across":  # labels may be codes
        spare = [at for at in spare if at > used[0]]
    if ignored := [headers[at] for at in spare if headers[at]]:
        reading.ignored += ignored
        why = "with no numbers skipped" if set(ignored) <= reading.empty.keys() else "ignored"
        reading.note(f"columns {why}: {listed(ignored)}")
    for at in () if block.is_chosen else spare:
        cells = grid.columns[at]
        if not headers[at] and holds_figures(cells) and not _counts_rows(cells):
            rows = grid.rows[filled(cells)]
            area = grid.area(rows[0], rows[-1], at, at)
            beside = at - 1 in used and grid.places[at] == grid.places[at - 1] + 1
            among = (
                reading.layout == "periods across"
                or "period" not in form.key
                or (at < max(used, default=0) and "variable" not in form.key)
            )
            if beside and among and reading.layout != "long" and 2 * len(rows) > len(grid):
                raise InputError(
                    f"the numbers in {area} have no header. Give them one, or leave them out with "
                    "`range`."
                )
            if (
                beside
                and reading.layout == "long"
                and any(
                    line[at] and not UNIT.fullmatch(line[at - 1] or "-") for line in block.above
                )
            ):
                raise InputError(
                    f"'{headers[at - 1]}' may head the numbers in {area} too. Say in `columns` "
                    f'which is meant, such as `{{ at = "{grid.letter(at)}" }}`.'
                )
            reading.warnings.append(f"the numbers in {area} have no header, and were left out.")
        elif used and 0 < at < max(used) and len(grid) <= 10_000 and "period" not in form.key:
            area = grid.area(grid.rows[0], grid.rows[-1], at, at)
            first, own = (as_text(column).to_pylist() for column in (grid.columns[0], cells))
            if (
                first != own
                and sorted(first) == sorted(own)
                and len(set(own)) == len(own)
                and not is_number(own[0])
            ):
                raise InputError(
                    f"it holds tables side by side: {area} has "
                    "the names in another order. List the file once for each, with its `range`."
                )


def _counts_rows(cells: Cells) -> bool:
    top = as_text(cells[:100]).to_pylist()
    return all(map(str.isdigit, top)) and set(np.diff(list(map(int, top)))) <= {1}


def periods_in(cells: Cells, most: int) -> tuple[np.ndarray, dict[int, str], list[str]] | None:
    """Each cell's code, each code's label, and each code's text, if the column holds periods."""
    first = (cell for cell in as_text(cells[:100]).to_pylist() if not is_missing(cell))
    if not dates.read_labels([next(first, "")], "dmy")[0] and not dates.label_of(next(first, "")):
        return None
    codes, found = distinct(cells)
    texts = [tidy_name(cell) for cell in found[: most + 1].to_pylist()]
    read = (dates.label_of(text) or dates.read_labels([text], "dmy")[0] for text in texts)
    labels = {at: label for at, label in enumerate(read) if label and len(texts) <= most}
    return (codes, labels, texts) if len(labels) > max(1, 0.7 * (len(texts) - 1)) else None


def are_loose(labels: Iterable[str]) -> bool:
    """Whether some are days in the middle of a month, as the dates of events are."""
    return any(len(label) == 10 and "01" < label[8:] < "26" for label in labels)


def _stem(header: str) -> str:
    """Date2 and Date.1 are Date again."""
    return folded(header).rstrip("0123456789. ")


def _is_calendar(cells: Cells, timed: bool) -> bool:
    """Whether a column dates its rows. Numbers, or another header, need more proof."""
    periods = periods_in(cells, len(cells))
    if not periods or len(periods[1]) < 0.5 * filled(cells).sum():
        return False
    steps = set(np.diff(sorted(map(dates.month_of, periods[1].values()))))
    even = steps <= {0, 1} or steps in ({3}, {6}, {12})
    return (timed and not is_number(periods[2][0])) or (even and not are_loose(periods[1].values()))


def own_dates(
    block: Block, main: int, series: list[int], words: Vocabulary, reading: Reading
) -> list[int]:
    """Further columns of periods, each of which dates the series on its right."""
    columns, found = block.grid.columns, []
    firsts = [_stem(block.headers[at]) for at in block.spent or [main]]
    for at in range(min([main, *block.spent]) + 2, len(block.grid.places)):
        header = block.headers[at]
        again = bool(header) and _stem(header) in firsts and at not in block.spent
        if again and block.spent and any(column > at for column in series):
            raise InputError(
                f"it holds tables side by side, each with its own '{header}'. List the file once "
                "for each, with its `range`."
            )
        timed = bool(TIME_WORDS.search(header)) or not header
        if OTHER_EVENTS.search(words.renamed(header)) or at in block.spent:
            continue
        if not again and not ((timed or at not in series) and _is_calendar(columns[at], timed)):
            continue
        if any(column > at for column in series) and any(column < at for column in series):
            found.append(at)
            area = block.grid.area(block.grid.rows[0], block.grid.rows[-1], at, at)
            said = f"the series to the right of {area} are read with the dates there"
            if again or not header or TIME_WORDS.fullmatch(_stem(header)):
                reading.note(said)
            else:
                reading.warnings.append(
                    f'{said}. If not, add `rename = {{ "{header}" = "released" }}`.'
                )
        elif (again or timed) and series[0] < main and not block.spent:
            raise InputError(
                f"series stand before their dates, and '{header}' holds other dates. List the file "
                "once for each series, with its `range`."
            )
    return found


def telling_apart(block: Block, key: Sequence[np.ndarray], spare: Sequence[int]) -> str:
    """The `filter` that keeps one of the rows that share a key, if some columns part them."""
    frame = pd.DataFrame(dict(enumerate(key)))
    repeated, kept, wanted = frame.duplicated().sum(), np.ones(len(frame), bool), {}
    found = {at: distinct(block.grid.columns[at]) for at in spare[:40] if block.headers[at]}
    for at in sorted(found, key=lambda at: len(found[at][1])):
        codes, values = found[at]
        if len(values) > max(len(frame) / 2, 2) or len(values) > 300:  # amounts tell all rows apart
            break
        if frame.assign(by=codes)[kept].duplicated().sum() < 0.75 * repeated:
            texts = {code: tidy_name(values[code].as_py()) for code in np.unique(codes[kept])}
            sizes = np.bincount(codes[kept])
            best = max(
                texts, key=lambda code: (dates.label_of(texts[code]) or "", sizes[code], -code)
            )
            wanted[block.headers[at]] = texts[best]
            kept &= codes == best
            repeated = frame[kept].duplicated().sum()
    if not wanted:
        return ""
    return f"They are told apart by {listed(wanted)}. Keep one, as with {to_paste(filter=wanted)}."


def note_units(block: Block, spare: Sequence[int], words: Vocabulary, reading: Reading) -> None:
    """Records the rows and columns whose unit changes what their numbers mean."""
    for at in spare:
        header = block.headers[at]
        under = [line[at] for line in block.above if at < len(line)]
        if said := next(filter(DIFFERENCE.search, [*under, *re.findall(r"\(.*\)", header)]), None):
            reading.column_units[header] = said
        if _UNITS.fullmatch(folded(header.partition(":")[0])) and not words.is_renamed(header):
            codes, units = distinct(block.grid.columns[at])
            for code, unit in enumerate(units[:1000].to_pylist()):
                if says_basis_points(unit) or DIFFERENCE.search(unit):
                    reading.row_units |= dict.fromkeys(
                        block.grid.rows[codes == code].tolist(), unit
                    )


def unit_column(block: Block, form: Input, spare: Sequence[int], reading: Reading) -> int | None:
    """The column that gives a time series' units, if they vary. Amounts must all have one scale."""
    for at in spare:
        header = block.headers[at]
        if not _UNITS.fullmatch(folded(header.partition(":")[0])):
            continue
        units = [cell for cell in distinct(block.grid.columns[at])[1].to_pylist() if cell]
        if len(units) < 2 or not any(column.unit == "input currency" for column in form.columns):
            if len(units) > 1 and form.wide and "period" in form.key and not block.periods_at:
                return at
        elif len({money_unit(unit)[0] or (is_number(unit) and unit) for unit in units}) > 1 and (
            folded(header) not in ("unit", "units") or any(money_unit(unit)[0] for unit in units)
        ):
            raise InputError(
                f"the column '{header}' gives the amounts in different units: {listed(units)}. "
                "List the file once for each, with a `filter` on that column and a `scale`."
            )
        elif len({money_unit(unit)[1] for unit in units} - {None}) > 1:
            reading.warnings.append(
                f"check that all amounts are in one currency: the column '{header}' has "
                f"{listed(units)}, and Plimsoll converts none."
            )
    return None
