"""The estimated PD model, rebuilt from its tables for any stage that projects a macro path."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.main_line.project import PODS
from plimsoll.data_contracts.optional.challengers import ChallengerSettings
from plimsoll.data_contracts.periods import to_period
from plimsoll.models.macro.calendar import per_year
from plimsoll.tasks.loaders import challenger_options, history
from plimsoll.tasks.loaders.history import by_period, load_macro, scenario_paths
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.copod.npl_flows import Bridge
    from plimsoll.models.copod.projection import PodModel
    from plimsoll.models.pod_source import PodSource

CHOSEN = "challengers/chosen_pods"
_FITTED = ("estimate/models", "estimate/coefficients", "estimate/errors", "estimate/sectors")
NEEDS = Needs(reads=("validate/macro", "estimate/history", *_FITTED), settings=("variables",))
LATEST_NEEDS = Needs(may_read=("estimate/history",))
_CHALLENGER = Needs(reads=(CHOSEN,), settings=("challengers.use", "challengers.scenario_values"))
SOURCE_NEEDS = NEEDS.optional() | (_CHALLENGER | history.NEEDS | challenger_options.NEEDS).optional(
    when=lambda study: bool(study.setting("challengers.use"))
)


@dataclass(frozen=True)
class StoredModel:
    model: PodModel
    """Of the history's own measure: NPL ratios, if there is a `bridge`."""
    bridge: Bridge | None = None

    @property
    def source(self) -> PodSource:
        return as_flows(self.model, self.bridge)

    def pods(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        """A table like `project/pods` from one like `validate/scenarios`."""
        paths = scenario_paths(scenarios)
        rows = pd.concat(
            self.source.project(path).assign(scenario=name) for name, path in paths.items()
        )
        return rows[PODS.column_names].sort_values(list(PODS.key), ignore_index=True)


def load_pod_source(context: Context) -> PodSource | None:
    """What made the run's PDs, ready for other paths. None if the study gives its own."""
    if not context.has("estimate/models"):
        return None
    if not context.has(CHOSEN):
        return load_pod_model(context).source

    from plimsoll.models.challengers.fitting import fit_challenger
    from plimsoll.models.challengers.projector import Projector

    settings = context.section(ChallengerSettings)
    assert settings.use
    options = challenger_options.load_options(context)
    options = replace(options, scenario_values=settings.scenario_values)
    projector = Projector(fit_challenger(settings.use, history.load_history(context), options))
    return as_flows(projector, load_pod_model(context).bridge)


def as_flows(source: PodSource, bridge: Bridge | None) -> PodSource:
    from plimsoll.models.copod.npl_flows import FlowSource

    return FlowSource(source, bridge) if bridge else source


def latest_pods(context: Context) -> pd.Series | None:
    """By sector, the last twelve months' mean PD, as a flow. None if the study gives its own."""
    if not context.has("estimate/history"):
        return None
    rows = context.table("estimate/history")
    pods = by_period(rows, "sector", "flow" if _filled(rows, "flow") else "pod")
    return pods.iloc[-per_year(pods.index) :].mean()


def load_pod_model(context: Context) -> StoredModel:
    from plimsoll.models.copod.history import History
    from plimsoll.models.copod.npl_flows import Bridge
    from plimsoll.models.copod.projection import PodModel

    rows = context.table("estimate/history")
    pods = by_period(rows, "sector", "pod")
    known = History(
        rates=pods,
        macro=load_macro(context, pods.index),
        variables=history.load_variables(context),
        exclude=[to_period(label) for label in rows.loc[rows["excluded"], "period"].unique()],
        floor=0.0,  # they are floored already
    )
    model = PodModel.of(known, *map(context.table, _FITTED))
    sectors = context.table("estimate/sectors").set_index("sector")
    if not _filled(sectors, "npl_outflow"):
        return StoredModel(model)
    outflows, growth = sectors["npl_outflow"].to_dict(), sectors["loan_growth"].iloc[0]
    return StoredModel(model, Bridge.of(known, outflows, growth))


def _filled(rows: pd.DataFrame, column: str) -> bool:
    """Older runs lack the column."""
    return column in rows and bool(rows[column].notna().any())
