"""Why expected loss differs between two runs: the one split, for `diff` and the report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.data_contracts.periods import per_year, to_index, to_label, to_period
from plimsoll.data_contracts.pod_origin import PodOrigin
from plimsoll.data_contracts.regions import with_regional_names
from plimsoll.errors import InputError
from plimsoll.models import attribution
from plimsoll.models.attribution import ESTIMATION, LGD, PODS, SCENARIO, SectorPods
from plimsoll.models.overrides import model_pods
from plimsoll.models.regions.names import at_home
from plimsoll.models.scenarios import rebased
from plimsoll.tasks.loaders import pod_model
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.stored_run import (
    applied_overrides,
    historical_lgd,
    stored_copod,
    stored_origin,
)
from plimsoll.warehouse import capital_change
from plimsoll.warehouse.changes import same_table
from plimsoll.warehouse.outcomes import losses_from_growth
from plimsoll.warehouse.renaming import new_name, under_one_naming
from plimsoll.warehouse.rows import bank_rows
from plimsoll.warehouse.runs import Run

_REGIONAL = ("project/regions", "validate/regional_exposures")
COMPARED = (
    *("simulate/book", "project/pods", "project/overrides", "ingest/scenarios"),
    *("validate/scenarios", "validate/default_rates", "validate/exposures", "validate/loans"),
    *("simulate/marks", *_REGIONAL),
    *pod_model.NEEDS.tables,
    *capital_change.KEPT,
)
"""The tables that a comparison reads, which a run therefore keeps of the previous quarter's."""
_PATH_KEY = ["scenario", "variable", "period"]


@dataclass(frozen=True)
class Causes:
    split: pd.DataFrame
    """The change in expected loss over all stress years: a row a scenario, a column a cause."""
    notes: list[str]

    @property
    def rows(self) -> pd.DataFrame:
        """`split` as `scenario`, `cause` and `change`."""
        return self.split.stack().rename("change").reset_index()


class _InseparableError(Exception):
    """Why one run's scenarios cannot go through the other's model."""


def causes(before: Run, after: Run) -> Causes:
    pair = under_one_naming(before, after)
    before, after = pair.before, pair.after
    notes: list[str] = []
    pods = _sector_pods(before, after, notes)
    ratio = historical_lgd(after, before) / historical_lgd(before, after)
    if (ratio != 1).any():
        notes.append(
            "The history is of loss rates, so a higher LGD lowers the fitted PDs. Both effects "
            "count under loss given default, and largely cancel."
        )
        if _same_estimation(before, after):
            pods = {_renamed(changed, ESTIMATION, LGD): values for changed, values in pods.items()}
        else:
            pods = attribution.with_lgd(pods, ratio)
    if any("project/overrides" in run.tables for run in (before, after)):
        pods = attribution.with_judgement(pods, _overrides(before), _overrides(after))
    if any("lgd/paths" in run.tables for run in (before, after)):
        notes.append("LGD moves with the scenario; all its movement counts as loss given default.")
    if _regions_differ(before, after):
        notes.append(
            "Regions without default rates move a bank's PD against its sector's, so a change in "
            "their series or in the lending there counts under exposures."
        )
    old, new = (bank_rows(run.table("simulate/book")) for run in (before, after))
    split = attribution.split_change(old, new, pods, _same_mix(before, after))
    growth = losses_from_growth(after).sub(losses_from_growth(before), fill_value=0.0)
    if len(growth):
        split[attribution.GROWTH] = growth.reindex(split.index, fill_value=0.0)
        notes.append("Every cause but the growth of loans is measured on the opening loans.")
    named = {*split.columns, *(() if PODS in split else (ESTIMATION, SCENARIO))}
    columns = [cause for cause in attribution.CAUSES if cause in named]
    return Causes(split.reindex(columns=columns, fill_value=0.0), notes)


def _overrides(run: Run) -> pd.DataFrame:
    if (applied := applied_overrides(run)) is None:
        return run.table("project/pods").assign(factor=1.0)
    return applied


def _same_mix(before: Run, after: Run) -> bool:
    """Whether only the sectors' PDs can have moved a bank's PD against its sector's."""
    # Own rates are scaled to keep the sector's total, so they move with every bank's lending.
    persistence = {run.setting("simulate.own_rates") or 0 for run in (before, after)}
    own = any(persistence) and any(map(_has_own_rates, (before, after)))
    if own and (len(persistence) > 1 or not same_table(before, after, "validate/exposures")):
        return False
    if _regions_differ(before, after):
        return False
    if any("simulate/marks" in run.tables for run in (before, after)):
        return same_table(before, after, "simulate/marks") and _same_loans(before, after)
    return _same_loans(before, after)


def _regions_differ(before: Run, after: Run) -> bool:
    shifted = any("project/regions" in run.tables for run in (before, after))
    return shifted and not all(same_table(before, after, table) for table in _REGIONAL)


def _has_own_rates(run: Run) -> bool:
    lending = run.table("validate/exposures")
    return "rate" in lending and bool(lending["rate"].count())


def _same_loans(before: Run, after: Run) -> bool:
    if same_table(before, after, "validate/loans"):
        return True
    if not all("validate/loans" in run.tables for run in (before, after)):
        return False
    # Under new names, the same loans stand in another order.
    old, new = (
        np.sort(pd.util.hash_pandas_object(run.table("validate/loans"), index=False))
        for run in (before, after)
    )
    return np.array_equal(old, new)


def _renamed(changed: frozenset[str], old: str, new: str) -> frozenset[str]:
    return frozenset(new if cause == old else cause for cause in changed)


