"""Laying a table out long, a row a value, whether the file has it long, wide or across."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers import dates, repeats, unused_columns
from plimsoll.data_contracts.readers import grid as cells
from plimsoll.data_contracts.readers.grid import Cells
from plimsoll.data_contracts.readers.headers import (
    AGENCY_VALUE,
    DIFFERENCE,
    TIME_HEADERS,
    UNIT,
    Vocabulary,
    folded,
    needed,
    spellings,
)
from plimsoll.data_contracts.readers.layout import Block, joined_periods
from plimsoll.data_contracts.readers.numbers import holds_figures, is_missing, is_number
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.units import money_unit, without_currency
from plimsoll.data_contracts.schema import Column, Input
from plimsoll.errors import InputError, suggest

_WITHIN, _UNITS = "within", "units"
"""Cells that go with each value while the table is laid out."""


@dataclass
class Long:
    """Cells under our columns' names, not yet typed."""

    form: Input
    cells: dict[str, Cells]
    rows: np.ndarray
    headers: dict[str, str]
    """The header, as written, of each of our columns that has one."""
    source_columns: pd.Categorical | None = None
    """The header above each value, unless the file was long."""
    series: np.ndarray | None = None
    """Which series each value is of, in an input that has series."""
    units: Cells | None = None
    """Each value's unit, where a column gives it."""
    notes: Sequence[str] = ()
    corner: str = ""
    """What stands over the periods, where that is not their header."""
    is_dated: bool = False


def lay_out(
    block: Block,
    forms: Sequence[Input],
    words: Vocabulary,
    wanted: Mapping[str, list[str]],
    reading: Reading,
) -> Long:
    places = block.places if block.is_chosen else _places(block, words)
    form = _choose_form(forms, places)
    places = {name: at for name, at in places.items() if name in form.column_names}
    taken = {*places.values(), *block.periods_at, *block.spent}
    others = sorted(set(range(len(block.headers))) - taken)
    if not block.is_chosen:
        _adopt_unnamed(block, form, places, others)
    labels = _name_rows(block, form, places, others, reading) if block.periods_at else []
    filter_rows(block, wanted, reading)
    if labels and form.wide:
        places[form.wide[0]] = _wanted_names(block, labels, places[form.wide[0]], words, reading)
    repeats.account(block, form, places, others, words, reading)
    reading.rows = len(block.grid)
    long = Long(
        form,
        {name: block.grid.columns[at] for name, at in places.items()},
        block.grid.rows,
        {name: block.headers[at] for name, at in places.items()},
        notes=[" ".join(filter(None, line)) for line in block.around],
        corner=block.headers[0] if block.time_at == 0 else "",
        is_dated=bool(words.time),
    )
    if "sector" in long.cells:
        limits.check_sectors(len(pc.unique(long.cells["sector"])))
    if (at := unused_columns.unit_column(block, form, others, reading)) is not None:
        long.cells[_UNITS], long.headers[_UNITS] = block.grid.columns[at], block.headers[at]
    unused_columns.note_units(block, others, words, reading)
    if block.is_chosen:
        used = _arrange_chosen(long, block, reading)
    else:
        # A column by which the rows were chosen, such as the year, is no sector.
        filters = [column_headed(name, block.headers) for name in wanted if adds_up(form)]
        rest = [at for at in others if at not in filters]
        used = _arrange(long, block, places, rest, words, reading)
    is_whole = set(needed(form)) <= long.cells.keys()
    if not words.time and is_whole and (reading.layout == "long" or adds_up(form)):
        _refuse_repeated_rows(block, form, places, [at for at in others if at not in used])
    unused_columns.account(block, [at for at in others if at not in used], used, form, reading)
    if _WITHIN in long.cells and words.time:
        time = words.time.name
        long.cells[time] = joined_periods(long.cells[time], long.cells.pop(_WITHIN))
    for name in ("scenario", *(form.wide or ())[:1] * (reading.layout == "grid")):
        if form.wide and name in form.key and name not in long.cells:
            long.cells[name] = _repeated(_after_the_file(name, reading), len(long.rows))
    if form.wide and form.wide[0] in long.cells:
        long.series = cells.distinct(long.cells[form.wide[0]])[0]
    if _UNITS in long.cells:  # a scenario's deviations are not a change in its baseline's unit
        units = cells.as_text(long.cells.pop(_UNITS))
        differs = [it for it in pc.unique(units).to_pylist() if DIFFERENCE.search(it)]
        deviates = pc.is_in(units, pa.array(differs * ("scenario" in form.key), pa.string()))
        long.units = pc.if_else(deviates, "", units)
    return long


