"""Project each sector's PD under each scenario."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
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
from plimsoll.data_contracts.periods import to_label, to_period
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.data_contracts.schema import Table
from plimsoll.data_contracts.study import Study
from plimsoll.errors import few
from plimsoll.models.macro.calendar import per_year
from plimsoll.tasks.loaders import overrides, pod_model
from plimsoll.tasks.loaders.history import require_paths, scenario_paths
from plimsoll.tasks.loaders.pod_model import CHOSEN
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.pod_source import PodSource

LONG_SCENARIO = 5
"""Years."""


def project(context: Context) -> Outputs:
    return overrides.apply_overrides(context, _projected(context))


def _projected(context: Context) -> Outputs:
    if (given := context.table_or_none("validate/pods")) is not None:
        given = given.reindex(columns=PODS.column_names).fillna({"length": 1.0})
        dated = {PATHS: _dated(given, as_of)} if (as_of := context.setting("as_of")) else {}
        return {PODS: given.assign(low=given["pod"], high=given["pod"]), **dated}

    from plimsoll.models.copod.diagnostics import drivers, extrapolations, reversals
    from plimsoll.models.copod.npl_flows import FlowSource
    from plimsoll.models.copod.projection import TESTED_YEARS
    from plimsoll.models.copod.recipe import EVIDENCE
    from plimsoll.models.copod.replay import replay
    from plimsoll.models.copod.unit_checks import unit_warnings

    stored, chosen = pod_model.load_pod_model(context), context.has(CHOSEN)
    model, source = stored.model, pod_model.load_pod_source(context) if chosen else stored.source
    assert source is not None
    paths = scenario_paths(context.table("validate/scenarios"))
    baseline = find_baseline(paths, context.setting(BASELINE))
    reference = None if baseline is None else paths[baseline]
    projected, outside, rises = {}, {}, {}
    for done, (name, path) in enumerate(paths.items(), 1):
        outside[name] = extrapolations(model, path)
        if not chosen:  # the split is CoPoD's, and would not explain a challenger's PDs
            projected[name] = source.project(path)
            if name != baseline:
                rises[name] = drivers(model, path, reference, stored.bridge)
        context.progress(done, len(paths))
    pods = context.table(CHOSEN) if chosen else _stacked(PODS, projected)
    outputs = {
        PODS: pods,
        PATHS: _stacked(PATHS, {name: _by_period(source, path) for name, path in paths.items()}),
        EXTRAPOLATIONS: _stacked(EXTRAPOLATIONS, outside),
        REVERSALS: reversals(model, paths, pods, baseline),
    }
    if isinstance(source, FlowSource):
        tried = {name: source.by_outflow(path) for name, path in paths.items()}
        outputs[OUTFLOWS] = _stacked(OUTFLOWS, tried)
    if not chosen:
        outputs[DRIVERS] = _stacked(DRIVERS, rises)
        if len(worst := replay(model, stored.bridge)):
            outputs[REPLAY] = worst.assign(**worst[["first", "last"]].map(to_label))
    damped = not chosen and any(sector.damping for sector in model.sectors.values())
    for message in _warnings(outputs[EXTRAPOLATIONS], outputs[REVERSALS], damped):
        context.warn(message)
    if not chosen and EVIDENCE in set(context.table("estimate/models")["form"]):
        for message in unit_warnings(model.history, paths.values()):
            context.warn(message)
    if pods["year"].max() > LONG_SCENARIO:
        context.warn(
            f"Check the later years' PDs: a scenario runs for {pods['year'].max()} "
            f"years, and the models are tested to {TESTED_YEARS}."
        )
    return outputs


def check(context: Context) -> None:
    if not context.has("validate/pods"):
        require_paths(context)


def _by_period(source: PodSource, path: pd.DataFrame) -> pd.DataFrame:
    from plimsoll.models.copod.npl_flows import FlowSource

    count = len(source.sectors)
    stocks = source.stocks.period_pods(path).ravel() if isinstance(source, FlowSource) else np.nan
    return pd.DataFrame(
        {
            "period": np.repeat([to_label(period) for period in path.index], count),
            "sector": list(source.sectors) * len(path),
            "pod": source.period_pods(path).ravel(),
            "year": np.repeat(np.arange(len(path)) // per_year(path.index) + 1, count),
            "npl_ratio": stocks,
        }
    )


def _dated(pods: pd.DataFrame, as_of: str) -> pd.DataFrame:
    """Each stress year under the period in which it ends."""
    start = to_period(as_of)
    ends = np.ceil(((pods["year"] - 1 + pods["length"]) * per_year(start)).round(6))
    dated = pods.assign(period=[to_label(start + int(end)) for end in ends])
    return dated.reindex(columns=PATHS.column_names)


def _stacked(table: Table, by_scenario: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    frames = [rows.assign(scenario=name) for name, rows in by_scenario.items() if len(rows)]
    return pd.concat(frames) if frames else pd.DataFrame(columns=table.column_names)


def _warnings(outside: pd.DataFrame, lower: pd.DataFrame, damped: bool) -> Iterator[str]:
    if len(outside):
        furthest = outside.sort_values("excess", ascending=False, kind="stable")
        action = (
            'Try `estimate.extrapolation = "linear"` too, since the excess is damped:'
            if damped
            else "Read the stressed PDs as extrapolations:"
        )
        yield (
            f"{action} the range of history is left by {few(furthest['variable'].unique(), 3)} in "
            f"{few(furthest['scenario'].unique(), 3)}. project/extrapolations has the figures."
        )
    if len(lower):
        first = lower[lower["scenario"] == lower["scenario"].iloc[0]]
        others = lower["scenario"].nunique() - 1
        yield (
            f"Check project/reversals: '{first['scenario'].iloc[0]}' is harsher than "
            f"{few(first['milder'].unique(), 2)} in most variables, but gives a lower PD for "
            f"{few(first['sector'].unique())}."
            + (f" The like holds for {others} more of the scenarios." if others else "")
        )


def _has_pods(study: Study) -> bool:
    estimated = all(
        study.has(f"inputs.{table}") for table in ("default_rates", "macro", "scenarios")
    )
    return estimated or study.has("inputs.pods")


STAGE = Stage(
    "project",
    "Project each sector's PD under each scenario",
    project,
    writes=(PODS, OVERRIDDEN, PATHS, DRIVERS, EXTRAPOLATIONS, REVERSALS, REPLAY, OUTFLOWS),
    needs=overrides.NEEDS
    | pod_model.SOURCE_NEEDS
    | Needs(
        may_read=("validate/pods", "validate/scenarios"),
        settings=(BASELINE,),
        settings_of=lambda study: ("as_of",) if study.has("inputs.pods") else (),
    ),
    when=_has_pods,
    check=check,
)
