"""Project each sector's PD under each scenario."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.main_line.judgement import OVERRIDDEN
from plimsoll.data_contracts.main_line.project import (
    DRIVERS,
    EXTRAPOLATIONS,
    OUTFLOWS,
    PATHS,
    PODS,
    REPLAY,
    REVERSALS,
)
from plimsoll.data_contracts.main_line.regions import SHIFTS
from plimsoll.data_contracts.periods import to_label
from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.data_contracts.schema import Table
from plimsoll.data_contracts.study import Study
from plimsoll.models.pod_source import Paths
from plimsoll.models.regions.names import at_home
from plimsoll.tasks.loaders import overrides, pod_model, regions
from plimsoll.tasks.loaders.history import load_variables, require_paths, scenario_paths
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.copod.history import History
    from plimsoll.models.copod.method import Copod


def project(context: Context) -> Outputs:
    method, scenarios = pod_model.load_method(context), context.table_or_none("validate/scenarios")
    paths = {} if scenarios is None else scenario_paths(scenarios)
    pods = method.project(paths)
    tables, warnings = method.describe(paths, pods, find_baseline(paths, context.setting(BASELINE)))
    for message in warnings:
        context.warn(message)
    declared = {table.name: table for table in STAGE.writes}
    outputs = {declared[f"project/{name}"]: rows for name, rows in {"pods": pods, **tables}.items()}
    stored = {table: _as_stored(table, rows) for table, rows in outputs.items()}
    if regions.load_own(context, "sector") and len(stored.get(DRIVERS, ())):
        stored[DRIVERS] = _by_home_variable(stored[DRIVERS])
    judged = overrides.apply_overrides(context, stored)
    if not regions.load_own(context, "series") or pod_origin(context.has) is PodOrigin.GIVEN:
        return judged
    copod = pod_model.load_copod(context)
    _warn_of_regional_units(context, copod.model.history, paths)
    return {**judged, **_regional_pods(context, copod, paths, judged[PODS])}


def _by_home_variable(drivers: pd.DataFrame) -> pd.DataFrame:
    """A sector follows only its own region's version of each variable."""
    rows = drivers.assign(variable=drivers["variable"].map(at_home))
    return rows.groupby(list(DRIVERS.key), as_index=False).sum(min_count=1)


def _warn_of_regional_units(context: Context, history: History, paths: Paths) -> None:
    """The PD method has checked the home series."""
    from plimsoll.models.copod.unit_checks import inflation_warnings, unit_warnings
    from plimsoll.models.regions.economy import regional_variables

    series, variables = regions.load_own(context, "series"), load_variables(context)
    for region in sorted(set(series.values())):
        own = replace(history, variables=regional_variables(variables, region, series))
        for message in (*unit_warnings(own, paths.values()), *inflation_warnings(own)):
            context.warn(message)


def _regional_pods(context: Context, copod: Copod, paths: Paths, pods: pd.DataFrame) -> Outputs:
    from scipy.special import ndtr, ndtri

    from plimsoll.models.regions.following import regional_shifts

    followers = regions.load_followers(context, list(pods["sector"].unique()))
    if not followers:
        return {}
    parts = (
        regional_shifts(copod, path, followers).assign(scenario=name)
        for name, path in paths.items()
    )
    rows = pd.concat(parts).merge(pods[[*PODS.key, "pod"]])
    rows["pod"] = ndtr(ndtri(rows["pod"]) + rows["shift"])
    return {SHIFTS: rows[SHIFTS.column_names].sort_values(list(SHIFTS.key))}


def check(context: Context) -> None:
    if pod_origin(context.has) is not PodOrigin.GIVEN:
        require_paths(context)


def _as_stored(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """With the table's columns, and labels for its periods."""
    rows = rows.reindex(columns=table.column_names)
    for name in rows.columns[rows.dtypes.map(lambda kind: isinstance(kind, pd.PeriodDtype))]:
        rows[name] = rows[name].map({period: to_label(period) for period in rows[name].unique()})
    return rows


def _has_pods(study: Study) -> bool:
    estimated = study.has("inputs.default_rates") and study.has("inputs.macro") and study.has_paths
    return estimated or study.has("inputs.pods")


STAGE = Stage(
    "project",
    "Project each sector's PD under each scenario",
    project,
    writes=(PODS, OVERRIDDEN, PATHS, DRIVERS, EXTRAPOLATIONS, REVERSALS, REPLAY, OUTFLOWS, SHIFTS),
    needs=overrides.NEEDS
    | pod_model.SOURCE_NEEDS
    | Needs(may_read=("validate/scenarios",), settings=(BASELINE,)),
    when=_has_pods,
    check=check,
)