def adds_up(form: Input) -> bool:
    value = form.wide[1] if form.wide and "period" not in form.key else None
    return any(it.name == value and it.unit == "input currency" for it in form.columns)


def _refuse_repeated_rows(
    block: Block, form: Input, places: Mapping[str, int], others: list[int]
) -> None:
    """Rows that repeat throughout are a breakdown by another column, and not so many slips."""
    named = [name for name in form.key if name in places]
    if not named or not others:
        return
    key = [cells.distinct(block.grid.columns[places[name]])[0] for name in named]
    again = pd.DataFrame(dict(enumerate(key))).duplicated(keep=False)
    if again.mean() <= 0.75:
        return
    remedy = unused_columns.telling_apart(block, key, others)
    if not remedy and len(named) < len(form.key) and len(again) > 20:
        labels = listed(filter(None, (block.headers[at] for at in others)))
        remedy = f"If it has a row for each item, name its column in `items`: one of {labels}."
    if remedy:
        raise InputError(f"{again.sum():,} rows share their {' and '.join(named)}. {remedy}")


def _arrange_chosen(long: Long, block: Block, reading: Reading) -> list[int]:
    series = list(block.series)
    if series and long.form.wide:
        limits.check_sectors(len(series) * (long.form.wide[0] == "sector"))
        _melt(long, block, series, long.form.wide, list(block.series.values()), reading)
        long.rows = np.concatenate([block.cell_rows[at] for at in series])
    for name, at in block.places.items():
        column = next((it for it in long.form.columns if it.name == name), None)
        if column and column.type == "number" and not series and at not in block.cell_rows:
            long.cells[name] = bare_numbers(block, at, column, reading)
    return series


def _arrange(
    long: Long,
    block: Block,
    places: Mapping[str, int],
    others: list[int],
    words: Vocabulary,
    reading: Reading,
) -> list[int]:
    """Puts a wide file's values in one column. Returns the columns that hold values."""
    form, headers, time = long.form, block.headers, words.time.name if words.time else ""
    name, value = form.wide or ("", "")
    if form.wide and block.periods_at:
        reading.layout = "periods across"
        _melt(
            long,
            block,
            block.periods_at,
            (time, value),
            [headers[at] for at in block.periods_at],
            reading,
        )
        return list(block.periods_at)
    if (
        form.wide
        and time in places
        and value not in places
        and (parts := _parts_of_years(block, places[time], others, words))
    ):
        reading.layout = "grid"
        _melt(long, block, parts, (_WITHIN, value), [headers[at] for at in parts], reading)
        return parts
    lacking = [name for name in form.key if name not in places]
    if form.wide and not time and value not in places and len(lacking) == 1 and name in places:
        figures = [at for at in others if holds_figures(block.grid.columns[at])]
        if len(figures) > 1 and figures == others[: len(figures)]:  # a matrix turned round
            name = lacking[0]
    others = [
        at for at in others if not time or folded(words.renamed(headers[at])) not in TIME_HEADERS
    ]
    if form.wide and name not in places and (series := _series(block, others, words, reading)):
        reading.layout = "wide"
        dated = (
            unused_columns.own_dates(block, places[time], series, words, reading)
            if time in places
            else []
        )
        series = [at for at in series if at not in dated]
        if name == "sector":
            limits.check_sectors(len(series))
        _refuse_many_series(long, block, [at for at in others if at not in series and not dated])
        names = _series_names(block, series, form, words, reading)
        _melt(long, block, series, (name, value), names, reading)
        if dated:
            starts = [0, *dated]
            own = [max(start for start in starts if start <= at) or places[time] for at in series]
            chunks = (cells.as_text(block.grid.columns[at]).chunks for at in own)
            long.cells[time] = pa.chunked_array([chunk for column in chunks for chunk in column])
        return [*series, *dated]
    reading.layout = "long"
    _warn_of_near_misses([headers[at] for at in others if headers[at]], form, places, reading)
    amounts = {
        column.name: column
        for column in form.columns
        if column.type == "number" and column.name in places
    }
    for column in amounts.values():
        long.cells[column.name] = bare_numbers(block, places[column.name], column, reading)
    return [places[amount] for amount in amounts]


