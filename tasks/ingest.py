"""Read the stored input files into tables."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.main_line.ingest import EXPECTATIONS, FILLED, READINGS, UNREADABLE
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.data_contracts.readers.tables import Read


def ingest(context: Context) -> Outputs:
    from plimsoll.data_contracts.readers.inputs import read_inputs

    sources = {name: source for name, source in context.setting("inputs") if source is not None}
    inputs = read_inputs(sources, context.files, *map(context.setting, ("macro_series", "edition")))
    if faults := [fault for read in inputs for fault in read.faults]:
        raise InputError("\n  ".join(["The inputs cannot be read:", *faults]))
    for read in inputs:
        for warning in read.warnings:
            context.warn(warning)
    return {
        **{read.table.ingested: read.rows for read in inputs if not read.is_empty_list},
        **_own_suites(context, [name for name in sources if sources[name].expectations]),
        READINGS: readings_of(inputs),
        UNREADABLE: _stacked(UNREADABLE, [rows for read in inputs for rows in read.unreadable]),
        FILLED: _stacked(FILLED, [rows for read in inputs for rows in read.filled]),
    }


def _own_suites(context: Context, tables: list[str]) -> dict[Table, pd.DataFrame]:
    from plimsoll.data_contracts.expectations.own_suites import read_suite

    rows = [
        row
        for table in tables
        for origin, file in context.files(f"{table}.expectations")
        for row in read_suite(table, origin, Path(file).read_bytes())
    ]
    return {EXPECTATIONS: pd.DataFrame(rows)} if rows else {}


def readings_of(inputs: list["Read"]) -> pd.DataFrame:
    readings = [
        asdict(reading) | {"notes": "; ".join(reading.notes) or None}
        for read in inputs
        for reading in read.readings
    ]
    return pd.DataFrame(readings)[READINGS.column_names]


def _stacked(table: Table, frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames or [pd.DataFrame(columns=table.column_names)], ignore_index=True)


STAGE = Stage(
    "ingest",
    "Read the input files",
    ingest,
    writes=(
        *(table.ingested for table in catalog.inputs().values()),
        READINGS,
        UNREADABLE,
        FILLED,
        EXPECTATIONS,
    ),
    # The macro series' names only settle how a header in another case is spelled.
    needs=Needs(settings=("inputs", "macro_series", "edition")),
    code=("plimsoll.data_contracts",),
    reads_files=True,
)
