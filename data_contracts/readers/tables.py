"""An input's files, put together as one table."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import reduce

import pandas as pd
from pandas.api.types import union_categoricals

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.readers import (
    dates,
    frequencies,
    rates,
    repeats,
    scenario_files,
    series,
)
from plimsoll.data_contracts.readers.cells import relabelled
from plimsoll.data_contracts.readers.formats import Origin
from plimsoll.data_contracts.readers.headers import time_column
from plimsoll.data_contracts.readers.parts import UNREAD, Part, describe_cells, read_part
from plimsoll.data_contracts.readers.reading import NoRowsError, Reading, listed
from plimsoll.data_contracts.readers.register import register_rates, usable_loans
from plimsoll.data_contracts.readers.units import disagreement
from plimsoll.data_contracts.readers.year_to_date import take_differences
from plimsoll.data_contracts.schema import Input
from plimsoll.data_contracts.sources import RateSource, ScenarioSource, Source
from plimsoll.errors import InputError

_AT_PERIOD_ENDS = ("factor_history",)
_COUNTS = ["defaults", "obligors"]
_ORIGIN = ["source_file", "source_row", "source_column"]


@dataclass
class Read:
    """An input as read; `rows` is of no use if there are `faults`."""

    table: Input
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    readings: list[Reading] = field(default_factory=list)
    unreadable: list[pd.DataFrame] = field(default_factory=list)
    filled: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    """By column, the names that were taken for totals."""
    is_empty_list: bool = False


def read_input(
    table: Input,
    source: Source,
    files: Sequence[tuple[str, Origin]],
    frequency: int | None = None,
    wanted: Collection[str] = (),
) -> Read:
    """Read the files, each given with its origin; average finer series to `frequency` a year.

    `wanted` are the series that the study looks for.
    """
    read = Read(table)
    forms = rates.forms_of(table) if isinstance(source, RateSource) else (table,)
    parts = []
    for (origin, file), keys in zip(files, source.files, strict=True):
        read.readings.append(Reading(table.name, origin))
        try:
            parts.append(read_part(file, forms, keys, read.readings[-1], wanted))
        except InputError as error:
            if isinstance(error, NoRowsError) and table.may_be_empty:
                read.readings[-1].note("no rows, which is read as none")
            else:
                read.faults.append(f"inputs.{table.name}, {origin}: {error}")
    if not parts and not read.faults:
        read.is_empty_list = True
        return read
    joined = _to_be_joined(parts)
    read.faults += [
        f"inputs.{table.name}, {part.reading.file}: {part.advice}"
        for part in parts
        if part.lacking and not joined
    ]
    if not read.faults:
        try:
            scenario_files.name_after_sheets(parts)
            if isinstance(source, ScenarioSource):
                scenario_files.leave_out_history(parts, source)
                scenario_files.refuse_differences(parts, source, wanted)
            if not table.key and not time_column(table.columns):
                repeats.refuse_files_of_several_dates([part.rows for part in parts], read.readings)
            _assemble(read, parts, source, frequency, joined=joined)
        except InputError as error:
            read.faults.append(f"inputs.{table.name}: {error}")
    named = {name for keys in source.files for name in keys.rename}
    unused = sorted(named.difference(*(part.renames_used for part in parts)))
    if unused and not read.faults and not any(keys.columns for keys in source.files):
        read.warnings.append(f"inputs.{table.name}: `rename` finds no {listed(unused)} to rename.")
    for reading in read.readings:
        read.warnings += [
            f"inputs.{table.name}, {reading.file}: {warning}" for warning in reading.warnings
        ]
    return read


def _to_be_joined(parts: list[Part]) -> bool:
    """Whether the files hold different columns of the same rows, and all of them between them."""
    lacking = [set(part.lacking) for part in parts]
    if not any(lacking) or set.intersection(*lacking) or len({part.form for part in parts}) > 1:
        return False
    form = parts[0].form
    if (
        not form.key or form.wide or form.in_edition(1) in rates.FORMS
    ):  # a value is not to be split over files
        return False
    return all(name in part.rows for part in parts for name in form.key)


def _assemble(
    read: Read, parts: list[Part], source: Source, frequency: int | None, *, joined: bool
) -> None:
    table = read.table
    time = time_column(table.columns)
    shape = None
    if table.wide and time and time.name in table.key:
        key = table.key_in({name for part in parts for name in part.rows})
        shape = series.Series([name for name in key if name != time.name], time.name, table.wide[1])
        for part in (part for part in parts if "region" in key and "region" not in part.rows):
            part.rows["region"] = pd.Series(None, part.rows.index, "str").astype("category")
    elif source.fill or source.convert:
        given = "fill" if source.fill else "convert"
        raise InputError(
            f"`{given}` is for time series, and this input is not one. Remove the key."
        )
    if fault := disagreement(read.readings):
        raise InputError(fault)
    _settle_dates(parts, shape, source, frequency)
    take_differences(parts)
    read.unreadable = [cells for part in parts for cells in part.unreadable]
    if isinstance(source, RateSource):
        rows = _rates(parts, source, read)
    else:
        rows = _join(parts) if joined else _stack([part.rows for part in parts])
    if "sector" in rows:  # each file is within the limit, but together they may not be
        limits.check_sectors(rows["sector"].nunique())
    if shape and time:
        rows = _tidy_series(read, rows, shape, source, frequency, calendar=time.type == "period")
    elif table.wide and "source_column" in rows:
        rows = _without_mirrored_blanks(rows, table)
    if rows.empty:
        raise InputError(
            "every value is blank, or no period is whole. Check `filter` and `frequency`."
        )
    kept = [name for name in table.ingested.column_names if name in rows]
    read.rows = rows[kept].reset_index(drop=True)


def _settle_dates(
    parts: list[Part], shape: series.Series | None, source: Source, target: int | None
) -> None:
    """Turn dates into periods at the frequency of their spacing, and record the spans."""
    for column in parts[0].form.columns:
        having = [part for part in parts if column.name in part.rows]
        if column.type == "period" and having:
            own = shape if shape and column.name == shape.time else None
            frequencies.settle(having, column.name, own, source, target)
        for part in having if column.type == "period" and not shape else ():
            if any("H" in label for label in series.labels_in(part.rows[column.name])):
                raise InputError(
                    f"{part.reading.file} is half-yearly, and only series can be made annual. "
                    "Give years or quarters, or say with `frequency` that these are such."
                )
        for part in having if column == time_column(parts[0].form.columns) else ():
            _record_span(part, column.name)
            for at, cells in enumerate(part.unreadable if column.name == "period" else ()):
                cells = cells[cells.index.isin(part.rows.index)]
                part.unreadable[at] = cells.assign(
                    period=part.rows["period"][cells.index].astype("str")
                )


def _record_span(part: Part, name: str) -> None:
    times = part.rows[name]
    if part.form.wide and part.form.wide[1] in part.rows:
        times = times[part.rows[part.form.wide[1]].notna()]
    if labels := series.labels_in_order(times):
        found = sorted(set(map(dates.frequency_of, labels)))
        part.reading.frequency = " and ".join(dates.FREQUENCIES[code] for code in found)
        part.reading.first, part.reading.last = labels[0], labels[-1]


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    # Columns that stay categorical take far less memory than their text.
    coded = {
        name: union_categoricals([frame[name] for frame in frames])
        for name in frames[0]
        if all(name in frame and frame[name].dtype == "category" for frame in frames)
    }
    rest = pd.concat([frame.drop(columns=list(coded)) for frame in frames], ignore_index=True)
    return rest.assign(**coded)


def _join(parts: list[Part]) -> pd.DataFrame:
    """Files with the same columns are stacked, and the stacks are joined on the key."""
    key = list(parts[0].form.key)
    alike: dict[frozenset[str], list[pd.DataFrame]] = {}
    for part in parts:
        own = frozenset(part.rows.columns) - {*key, *_ORIGIN, UNREAD}
        alike.setdefault(own, []).append(part.rows)
    names = [name for own in alike for name in own]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"files to be joined both hold {listed(twice)}. Keep it in one of them.")

    def join(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
        both = left.merge(right, "outer", on=key, suffixes=("", "_right"))
        for name in (name for name in _ORIGIN if f"{name}_right" in both):
            both[name] = both[name].astype(object).fillna(both[f"{name}_right"].astype(object))
        both[UNREAD] = both[UNREAD].eq(True) | both[f"{UNREAD}_right"].eq(True)
        return both.drop(columns=[name for name in both if name.endswith("_right")])

    return reduce(join, map(_stack, alike.values()))


def _rates(parts: list[Part], source: RateSource, read: Read) -> pd.DataFrame:
    frames = []
    for part in parts:
        if (form := part.form.in_edition(1)) in (rates.COUNTS, rates.AMOUNTS):
            hit, whole = (part.rows[column.name] for column in form.columns[2:])
            part.rows["rate"] = rates.yearly_rates(hit, whole, part.rows["period"], source.measure)
            # Figures that give no rate are to be reported, not dropped or filled as a blank is.
            part.rows[UNREAD] |= part.rows["rate"].isna() & (hit.notna() | whole.notna())
            part.reading.unit = "counts" if form == rates.COUNTS else "amounts"
        if part.form is not rates.REGISTER:
            frames.append(part.rows)
    if snapshots := [part for part in parts if part.form is rates.REGISTER]:
        loans = _stack([part.rows for part in snapshots])
        loans, unusable = usable_loans(loans, source, snapshots[0].reading)
        read.unreadable += unusable
        frames.append(register_rates(loans, source, snapshots[0].reading))
    return _stack(frames)


def _tidy_series(
    read: Read,
    rows: pd.DataFrame,
    shape: series.Series,
    source: Source,
    frequency: int | None,
    *,
    calendar: bool,
) -> pd.DataFrame:
    def fill(rows: pd.DataFrame) -> pd.DataFrame:
        if source.fill and len(rows):
            rows, made = series.fill(rows, shape, source.fill, calendar=calendar)
            if len(made):
                read.filled.append(_describe_filled(made, read.table, shape, source.fill))
        return rows

    rows = fill(series.trim(rows, shape))
    frequency = frequency or 12
    rule = source.convert or ("end" if read.table.name in _AT_PERIOD_ENDS else "mean")
    labels = series.labels_in(rows[shape.time])
    if halves := [label for label in labels if dates.frequency_of(label) == 2 and frequency > 1]:
        inside = rows[shape.time].isin(halves)
        years = _coarsened(
            read, rows[inside].drop(columns=_COUNTS, errors="ignore"), shape, 1, rule
        )
        rows = pd.concat([rows[~inside].astype({shape.time: "str"}), years], ignore_index=True)
        read.warnings.append(
            f"inputs.{read.table.name}: half-years were made annual, by the {rule} of each whole "
            "year. If the values are a quarter's, set `frequency`."
        )
    if calendar and any(dates.frequency_of(label) > frequency for label in labels):
        # Daily values have holes only once they are averaged.
        rows = fill(_coarsened(read, rows, shape, frequency, rule))
        for reading in read.readings:
            if reading.frequency != dates.FREQUENCIES[frequency]:
                how = "averaged to {}, over" if rule == "mean" else "made {}, by the last value of"
                reading.note(f"{how.format(dates.FREQUENCIES[frequency])} whole periods")
    if read.filled:
        made = pd.concat(read.filled)
        read.warnings.append(
            f"inputs.{read.table.name}: {len(made):,} missing in {listed(made['series'].unique())} "
            f"filled by the rule '{source.fill}'; ingest/filled lists them."
        )
    return rows


def _coarsened(
    read: Read, rows: pd.DataFrame, shape: series.Series, frequency: int, rule: str
) -> pd.DataFrame:
    rows, duplicates = series.coarsen(rows, shape, frequency, rule)
    if written := list(duplicates[shape.time]):
        fault = ("this period is given twice for the series", "Remove one of the rows")
        read.unreadable.append(describe_cells(duplicates, read.table, shape.time, written, *fault))
    for cells in read.unreadable:
        cells["period"] = relabelled(cells["period"], dates.coarsened(frequency)).astype("str")
    return rows


def _describe_filled(
    made: pd.DataFrame, table: Input, shape: series.Series, rule: str
) -> pd.DataFrame:
    names = made[shape.names].astype("str").agg(lambda row: ", ".join(row.dropna()), axis=1)
    facts = {"series": names, "period": made[shape.time].astype("str"), "value": made[shape.value]}
    return pd.DataFrame({"input": table.name, **facts, "rule": rule})


def _without_mirrored_blanks(rows: pd.DataFrame, table: Input) -> pd.DataFrame:
    """A matrix may leave its diagonal, or one triangle, blank."""
    assert table.wide
    if len(table.key) != 2:
        return rows
    first, second = (rows[name].astype("str") for name in table.key)
    given = rows[table.wide[1]].notna() | rows[UNREAD]
    mirrored = pd.MultiIndex.from_arrays([second, first]).isin(
        pd.MultiIndex.from_arrays([first[given], second[given]])
    )
    return rows[given | ~(mirrored | (first == second))]