def bare_numbers(block: Block, at: int, column: Column, reading: Reading) -> Cells:
    """A column's numbers without their currency sign. Notes the unit of a column of amounts."""
    values, sign = without_currency(block.grid.columns[at])
    if sign:
        reading.note(f"currency sign dropped: {sign}")
    if column.unit == "input currency":
        header = block.headers[at]
        under = [line[at] for line in block.around[:3] if at < len(line) and len(line[at]) < 20]
        under = [cell for cell in under if UNIT.fullmatch(cell) or any(money_unit(cell))]
        # In a matrix the header is a name, such as "Mortgages (CHF)".
        said = " ".join([header] * (reading.layout == "long") + under)
        if re.search(r"(?i)%|per ?cent|pct", said) and not re.search(r"\d ?%", said):
            raise InputError(
                f"the column '{header}' is in percent, and `{column.name}` is an amount. Give the "
                "amount, or leave the column out."
            )
        scale, currency = money_unit(f"{said} {sign}")
        if currency and not scale and re.search(rf"(^|[(\[,] ?){currency}[)\]]?$", said):
            scale = 1.0
        reading.money[header] = f"'{' '.join([header, *under, sign]).strip()}'", scale, currency
    return values


def _parts_of_years(block: Block, time_at: int, others: list[int], words: Vocabulary) -> list[int]:
    """The columns of a grid with a row a year, and a column for each quarter or month."""
    years = cells.as_text(block.grid.columns[time_at][:1])[0].as_py() if len(block.grid) else ""
    parts = [at for at in others if not words.is_wanted(block.headers[at])]
    whole = dates.whole_year([block.headers[at] for at in parts], bare="variable" in words.columns)
    return [
        at for at in parts if block.headers[at] in whole and len(dates.label_of(years) or "") == 4
    ]


def _warn_of_near_misses(
    ignored: list[str], form: Input, places: Mapping[str, int], reading: Reading
) -> None:
    """An optional column under a mistyped or longer name would be dropped without a word."""
    for name in (
        column.name for column in form.columns if column.optional and column.name not in places
    ):
        for header in ignored:
            typed, wanted = folded(header), folded(name)
            squeezed = typed.replace(" ", "")
            if wanted in typed.split() or get_close_matches(wanted, [squeezed], cutoff=0.8):
                reading.warnings.append(
                    f"the column '{header}' is ignored. If it is `{name}`, say so with "
                    f'`rename = {{ "{header}" = "{name}" }}`.'
                )
                break


def _after_the_file(name: str, reading: Reading) -> str:
    reading.named_after_file[name] = (
        f"the {name} is named after the file: {file_stem(reading.file)}"
    )
    reading.note(reading.named_after_file[name])
    return file_stem(reading.file)


def file_stem(origin: str) -> str:
    return PurePosixPath(origin.partition("?")[0].replace("\\", "/")).stem


def column_headed(name: str, headers: Sequence[str]) -> int | None:
    """The header that is spelled so; or else alike, or the code before its colon (`GEO:Area`)."""
    for spell in (str, folded, lambda it: folded(it.partition(":")[0])):
        if spell(name) in (spelled := [spell(header) for header in headers]):
            return spelled.index(spell(name))
    return None


def _places(block: Block, words: Vocabulary) -> dict[str, int]:
    places, candidates = {}, words.candidates(block.headers)
    time = words.time.name if words.time else ""
    if block.periods_at or block.time_at is not None:
        candidates.pop(time, None)
    if block.time_at is not None:
        places[time] = block.time_at
    for name, found in candidates.items():
        if len(found) > 1:
            found = [at for at in found if cells.filled(block.grid.columns[at]).any()] or found[:1]
        side_by_side = name == time and words.wide and words.wide[0] not in candidates
        if len(found) > 1 and not (side_by_side and found[1] > found[0] + 1):
            alike = listed(block.headers[at] for at in found)
            raise InputError(
                f"several columns could be '{name}': {alike}. Say which, as with "
                f"{to_paste(columns=_one_of_each(block, words, candidates))}, or choose one table "
                "with `range`."
            )
        places[name] = found[0]
    return places


