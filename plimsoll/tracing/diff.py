"""Two runs compared: inputs, settings, code and results."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from plimsoll.data_contracts.study import parse_study
from plimsoll.errors import InputError
from plimsoll.models.overrides import KEY, model_pods
from plimsoll.tasks.loaders.causes import causes
from plimsoll.tasks.loaders.stored_run import applied_overrides
from plimsoll.warehouse import changes
from plimsoll.warehouse.capital_change import Tables, capital_change, side_by_side
from plimsoll.warehouse.outcomes import lead_measure, outcomes, without_credit
from plimsoll.warehouse.renaming import new_name, under_one_naming
from plimsoll.warehouse.rows import bank_rows, system_rows
from plimsoll.warehouse.runs import Run

LISTED_INPUT_CHANGES = 1000
_FIGURES = ["el", "stressed_car", "tail_car", "below", "shortfall"]
"""Listed always, and first. The headline's other figures are listed where they moved."""


@dataclass(frozen=True)
class Comparison:
    before: str
    after: str
    synthetic: bool
    inputs: list[changes.InputChange]
    settings: list[changes.ValueChange]
    code: list[changes.ValueChange]
    libraries: list[changes.ValueChange]
    tables: list[str]
    """The result tables that differ."""
    results: pd.DataFrame
    """`scenario`, `figure`, `before`, `after`, `change`: the headline's figures."""
    measure: str
    """The capital ratio of `system`, `banks` and `waterfall`."""
    system: pd.DataFrame
    """By scenario, the system's lowest ratio and its period, in both runs."""
    banks: pd.DataFrame
    """The same for each `bank` whose lowest ratio moved."""
    waterfall: pd.DataFrame
    """`scenario`, `item`, `before`, `after`, `change`: parts that add up to those of `system`."""
    causes: pd.DataFrame
    """`scenario`, `cause`, `change`: parts that add up to the change in expected loss."""
    overrides: pd.DataFrame
    """Each PD that either run overrides: the model's and the one used, before and after."""
    notes: list[str]


def compare(before: Run, after: Run) -> Comparison:
    runs, pair = (before, after), under_one_naming(before, after)
    renamed = (pair.before, pair.after)
    parts = pd.DataFrame(columns=["scenario", "cause", "change"])
    if lacking := [run.id for run in runs if "simulate/book" not in run.tables]:
        notes = [f"{lacking[0]} has no credit losses, so there is no change in them to split."]
    else:
        found = causes(before, after)
        parts, notes = found.rows, found.notes
    capital = capital_change(*map(_tables, renamed))
    banks = bank_rows(capital.lows)
    if len(banks) and capital.note:
        notes.append(capital.note)
    results = side_by_side(*map(headline_figures, runs, renamed))
    return Comparison(
        before.id,
        after.id,
        any(run.setting("synthetic") for run in runs),
        changes.changed_inputs(*renamed, LISTED_INPUT_CHANGES),
        changes.changed_values(*map(resolved_settings, runs)),
        _changed_code(before, after),
        changes.changed_values(before.manifest.versions, after.manifest.versions),
        changes.changed_tables(before, after),
        results[results["figure"].isin(_FIGURES) | (results["change"] != 0)],
        capital.measure,
        system_rows(capital.lows).drop(columns="bank"),
        banks[banks["change"] != 0].sort_values("change", key=abs, ascending=False, kind="stable"),
        capital.parts,
        parts,
        _overrides(*renamed),
        pair.notes + notes,
    )


def resolved_settings(run: Run) -> dict[str, Any]:
    """With the defaults of keys that are newer than the run, so that those are no change."""
    settings = run.manifest.settings
    with suppress(InputError):  # a later release's run may have keys that this one lacks
        settings = parse_study(settings, run.id).model_dump(mode="json", by_alias=True)
    return changes.flat_settings(settings)


def _changed_code(before: Run, after: Run) -> list[changes.ValueChange]:
    """A module that only one run lists is no change if that run merely has another stage."""
    moved = changes.changed_values(before.manifest.modules, after.manifest.modules)
    stages = [[stage.name for stage in run.manifest.stages] for run in (before, after)]
    return [
        change for change in moved if stages[0] == stages[1] or (change.before and change.after)
    ]


def _tables(run: Run) -> Tables:
    return lambda name: run.table(name) if name in run.tables else None


def _overrides(before: Run, after: Run) -> pd.DataFrame:
    applied = {"before": applied_overrides(before), "after": applied_overrides(after)}
    if not (given := [rows for rows in applied.values() if rows is not None]):
        return pd.DataFrame(columns=KEY)
    found = pd.concat(given).drop_duplicates(KEY, keep="last").set_index(KEY).sort_index()
    columns = {}
    for (side, overrides), run in zip(applied.items(), (before, after), strict=True):
        if "project/pods" in run.tables:
            pods = run.table("project/pods")
            columns[f"model_{side}"] = model_pods(pods, overrides).set_index(KEY)["pod"]
            columns[f"used_{side}"] = pods.set_index(KEY)["pod"]
    return pd.DataFrame(columns, found.index).assign(reason=found["reason"]).reset_index()


def headline_figures(run: Run, renamed: Run) -> pd.Series:
    """By scenario and figure, as the run reported them, so before any merger."""
    rows = outcomes(run).set_index("scenario")
    rows = rows.rename(index=lambda name: new_name(renamed, "scenario", name))
    rows = rows.drop(columns=["exposure", *["tail_car"] * without_credit(run)], errors="ignore")
    if "lowest" in rows:
        # Where the lead measure is total capital, these two repeat `car` and `stressed_car`.
        lead = {"start": "cet1_ratio", "lowest": "lowest_cet1"}
        is_cet1 = lead_measure(run) == "cet1_ratio"
        rows = rows.rename(columns=lead) if is_cet1 else rows.drop(columns=list(lead))
    rows = rows.filter(
        [*_FIGURES, *rows.select_dtypes("number").columns.drop(_FIGURES, errors="ignore")]
    )
    return rows.astype(float).rename_axis(columns="figure").stack().dropna()