def _sector_pods(before: Run, after: Run, notes: list[str]) -> SectorPods:
    """Before any overrides."""
    old, new = (
        _by_sector_year(model_pods(run.table("project/pods"), applied_overrides(run)))
        for run in (before, after)
    )
    if PodOrigin.GIVEN in map(stored_origin, (before, after)):
        notes.append("PDs that a study gives cannot be split into estimation and scenario.")
        return {frozenset(): old, frozenset({PODS}): new}
    if _same_scenarios(before, after):
        return {frozenset(): old, frozenset({ESTIMATION}): new}
    if _same_model(before, after):
        return {frozenset(): old, frozenset({SCENARIO}): new}
    try:
        new_model, new_scenarios = _crossed(after, before), _crossed(before, after)
    except _InseparableError as reason:
        notes.append(f"Re-estimation and scenario are not told apart: {reason}")
        return {frozenset(): old, frozenset({PODS}): new}
    if before.manifest.as_of != after.manifest.as_of:
        notes.append(
            "To tell the scenario from new data, each run's scenarios were moved to the other's "
            "as-of date, making the same moves from the levels there."
        )
    return {
        frozenset(): old,
        frozenset({ESTIMATION}): new_model,
        frozenset({SCENARIO}): new_scenarios,
        frozenset({ESTIMATION, SCENARIO}): new,
    }


def _by_sector_year(pods: pd.DataFrame) -> pd.Series:
    return pods.set_index(attribution.SECTOR_YEAR)["pod"]


def _same_settings(before: Run, after: Run, *keys: str) -> bool:
    return all(before.setting(key) == after.setting(key) for key in keys)


def _same_scenarios(before: Run, after: Run) -> bool:
    """Whether the files give the same paths, in the scenarios and series that both runs use."""
    if not _same_settings(before, after, "scenarios"):
        return False
    if not any("ingest/scenarios" in run.tables for run in (before, after)):
        return True
    forms = {run.setting("inputs.scenarios.form") for run in (before, after)}
    if len(forms) > 1 or (forms == {"deviations"} and _baseline(before) != _baseline(after)):
        return False
    old, new = (run.table("validate/scenarios") for run in (before, after))
    shared = {column: set(old[column]) & set(new[column]) for column in ("scenario", "variable")}
    given = []
    for run in (before, after):
        rows = with_regional_names({"scenarios": run.table("ingest/scenarios")})["scenarios"]
        used = rows[rows[list(shared)].isin(shared).all(axis="columns")]
        given.append(used.set_index(_PATH_KEY)["value"].sort_index())
    return given[0].equals(given[1])


def _baseline(run: Run) -> str | None:
    named = run.setting("inputs.scenarios.baseline")
    return new_name(run, "scenario", named) if named else None


def _same_model(before: Run, after: Run) -> bool:
    tables = all(same_table(before, after, table) for table in pod_model.NEEDS.reads)
    return tables and _same_settings(before, after, "variables", "challengers")


def _same_estimation(before: Run, after: Run) -> bool:
    """Whether nothing but the LGD can have moved the fit."""

    def ingredients(run: Run) -> object:
        stage = run.manifest.stage("estimate")
        return run.setting("estimate") | {"historical_lgd": None}, stage and stage.basis["code"]

    return (
        all(same_table(before, after, f"validate/{name}") for name in ("default_rates", "macro"))
        and _same_settings(before, after, "variables", "challengers")
        and ingredients(before) == ingredients(after)
    )


def _crossed(host: Run, guest: Run) -> pd.Series:
    """The guest's scenarios through the host's model; the host's own paths for series it lacks."""
    if PodOrigin.CHALLENGER in map(stored_origin, (host, guest)):
        raise _InseparableError("a challenger's fit is not stored in a form that can be projected.")
    own, other = host.table("validate/scenarios"), guest.table("validate/scenarios")
    other = other[other["scenario"].isin(own["scenario"]) & other["variable"].isin(own["variable"])]
    if other.empty:
        raise _InseparableError("the runs have no scenario and macro series in common.")
    other = _moved(other, guest, host)
    spanned = own.merge(other[["scenario", "period"]].drop_duplicates())
    paths = pd.concat([other, spanned]).drop_duplicates(_PATH_KEY)
    try:
        return _by_sector_year(stored_copod(host).project(scenario_paths(paths)))
    except InputError as error:
        raise _InseparableError(str(error)) from None


def _moved(paths: pd.DataFrame, source: Run, target: Run) -> pd.DataFrame:
    """Paths that follow one run's as-of date, as they would follow another's."""
    old, new = (run.table("validate/macro") for run in (source, target))
    old_date, new_date = (to_period(rows["period"].max()) for rows in (old, new))
    if per_year(old_date) != per_year(new_date):
        raise _InseparableError("the runs' data differ in frequency.")
    if old_date == new_date:
        return paths
    old_start, new_start = (rows.groupby("variable")["value"].last() for rows in (old, new))
    values = paths["value"].copy()
    for variable in target.setting("variables").values():
        columns = {variable["column"], variable["minus"], variable["over"]}
        for series in (name for name in old_start.index if {name, at_home(name)} & columns):
            if series not in new_start:
                continue
            if variable["kind"] != "growth":
                path = paths.loc[paths["variable"] == series, "value"]
                start = old_start[series], new_start[series]
                values[path.index] = rebased(path, *start, variable["kind"])
    periods = to_index(paths["period"]) + (new_date - old_date).n
    return paths.assign(value=values, period=periods.map(to_label))
