"""The run's method for its PDs, rebuilt from the stored tables."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.main_line.project import PODS
from plimsoll.data_contracts.optional.challengers import ChallengerSettings
from plimsoll.data_contracts.periods import to_period
from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.models.macro.calendar import per_year
from plimsoll.tasks.loaders import challenger_options, history, regions
from plimsoll.tasks.loaders.history import by_period, load_macro
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.copod.method import Copod
    from plimsoll.models.copod.projection import PodModel
    from plimsoll.models.pod_source import PodMethod, PodSource

_FITTED = ("estimate/models", "estimate/coefficients", "estimate/errors", "estimate/sectors")
NEEDS = regions.NEEDS | Needs(
    reads=("validate/macro", "estimate/history", *_FITTED), settings=("variables",)
)
LATEST_NEEDS = Needs(may_read=("estimate/history",))
_CHALLENGER = Needs(
    reads=(PodOrigin.CHALLENGER.value,), settings=("challengers.use", "challengers.scenario_values")
)
SOURCE_NEEDS = (
    NEEDS.optional()
    | (_CHALLENGER | history.NEEDS | challenger_options.NEEDS).optional(
        when=lambda study: bool(study.setting("challengers.use"))
    )
    | Needs(reads=(PodOrigin.GIVEN.value,), settings=("as_of",)).optional(
        when=lambda study: study.has("inputs.pods")
    )
)


def load_method(context: Context) -> PodMethod:
    """The one place that picks an implementation."""
    match pod_origin(context.has):
        case PodOrigin.GIVEN:
            return _load_given(context)
        case PodOrigin.CHALLENGER:
            return _load_challenger(context)
        case _:
            return load_copod(context)


def load_pod_source(context: Context) -> PodSource | None:
    """What made the run's PDs, ready for other paths. None if the study gives its own."""
    return load_method(context).source if pod_origin(context.has) else None


def _load_given(context: Context) -> PodMethod:
    from plimsoll.models.pod_source import GivenPods

    rows, as_of = context.table(PodOrigin.GIVEN.value), context.setting("as_of")
    return GivenPods(rows.reindex(columns=PODS.column_names), to_period(as_of) if as_of else None)


def _load_challenger(context: Context) -> PodMethod:
    """A challenger's fit is not stored, so it is made again."""
    from plimsoll.models.challengers.fitting import fit_challenger
    from plimsoll.models.challengers.projector import ChosenChallenger, Projector
    from plimsoll.models.copod.npl_flows import as_flows

    settings = context.section(ChallengerSettings)
    assert settings.use
    options = challenger_options.load_options(context)
    options = replace(options, scenario_values=settings.scenario_values)
    fit = Projector(fit_challenger(settings.use, history.load_history(context), options))
    pods, copod = context.table(PodOrigin.CHALLENGER.value), load_copod(context)
    return ChosenChallenger(as_flows(fit, copod.stock_flow), pods, copod)


def latest_pods(context: Context) -> pd.Series | None:
    """By sector, the last twelve months' mean PD, as a flow. None if the study gives its own."""
    if not context.has("estimate/history"):
        return None
    rows = context.table("estimate/history")
    pods = by_period(rows, "sector", "flow" if _filled(rows, "flow") else "pod")
    return pods.iloc[-per_year(pods.index) :].mean()


def load_copod(context: Context) -> Copod:
    from plimsoll.models.copod.history import History
    from plimsoll.models.copod.method import Copod
    from plimsoll.models.copod.npl_flows import StockFlow
    from plimsoll.models.copod.projection import PodModel

    rows = context.table("estimate/history")
    pods = by_period(rows, "sector", "pod")
    known = History(
        rates=pods,
        macro=load_macro(context, pods.index),
        variables=regions.with_regional_variables(context, history.load_variables(context)),
        exclude=[to_period(label) for label in rows.loc[rows["excluded"], "period"].unique()],
        floor=0.0,  # they are floored already
    )
    model = PodModel.of(known, *map(context.table, _FITTED))
    if regions.load_own(context, "sector"):
        model = _with_own_exclusions(context, model)
    sectors = context.table("estimate/sectors").set_index("sector")
    if not _filled(sectors, "npl_outflow"):
        return Copod(model)
    outflows, growth = sectors["npl_outflow"].to_dict(), sectors["loan_growth"].iloc[0]
    return Copod(model, StockFlow.of(known, outflows, growth))


def _with_own_exclusions(context: Context, model: PodModel) -> PodModel:
    """Regions leave out different periods, on which their seasons and ranges depend."""
    rows, (models, *others) = context.table("estimate/history"), map(context.table, _FITTED)
    left_out = rows[rows["excluded"]].groupby("sector")["period"].agg(tuple).to_dict()
    sectors = dict(model.sectors)
    for labels in {left_out.get(name, ()) for name in sectors}:
        alike = [name for name in sectors if left_out.get(name, ()) == labels]
        known = replace(model.history, exclude=[to_period(label) for label in labels])
        sectors |= model.of(known, models[models["sector"].isin(alike)], *others).sectors
    return replace(model, sectors=sectors)


def _filled(rows: pd.DataFrame, column: str) -> bool:
    """Older runs lack the column."""
    return column in rows and bool(rows[column].notna().any())
