"""Project each sector's PD under each scenario."""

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
from plimsoll.data_contracts.periods import to_label
from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.data_contracts.schema import Table
from plimsoll.data_contracts.study import Study
from plimsoll.tasks.loaders import overrides, pod_model
from plimsoll.tasks.loaders.history import require_paths, scenario_paths
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage


def project(context: Context) -> Outputs:
    method, scenarios = pod_model.load_method(context), context.table_or_none("validate/scenarios")
    paths = {} if scenarios is None else scenario_paths(scenarios)
    pods = method.project(paths)
    tables, warnings = method.describe(paths, pods, find_baseline(paths, context.setting(BASELINE)))
    for message in warnings:
        context.warn(message)
    declared = {table.name: table for table in STAGE.writes}
    outputs = {declared[f"project/{name}"]: rows for name, rows in {"pods": pods, **tables}.items()}
    return overrides.apply_overrides(
        context, {table: _as_stored(table, rows) for table, rows in outputs.items()}
    )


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
    writes=(PODS, OVERRIDDEN, PATHS, DRIVERS, EXTRAPOLATIONS, REVERSALS, REPLAY, OUTFLOWS),
    needs=overrides.NEEDS
    | pod_model.SOURCE_NEEDS
    | Needs(may_read=("validate/scenarios",), settings=(BASELINE,)),
    when=_has_pods,
    check=check,
)