def _one_of_each(
    block: Block, words: Vocabulary, candidates: Mapping[str, list[int]]
) -> dict[str, object]:
    """`columns` for all that was found: the first that is filled, if no row fills two."""
    chosen: dict[str, object] = {}
    for name, found in candidates.items():
        headers = [block.headers[at] for at in found]
        own = [
            header if block.headers.count(header) == 1 else {"at": block.grid.letter(at)}
            for at, header in zip(found, headers, strict=True)
        ]
        filled = np.sum([cells.filled(block.grid.columns[at]) for at in found], axis=0)
        is_either = len(found) > 1 and filled.max() < 2 and not words.is_label(name)
        chosen[name] = {"first": own} if is_either else own[0]
    return chosen


def _choose_form(forms: Sequence[Input], places: Mapping[str, int]) -> Input:
    """The first form that the file has in full, or else the one that it comes nearest."""
    whole = [form for form in forms if set(needed(form)) <= places.keys()]
    if whole or (forms[0].wide and forms[0].wide[0] not in places):
        return (whole or forms)[0]
    return max(forms, key=lambda form: len(places.keys() & needed(form)))


def _adopt_unnamed(block: Block, form: Input, places: dict[str, int], others: list[int]) -> None:
    """A matrix's corner is blank, or says something else: the first column is the one lacking."""
    lacking = [name for name in needed(form) if name not in (*places, *(form.wide or ()))]
    if form.wide and len(lacking) == 1 and not block.periods_at and others[:1] == [0]:
        first, *rest = block.grid.columns
        any_corner = form.name == "exposures" and len(rest) > 1 and not holds_figures(first)
        corner = not block.headers[0] or (any_corner and all(map(holds_figures, rest)))
        if corner and form.wide[0] not in places and lacking != ["scenario"]:
            places[lacking[0]] = others.pop(0)


def _name_rows(
    block: Block, form: Input, places: dict[str, int], others: list[int], reading: Reading
) -> list[int]:
    """Names the series that run across. Returns the labels that could name them instead."""
    for at in others:
        if dates.whole_year(cells.distinct(block.grid.columns[at])[1][:20].to_pylist()):
            places[_WITHIN] = others.pop(others.index(at))
            break
    if not form.wide or form.wide[0] in places:
        return []
    # Named before filtering, so that a series keeps its name whatever else is kept.
    labels = [at for at in others if block.headers[at] or at < block.periods_at[0]]
    places[form.wide[0]] = block.add("", _row_names(block, labels, reading))
    return labels


def _wanted_names(
    block: Block, labels: list[int], given: int, words: Vocabulary, reading: Reading
) -> int:
    """The label under which the study looks for a series, if it tells the kept rows apart."""
    for at in (given, *labels):
        names = cells.distinct(block.grid.columns[at])[1].to_pylist()
        if any(map(words.is_wanted, names)) and (at == given or len(names) == len(block.grid)):
            return at
    if len(labels) > 1 and len(block.grid) and "," in str(block.grid.columns[given][0]):
        reading.note("series are named by all their labels: `rename` one column to name them by it")
    return given


def _row_names(block: Block, labels: list[int], reading: Reading) -> Cells:
    """The first label that tells all rows apart, or else those that vary, joined."""
    columns = [cells.as_text(block.grid.columns[at]) for at in labels]
    columns = [column for column in columns if cells.filled(column).any()]
    if not columns:
        return _repeated(file_stem(reading.file), len(block.grid))
    counts = [len(pc.unique(column)) for column in columns]
    if len(block.grid) in counts:
        return columns[counts.index(len(block.grid))]
    varying = [column for column, count in zip(columns, counts, strict=True) if count > 1]
    return pc.binary_join_element_wise(*(varying or columns[:1]), ",")


def filter_rows(block: Block, wanted: Mapping[str, list[str]], reading: Reading) -> None:
    for name, values in wanted.items():
        at = column_headed(name, block.headers)
        if at is None:
            raise InputError(
                f"`filter` names the column '{name}', which is not there. "
                f"{suggest(name, filter(None, block.headers))}"
            )
        codes, found = cells.distinct(block.grid.columns[at])
        texts = [cells.tidy_name(text) for text in found.to_pylist()]
        spelled = list(map(spellings, texts))
        for value in values:
            if not any(folded(value) in spelling for spelling in spelled):
                raise InputError(
                    f"`filter`: no row has {name} = '{value}'. {suggest(value, texts)}"
                )
        kept = {folded(value) for value in values}
        block.grid = block.grid.where(
            np.array([bool(kept & spelling) for spelling in spelled])[codes]
        )
        reading.note(f"only rows with {name} = {listed(values)}")


