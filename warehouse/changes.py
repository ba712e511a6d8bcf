"""What differs between two runs' inputs, settings, code and tables."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.schema import SOURCE_FILE, SOURCE_ROW, Input
from plimsoll.warehouse.manifest import Manifest, differences
from plimsoll.warehouse.runs import Run

_ORIGIN = [SOURCE_FILE.name, SOURCE_ROW.name]


def flat_settings(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The keys that have a value, dotted and in order."""
    flat: dict[str, Any] = {}
    for key, value in sorted(settings.items()):
        if isinstance(value, dict):
            flat |= flat_settings(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            flat[f"{prefix}{key}"] = value
    return flat


def setting_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def what_if_note(manifest: Manifest) -> str | None:
    """A line with the run's label and its changed settings, if it has either."""
    if not manifest.what_if:
        return manifest.label and f"Label: {manifest.label}"
    changed = "; ".join(
        f"{key} = {setting_text(value)}" for key, value in sorted(manifest.what_if.items())
    )
    return f"What-if: {manifest.label} ({changed})" if manifest.label else f"What-if: {changed}"


@dataclass(frozen=True)
class ValueChange:
    name: str
    before: Any
    after: Any


def changed_values(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[ValueChange]:
    return [ValueChange(*change) for change in differences(dict(before), dict(after))]


def same_table(before: Run, after: Run, table: str) -> bool:
    """Whether both hold the same content, or both lack the table."""
    file = f"{table}.parquet"
    if before.manifest.files.get(file) == after.manifest.files.get(file):
        return True
    # Another release of the Parquet library writes other bytes for the same values.
    both = table in before.tables and table in after.tables
    return both and before.table(table).equals(after.table(table))


def changed_tables(before: Run, after: Run) -> list[str]:
    """The result tables that differ, or that only one run has."""
    names = dict.fromkeys([*after.tables, *before.tables])
    results = [name for name in names if not name.startswith(("ingest/", "validate/", "report/"))]
    return [
        table
        for table in results
        if not table.endswith(("/checks", "/warnings")) and not same_table(before, after, table)
    ]


@dataclass(frozen=True)
class InputChange:
    input: str
    added: int
    removed: int
    changed: int
    """Cells, in rows that both runs have."""
    details: pd.DataFrame
    """`change`, `row`, `column`, `before`, `after`, `source_file`, `source_row`."""


def changed_inputs(before: Run, after: Run, most: int) -> list[InputChange]:
    """Each input whose used rows differ, with the first `most` changes of each kind."""
    changes = []
    for table in catalog.inputs().values():
        given = any(table.name in run.manifest.sources for run in (before, after))
        if given and not same_table(before, after, table.validated.name):
            change = _compare(table, used_rows(before, table), used_rows(after, table), most)
            changes += [change] if len(change.details) else []
    return changes


def used_rows(run: Run, table: Input) -> pd.DataFrame:
    """An input's rows as the run used them, each with its file and row where it has one."""
    if table.validated.name not in run.tables:
        return pd.DataFrame(columns=[*table.column_names, *_ORIGIN])
    used = run.table(table.validated.name)
    if table.ingested.name not in run.tables:
        return used.assign(**dict.fromkeys(_ORIGIN))
    read = run.table(table.ingested.name)
    if table.name == "scenarios":
        # As the file has them, before deviations are resolved or dates moved.
        return read[read["variable"].isin(used["variable"])]
    if not table.key:
        return read
    key = list(table.key)
    # Finer series are averaged to the rates' frequency, so a used row may have no single origin.
    return used.merge(read[[*key, *_ORIGIN]].drop_duplicates(key), on=key, how="left")


def _compare(table: Input, before: pd.DataFrame, after: pd.DataFrame, most: int) -> InputChange:
    columns = [name for name in table.column_names if name in before and name in after]
    key = list(table.key) or [
        column.name for column in table.columns if column.type not in ("number", "flag")
    ]
    if not table.key:
        before, after = _without_common(before, after, columns)
    old, new = (_numbered(rows, key) for rows in (before, after))
    both = old.merge(new, on=[*key, "repeat"], how="outer", suffixes=("_was", ""), indicator=True)
    added, removed, kept = (
        both[both["_merge"] == side] for side in ("right_only", "left_only", "both")
    )
    details, cells = [], 0
    for column in (name for name in columns if name not in key):
        was, now = kept[f"{column}_was"], kept[column]
        differing = kept[(was != now) & ~(was.isna() & now.isna())]
        cells += len(differing)
        details += [
            ["changed", _label(row, key), column, row[f"{column}_was"], row[column], *row[_ORIGIN]]
            for _, row in differing.head(most).iterrows()
        ]
    for change, rows, side in (("added", added, ""), ("removed", removed, "_was")):
        details += [
            [change, _label(row, key), None, None, None, *(row[name + side] for name in _ORIGIN)]
            for _, row in rows.head(most).iterrows()
        ]
    names = ["change", "row", "column", "before", "after", *_ORIGIN]
    listed = pd.DataFrame(details, columns=names).astype({SOURCE_ROW.name: "Int64"})
    listed = listed.groupby("change", sort=False).head(most)
    return InputChange(table.name, len(added), len(removed), cells, listed)


def _without_common(
    before: pd.DataFrame, after: pd.DataFrame, columns: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows without a key pair off by content first, so that one more loan shifts no others."""
    if before.empty or after.empty:
        return before, after
    marks = []
    for rows in (before, after):
        content = pd.util.hash_pandas_object(rows[columns], index=False)
        marks.append(content + content.groupby(content).cumcount().astype(np.uint64))
    return before[~marks[0].isin(marks[1])], after[~marks[1].isin(marks[0])]


def _numbered(rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    as_text = rows.astype(dict.fromkeys(key, "str"))
    return as_text.assign(repeat=as_text.groupby(key, dropna=False).cumcount())


def _label(row: pd.Series, key: list[str]) -> str:
    return ", ".join(f"{name} {row[name]}" for name in key if pd.notna(row[name]))
