"""What only all the scenario files together show: their names, their history and their form."""

import re
from collections.abc import Collection, Sequence
from itertools import chain, groupby

import pandas as pd

from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.cells import relabelled
from plimsoll.data_contracts.readers.headers import (
    DIFFERENCE,
    Vocabulary,
    folded,
    says_basis_points,
    unmarked,
)
from plimsoll.data_contracts.readers.parts import Part
from plimsoll.data_contracts.readers.reading import listed, shortened
from plimsoll.data_contracts.readers.series import labels_in
from plimsoll.data_contracts.scenarios import find_baseline
from plimsoll.data_contracts.sources import ScenarioSource
from plimsoll.errors import InputError

_HISTORY = re.compile(r"(?i)histor|actual|outturn|observed|reali[sz]ed")
_FROM_THE_BASELINE = re.compile(r"(?i)\b(diff|dev)\w*\.? (from|vs\.?|to) (the )?base ?line")


def name_after_sheets(parts: Sequence[Part]) -> None:
    """Sheets of one file that would repeat each other under its name take their own instead."""
    sheets = sorted((part for part in parts if part.reading.sheet), key=lambda it: it.reading.file)
    for _, group in groupby(sheets, lambda it: it.reading.file):
        of_one_file = list(group)
        for column in sorted({name for it in of_one_file for name in it.reading.named_after_file}):
            own = [part for part in of_one_file if column in part.reading.named_after_file]
            key = [name for name in own[0].form.key if all(name in part.rows for part in own)]
            rows = pd.concat(part.rows[key].astype("str").drop_duplicates() for part in own)
            for part in own if rows.duplicated().mean() >= 0.25 else ():
                _name_after_sheet(part, column)


def _name_after_sheet(part: Part, column: str) -> None:
    words, sheet = Vocabulary([part.form], part.keys.rename), part.reading.sheet or ""
    said, _, stem = part.reading.named_after_file[column].partition(": ")
    if not words.is_renamed(stem):
        part.rows[column] = relabelled(part.rows[column], lambda _: words.renamed(sheet))
        part.renames_used |= words.renames_used
        part.reading.notes.remove(f"{said}: {stem}")
        part.reading.note(f"the {column} is named after the sheet: {sheet}")


def leave_out_history(parts: Sequence[Part], source: ScenarioSource) -> None:
    """A "scenario" called Actual, which ends before the others start, is the history."""
    parts = [part for part in parts if "scenario" in part.rows]
    names = {name for part in parts for name in labels_in(part.rows["scenario"])}
    past = set(filter(_HISTORY.search, names))
    if not past or past == names or source.start != "as_dated":
        return

    def months(scenarios: Collection[str]) -> list[int]:
        given = (
            part.rows[part.rows["scenario"].isin(scenarios)].dropna(subset="value")
            for part in parts
        )
        return [dates.month_of(label) for rows in given for label in labels_in(rows["period"])]

    start = min(months(names - past), default=0)
    past = {name for name in past if max(months([name]), default=0) < start}
    for part in parts:
        if own := past.intersection(labels_in(part.rows["scenario"])):
            part.rows = part.rows[~part.rows["scenario"].isin(own)]
            part.reading.note(f"left out as history: {listed(sorted(own))}")


def _said_above(part: Part, rows: pd.DataFrame) -> str | None:
    """A title, or the unit of a column in use, that speaks of differences."""
    headers = labels_in(rows["source_column"]) if "source_column" in rows else []
    units = filter(None, map(part.reading.column_units.get, headers))
    return next(chain(filter(_FROM_THE_BASELINE.search, part.reading.titles), units), None)


def refuse_differences(
    parts: Sequence[Part], source: ScenarioSource, used: Collection[str]
) -> None:
    """Differences from a baseline must not be run as if they were the series' values."""
    wanted = {folded(name) for name in used}
    parts = [part for part in parts if "scenario" in part.rows and "variable" in part.rows]
    names = {name for part in parts for name in labels_in(part.rows["scenario"])}
    for part in parts:
        series = [it for it in labels_in(part.rows["variable"]) if folded(unmarked(it)) in wanted]
        rows = part.rows[part.rows["variable"].isin(series)].dropna(subset="value")
        said = rows["source_row"].map(part.reading.row_units).astype("str").fillna("")
        if "source_column" in rows:
            headers = rows["source_column"].astype("str")
            said = said.mask(headers.map(_FROM_THE_BASELINE.search).notna(), headers)
        differs = said.map(DIFFERENCE.search).notna()
        if source.form == "deviations":
            if any(map(says_basis_points, said)) and not (part.keys.unit or part.keys.scale):
                part.reading.warnings.append(
                    "check the deviations in basis points: they are added to the series as they "
                    "stand. If that is in percent, set `scale = { its_name = 0.01 }`."
                )
            differs &= rows["scenario"] == find_baseline(names, source.baseline)
        elif title := _said_above(part, rows):
            part.reading.warnings.append(
                f"check the scenarios' form: they are read as values, under '{shortened(title)}'. "
                f"If they are deviations, set {to_paste(form='deviations')}."
            )
        if differs.any():
            first, form = rows[differs].iloc[0], to_paste(form="deviations")
            raise InputError(
                f"{part.reading.file}, row {first['source_row']}: '{first['variable']}' in "
                f"'{first['scenario']}' is given as '{said[differs].iloc[0]}', and would be run as "
                f"its value. Set {form}, with a baseline that is given as values: if this file has "
                "none, list a file of it in `path`, and name it with `baseline`. If the history is "
                "such a difference too, `rename` the column of units."
            )