def _series(block: Block, others: list[int], words: Vocabulary, reading: Reading) -> list[int]:
    headers, columns = block.headers, block.grid.columns
    if agency := [at for at in others if folded(headers[at]) == AGENCY_VALUE]:
        return agency
    tops = {at: cells.as_text(columns[at][:1]).to_pylist() for at in others}
    dated = [
        at
        for at, top in tops.items()
        if any(dates.label_of(cell) and not is_number(cell) for cell in top)
    ]
    series = [at for at in others if headers[at] and holds_figures(columns[at]) and at not in dated]
    for at in (at for at in others if headers[at] and at not in series):
        texts = cells.distinct(columns[at])[1][:100].to_pylist()
        reading.empty[words.renamed(headers[at])] = all(
            is_missing(text) and "#" not in text for text in texts
        )
    twice = [at for at in series if headers[at] in headers[series[0] : at]]
    if twice and "variable" not in words.columns:  # macro series are judged only if they are used
        raise InputError(
            f"it holds more than one table: '{headers[twice[0]]}' heads several columns. Choose "
            "one table with `range`."
        )
    return series


def _series_names(
    block: Block, series: list[int], form: Input, words: Vocabulary, reading: Reading
) -> list[str]:
    names = [re.sub(r"\s+", " ", block.headers[at]) for at in series]
    if form.wide and len(names) == 1 and folded(words.renamed(names[0])) in (form.wide[1], "value"):
        return [_after_the_file(form.wide[0], reading)]
    return names


def _refuse_many_series(long: Long, block: Block, labels: list[int]) -> None:
    """Rows that repeat throughout are several series, not a slip."""
    assert long.form.wide
    keys = [
        cells.distinct(column)[0]
        for name, column in long.cells.items()
        if name in long.form.key_in(long.cells)
    ]

    def again(*codes: np.ndarray) -> int:
        return int(pd.DataFrame(dict(enumerate(codes))).duplicated().sum())

    if not keys or not labels or (repeated := again(*keys)) < len(long.rows) / 4:
        return
    telling = {}
    for at in labels:
        codes, values = cells.distinct(block.grid.columns[at])
        if block.headers[at] and again(*keys, codes) < 0.75 * repeated:
            telling[block.headers[at]] = values.to_pylist()
    if telling:
        header, (value, *rest) = next(iter(telling.items()))
        if all(map(dates.label_of, [value, *rest])):
            latest = max(value, *rest, key=lambda it: dates.label_of(it) or "")
            whole = f', or one vintage with `filter = {{ "{header}" = "{latest}" }}`'
            raise InputError(
                f"it gives periods in several vintages, told apart by {header}. Keep only the "
                f"latest value of each period{whole * (len(rest) < repeated / 2)}."
            )
        lacking = [name for name in long.form.key if name not in long.cells]
        raise InputError(
            f"it holds several series, told apart by {listed(telling)}. Keep one with "
            f'`filter = {{ "{header}" = "{value}" }}`, or say what the column is with '
            f'`rename = {{ "{header}" = "{lacking[0]}" }}`.'
        )


def _melt(
    long: Long,
    block: Block,
    places: Sequence[int],
    into: tuple[str, str],
    names: list[str],
    reading: Reading,
) -> None:
    size = len(long.rows)
    again = np.tile(np.arange(size), len(places))
    which = np.repeat(np.arange(len(places)), size)
    column = next(column for column in long.form.columns if column.name == into[1])
    columns = [bare_numbers(block, at, column, reading) for at in places]
    if len({unit[2] for unit in reading.money.values()}) > 1:  # only some bear the currency's sign
        columns = [block.grid.columns[at] for at in places]
    if any(map(cells.is_text, columns)):
        columns = list(map(cells.as_typed_text, columns))
    else:
        columns = [column.cast(pa.float64(), safe=False) for column in columns]
    long.cells = {name: column.take(again) for name, column in long.cells.items()}
    long.cells[into[0]] = pa.chunked_array([pa.array(names, pa.string()).take(which)])
    long.cells[into[1]] = pa.chunked_array([chunk for column in columns for chunk in column.chunks])
    if block.scenarios and not block.is_chosen:
        scenarios = pa.array([block.scenarios[at] for at in places], pa.string())
        long.cells["scenario"] = pa.chunked_array([scenarios.take(which)])
    long.rows = long.rows[again]
    long.source_columns = pd.Categorical([block.headers[at] for at in places])[which]


def _repeated(text: str, size: int) -> Cells:
    return pa.chunked_array([pa.repeat(text, size)])
