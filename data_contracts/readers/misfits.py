"""Faults that show once all inputs are read, and that one key mends in every row at once."""

from collections.abc import Iterator, Mapping

import pandas as pd

from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.headers import folded
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.data_contracts.readers.series import labels_in
from plimsoll.data_contracts.readers.shapes import adds_up
from plimsoll.data_contracts.readers.tables import Read
from plimsoll.data_contracts.sources import Source

_A_FEW = 5


def refuse_misfits(inputs: Mapping[str, Read], sources: Mapping[str, Source]) -> None:
    for name, read in inputs.items():
        faults = [
            *_columns_that_are_no_sectors(read, inputs),
            *_parts_under_one_name(read, sources[name]),
            *_marks_for_nil(read),
        ]
        read.faults += [f"inputs.{name}, {fault}" for fault in faults[:1]]


def _columns_that_are_no_sectors(read: Read, inputs: Mapping[str, Read]) -> Iterator[str]:
    """A wide return has many more columns than its lending."""
    rates = next((name for name in ("default_rates", "pods") if name in inputs), None)
    if not rates or read.table.name != "exposures" or "source_column" not in read.rows:
        return
    known = labels_in(inputs[rates].rows["sector"])
    pairs = read.rows[["sector", "source_column", "source_file"]].dropna().drop_duplicates()
    strange = pairs[~pairs["sector"].isin(known)]
    columns = pairs[pairs["sector"].isin(known)].groupby("sector", observed=True, sort=False)
    chosen = {name: labels_in(own["source_column"]) for name, own in columns}
    is_turned = any("banks across" in note for it in read.readings for note in it.notes)
    if len(strange) > (0 if len(chosen) == len(known) else _A_FEW) and not is_turned:
        stated = {name: own[0] if len(own) == 1 else own for name, own in chosen.items()}
        stated |= {name: "its header" for name in known[:_A_FEW] if name not in stated}
        yield (
            f"{strange['source_file'].iloc[0]}: {listed(map(repr, strange['sector']))} is not in "
            f"[inputs.{rates}], as a sector. Choose the columns of lending with "
            f"{to_paste(columns=stated)}, where a list adds several up; or add the sector there."
        )


def _parts_under_one_name(read: Read, source: Source) -> Iterator[str]:
    """`rename` adds nothing up, and the advice to keep one of the rows would lose lending."""
    table, renames = read.table, {a: b for it in source.files for a, b in it.rename.items()}
    if not renames or not table.wide or not adds_up(table):
        return
    name = table.wide[0]
    twice = read.rows[read.rows.duplicated([*table.key, "source_file"], keep=False)]
    names = labels_in(read.rows[name])
    merged: dict[str, list[str]] = {}
    for ours in labels_in(twice[name]):
        if "source_column" in twice:
            parts = labels_in(twice.loc[twice[name] == ours, "source_column"])
        else:
            parts = [old for old, new in renames.items() if folded(new) == folded(ours)]
        merged |= {ours: parts} if len(parts) > 1 else {}
    if merged:
        theirs = {new: old for old, new in renames.items()}
        columns = {ours: merged.get(ours) or theirs.get(ours, ours) for ours in names}
        items = {} if "source_column" in twice else {"items": theirs.get(name, name)}
        yield (
            f"{twice['source_file'].iloc[0]}: `rename` gives {listed(next(iter(merged.values())))} "
            f"one name. To add them up, set {to_paste(**items, columns=columns)}."
        )


def _marks_for_nil(read: Read) -> Iterator[str]:
    """A dash where an amount is needed; or blanks in so many places of a matrix."""
    for reading in read.readings:
        for name, marked in reading.marked.items():
            rows = read.rows[(read.rows["source_file"] == reading.file) & read.rows[name].isna()]
            on = [column for column in ("source_row", "source_column") if column in marked]
            left = marked.merge(rows[on].astype(marked[on].dtypes).drop_duplicates())
            is_sparse = len(left) > _A_FEW and adds_up(read.table)
            if is_sparse or (left["mark"] != "").any():
                first: pd.Series = left.sort_values("mark", ascending=False, kind="stable").iloc[0]
                what = f"holds '{first['mark']}'" if first["mark"] else "is blank"
                more = f", and {len(left) - 1:,} more have no number" * (len(left) > 1)
                yield (
                    f"{reading.file}: row {first['source_row']}, column "
                    f"'{first.get('source_column', name)}' {what}{more}. That is never taken as "
                    f"zero unasked: set {to_paste(nil=sorted(set(left['mark'])))}, or fill it in."
                )


def warn_of_first_days(inputs: Mapping[str, Read], sources: Mapping[str, Source]) -> None:
    """1 January may open a quarter, or close the one before. Agencies that mean the first write
    their dates year first."""
    rates, macro = inputs.get("default_rates"), inputs.get("macro")
    if not rates or not (written := rates.readings[-1].first_days):
        return
    last = rates.readings[-1].last
    if not last:
        return
    is_stock = getattr(sources["default_rates"], "measure", None) == "npl_ratio"
    ends = [it.last for it in macro.readings if not it.first_days] if macro else []
    frequency = dates.frequency_of(last)
    is_ahead = set(ends) == {dates.label_at(dates.month_of(last) - 1, min(frequency, 12))}
    if is_ahead or (is_stock and not written[:4].isdigit()):
        rates.warnings.append(
            f"inputs.default_rates: '{written}' is read as {last}, the period that it opens. If it "
            f"dates the close of the period before, set {to_paste(day_after=True)}; else false."
        )
