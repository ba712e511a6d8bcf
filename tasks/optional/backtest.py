"""Score each method's forecasts from past origins against what happened."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.optional.backtest import FORECASTS, SCORES, BacktestSettings
from plimsoll.data_contracts.periods import to_label, to_period
from plimsoll.tasks.loaders import challenger_options, history
from plimsoll.tasks.loaders.regions import require_one_economy
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.backtest.engine import Forecaster

FEW_ORIGINS = 5


def backtest(context: Context) -> Outputs:
    from plimsoll.models.backtest import engine
    from plimsoll.models.backtest.forecasters import fewest_periods, standard_forecasters
    from plimsoll.models.backtest.scores import scores

    known, (first, last) = history.load_history(context), _span(context)
    recipe = history.load_recipe(context)
    methods = standard_forecasters(recipe) | _challengers(context)
    fewest = fewest_periods(recipe, known)
    forecasts = engine.backtest(known, methods, first, last, context.map, fewest)
    _warn_of_gaps(context, forecasts, list(methods), first)

    cuts = ((), ("year",), ("sector",), ("sector", "year"))
    scored = pd.concat([scores(forecasts, by) for by in cuts], ignore_index=True)
    return {
        FORECASTS: forecasts.assign(origin=forecasts["origin"].map(to_label)),
        SCORES: scored.astype({"year": "Int64"}),
    }


def check(context: Context) -> None:
    from plimsoll.models.backtest.engine import known_at, origins
    from plimsoll.models.backtest.forecasters import fewest_periods, require_forecastable

    require_one_economy(context)
    known, recipe = history.load_history(context), history.load_recipe(context)
    seen: list[str] = []
    fewest = fewest_periods(recipe, known)
    for origin in origins(known, *_span(context), fewest):
        # A sector has least to fit on at the origin where it joins.
        if (past := known_at(known, origin, fewest)).sectors != seen:
            require_forecastable(recipe, past)
            seen = past.sectors


def _span(context: Context) -> tuple[pd.Period, pd.Period | None]:
    settings = context.section(BacktestSettings)
    return to_period(settings.first), to_period(settings.last) if settings.last else None


def _challengers(context: Context) -> dict[str, Forecaster]:
    names = context.setting("challengers.fitted")
    if not names:
        return {}
    from plimsoll.models.backtest.forecasters import where_possible
    from plimsoll.models.challengers.fitting import forecast

    options = challenger_options.load_options(context)
    return {name: partial(where_possible, partial(forecast, name, options)) for name in names}


def _warn_of_gaps(
    context: Context, forecasts: pd.DataFrame, methods: list[str], first: pd.Period
) -> None:
    origins = set(forecasts["origin"])
    if min(origins) > first.asfreq(min(origins).freq, "end"):
        context.warn(
            f"Set `backtest.first` to {to_label(min(origins))}, where the backtest starts: earlier "
            "origins have too little history to fit."
        )
    if len(origins) < FEW_ORIGINS:
        context.warn(
            f"Give the backtest's scores little weight: they rest on few origins ({len(origins)})."
        )
    for method in methods:
        if missed := origins - set(forecasts.loc[forecasts["method"] == method, "origin"]):
            name = "method `best`" if method == "best" else f"{method} challenger"
            cause = f"A run with --as-of {to_label(max(missed))} gives the cause."
            cause = "It needs a longer history." if method == "best" else cause
            context.warn(
                f"Compare the scores with care: the {name} could not be fitted at {len(missed)} of "
                f"{len(origins)} origins, which its scores leave out. {cause}"
            )


STAGE = Stage(
    "backtest",
    "Score each method's forecasts from past origins",
    backtest,
    writes=(FORECASTS, SCORES),
    needs=history.NEEDS
    | history.RECIPE
    | challenger_options.NEEDS
    | Needs(settings=("backtest", "challengers.fitted")),
    check=check,
    code=history.RECIPE_CODE,
    when=lambda study: study.has("backtest"),
)
