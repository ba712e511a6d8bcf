"""Several runs side by side: what differs between them, and their headline figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.tracing.diff import headline_figures, resolved_settings
from plimsoll.warehouse.changes import same_table, setting_text
from plimsoll.warehouse.renaming import under_one_naming
from plimsoll.warehouse.runs import Run

COLUMNS = ["kind", "scenario", "item"]
Row = list[Any]


def side_by_side(runs: Sequence[Run]) -> pd.DataFrame:
    """The `COLUMNS`, then one a run. `kind` is `run`, `setting`, `input` or `figure`."""
    about = [
        {"label": run.manifest.label, "source": (run.manifest.environment or {}).get("source")}
        for run in runs
    ]
    about = [facts | {"source": (facts["source"] or "")[:12]} for facts in about]
    settings = [
        {key: setting_text(value) for key, value in resolved_settings(run).items()} for run in runs
    ]
    rows = [
        *_differing("run", about),
        *_differing("setting", settings),
        *_inputs(runs),
        *_figures(runs),
    ]
    return pd.DataFrame(rows, columns=[*COLUMNS, *(run.id for run in runs)], dtype=object)


def _differing(kind: str, records: Sequence[Mapping[str, Any]]) -> list[Row]:
    names = sorted({name for record in records for name in record})
    values = {name: [record.get(name) for record in records] for name in names}
    return [
        [kind, None, name, *row]
        for name, row in values.items()
        if len(set(row)) > 1 or (name == "label" and any(row))
    ]


def _inputs(runs: Sequence[Run]) -> list[Row]:
    """Each table whose used rows differ, with a number for each version of it."""
    rows = []
    for table in catalog.inputs().values():
        name = table.validated.name
        firsts = [next(one for one in runs if same_table(one, run, name)).id for run in runs]
        if len(versions := list(dict.fromkeys(firsts))) > 1:
            cells = [
                f"version {versions.index(first) + 1}" if name in run.tables else None
                for run, first in zip(runs, firsts, strict=True)
            ]
            rows.append(["input", None, table.name, *cells])
    return rows


def _figures(runs: Sequence[Run]) -> list[Row]:
    """Under the last run's names for the scenarios."""
    figures = [headline_figures(run, under_one_naming(run, runs[-1]).before) for run in runs]
    cells = list(dict.fromkeys(cell for own in figures for cell in own.index))
    scenarios = [scenario for scenario, _ in cells]
    cells.sort(key=lambda cell: scenarios.index(cell[0]))
    return [["figure", *cell, *(own.get(cell) for own in figures)] for cell in cells]
