"""The validated tables and the study's settings, as the PD models take them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line import estimate as contract
from plimsoll.data_contracts.main_line.estimate import EstimateSettings
from plimsoll.data_contracts.main_line.inputs import OWN_LGDS
from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.data_contracts.periods import to_index, to_period
from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.macro.variables import SignRule, Variable, level_arrays, splice
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.copod.history import History
    from plimsoll.models.copod.npl_flows import StockFlow

MEASURE = "inputs.default_rates.measure"
_SIGNS = {"+": 1, "-": -1, "any": 0}


def _settings_of(study: Study) -> tuple[str, ...]:
    """Only a history of loss rates ties estimation to the simulation's LGD."""
    tied = study.setting(MEASURE) == "loss_rate" and study.estimate.historical_lgd is None
    return ("simulate.lgd",) if tied else ()


LGD_HISTORY = Needs(
    may_read=("validate/lgd_history", "validate/macro", "validate/default_rates"),
    settings=("variables", "estimate.exclude"),
)
NEEDS = LGD_HISTORY | Needs(
    reads=("validate/default_rates", "validate/macro"),
    may_read=(OWN_LGDS.name, "validate/regions"),
    settings=(MEASURE, "estimate.floor", "estimate.historical_lgd"),
    settings_of=_settings_of,
)

RECIPE = Needs(settings=("estimate", "sectors"))
RECIPE_CODE = ("plimsoll.models.copod",)
"""For `Stage.code`: the evidence is a table, which no import names."""
STOCK_FLOW = Needs(
    settings=("estimate.npl", "estimate.npl_outflow", "estimate.loan_growth")
).optional(when=lambda study: study.setting(MEASURE) == "npl_ratio")


def load_history(context: Context) -> History:
    rows, measure = context.table("validate/default_rates"), context.setting(MEASURE)
    rates = by_period(rows, "sector", "rate")
    return as_history(
        rates,
        macro_history(context),
        load_variables(context),
        context.section(EstimateSettings),
        stock=measure == "npl_ratio",
        lgd=_historical_lgd(context, rates) if measure == "loss_rate" else None,
        obligors=by_period(rows, "sector", "obligors") if rows["obligors"].notna().any() else None,
    )


def as_history(
    rates: pd.DataFrame,
    macro: pd.DataFrame,
    variables: Mapping[str, Variable],
    settings: EstimateSettings,
    *,
    stock: bool = False,
    lgd: Mapping[str, float | pd.Series] | None = None,
    obligors: pd.DataFrame | None = None,
) -> History:
    """From frames on unbroken period indexes, with the sectors in the order of their names."""
    from plimsoll.models.copod.history import History

    return History(
        rates=rates,
        macro=_spanning(macro, rates.index),
        variables=variables,
        lgd=lgd or {},
        obligors=obligors,
        exclude=_excluded(settings.exclude, rates.index),
        floor=settings.floor,
        stock=stock,
    )


def load_lgd_history(context: Context) -> History | None:
    """Its rates are the LGDs. It leaves out the periods that the PDs' fit does."""
    if (rows := context.table_or_none("validate/lgd_history")) is None:
        return None

    from plimsoll.models.lgd.history import lgd_history

    if rows["period"].str.len().nunique() > 1:
        raise InputError("`lgd_history` mixes years, quarters or months. Give one frequency.")
    if not (variables := load_variables(context)):
        raise InputError("An LGD history is projected from macro variables. Add [variables].")
    excluded = []
    if context.has("validate/default_rates"):
        periods = to_index(context.table("validate/default_rates")["period"].unique())
        excluded = _excluded(context.section(EstimateSettings).exclude, periods)
    return lgd_history(
        by_period(rows, "sector", "lgd"), macro_history(context), variables, excluded
    )


def recorded_lgds(
    context: Context, periods: pd.PeriodIndex
) -> tuple[dict[str, float], pd.DataFrame]:
    """For the sectors with an LGD history: their base, and each period's LGD over that base."""
    if (recorded := load_lgd_history(context)) is None:
        return {}, pd.DataFrame(index=periods)

    from plimsoll.models.lgd.history import recorded_bases, recorded_moves

    return recorded_bases(recorded), recorded_moves(recorded, periods)


def load_variables(context: Context) -> dict[str, Variable]:
    return as_variables(context.setting("variables"))


def macro_history(context: Context) -> pd.DataFrame:
    """Periods by macro series."""
    return by_period(context.table("validate/macro"), "variable", "value")


def load_macro(context: Context, periods: pd.PeriodIndex) -> pd.DataFrame:
    return _spanning(macro_history(context), periods)


def _spanning(macro: pd.DataFrame, periods: pd.PeriodIndex) -> pd.DataFrame:
    """The macro history to the end of `periods`, from a period before either of them starts."""
    return macro.reindex(pd.period_range(min([*macro.index[:1], periods[0]]) - 1, periods[-1]))


def as_variables(keys: Mapping[str, contract.Variable]) -> dict[str, Variable]:
    """In the order of their names, so that the study's order changes no result."""
    roles: dict[str, str] = {}
    for name, variable in keys.items():
        if variable.role not in (None, "none") and roles.setdefault(variable.role, name) != name:
            raise InputError(
                f"Variables '{roles[variable.role]}' and '{name}' both have the role "
                f"`{variable.role}`. Keep it for one of them."
            )
    named = {
        role: role for role in get_args(contract.Role) if role in keys and keys[role].role is None
    }
    role_of = {name: role for role, name in (named | roles).items()}
    return {name: _variable(variable, role_of.get(name)) for name, variable in sorted(keys.items())}


def load_recipe(context: Context) -> Recipe:
    secured = [name for name, sector in context.setting("sectors").items() if sector.property]
    return as_recipe(context.section(EstimateSettings), secured)


def as_recipe(settings: EstimateSettings, secured: Sequence[str] = ()) -> Recipe:
    from plimsoll.models.copod.evidence import international

    sizes = (
        (1, settings.regressors) if isinstance(settings.regressors, int) else settings.regressors
    )
    return Recipe(
        settings.method,
        sizes,
        settings.supports,
        settings.fixed,
        settings.extrapolation,
        international(settings.evidence_edition) if settings.evidence == "international" else None,
        settings.episodes == "left_out",
        settings.drift,
        tuple(secured),
    )


def load_stock_flow(context: Context, history: History) -> StockFlow | None:
    return as_stock_flow(context.section(EstimateSettings), history)


def as_stock_flow(settings: EstimateSettings, history: History) -> StockFlow | None:
    """None unless the history is of NPL ratios that the study turns into flows."""
    from plimsoll.models.copod.npl_flows import StockFlow

    if not history.stock or settings.npl != "flow":
        return None
    outflow = contract.USUAL_OUTFLOW if settings.npl_outflow is None else settings.npl_outflow
    return StockFlow.of(history, outflow, settings.loan_growth)


def by_period(rows: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    """A long table as periods by names, both in order."""
    period, labels = pd.factorize(rows["period"], sort=True)
    column, names = pd.factorize(rows[name], sort=True)
    values = np.full((len(labels), len(names)), np.nan)
    values[period, column] = rows[value].to_numpy(dtype=float)
    return pd.DataFrame(values, to_index(labels) if len(labels) else None, names)


def scenario_paths(scenarios: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A table like `validate/scenarios` as each scenario's periods by macro series."""
    return {
        name: by_period(rows, "variable", "value") for name, rows in scenarios.groupby("scenario")
    }


def require_paths(context: Context) -> None:
    """Refuse a scenario along which a variable has no level, such as a ratio over zero."""
    if not (variables := load_variables(context)):
        return
    macro = macro_history(context)
    for name, path in scenario_paths(context.table("validate/scenarios")).items():
        try:
            level_arrays(splice(macro, path), variables)
        except InputError as error:
            raise InputError(f"In scenario '{name}': {error}") from None


def _variable(keys: contract.Variable, role: str | None) -> Variable:
    if isinstance(keys.sign, dict):
        signs = [
            SignRule(_SIGNS[sign], *contract.lag_range(lags)) for lags, sign in keys.sign.items()
        ]
    else:
        signs = [SignRule(_SIGNS[keys.sign])]
    return Variable(
        keys.column,
        keys.kind,
        tuple(signs),
        keys.minus,
        keys.over,
        keys.volatility,
        None if keys.transforms is None else tuple(sorted(set(keys.transforms))),
        None if keys.lags is None else tuple(sorted(set(keys.lags))),
        keys.smoothing,
        role,
    )


def _historical_lgd(context: Context, rates: pd.DataFrame) -> dict[str, float | pd.Series]:
    """By default the LGD that the losses use, so that the loss rates give back their own level."""
    from plimsoll.models.lgd.levels import base_lgds, by_sector, mean_lgds

    sectors, moves = list(rates.columns), pd.DataFrame()
    if (given := context.section(EstimateSettings).historical_lgd) is not None:
        key = "estimate.historical_lgd"
        lgds = by_sector(given, sectors, key)
    else:
        key = "simulate.lgd"
        recorded, moves = recorded_lgds(context, rates.index)
        lgds = base_lgds(context.section(SimulateSettings).lgd, sectors, recorded)
        if context.has(OWN_LGDS.name):
            lgds = mean_lgds(lgds, context.table(OWN_LGDS.name).set_index("sector"))
    if len(lacking := lgds.index[~(lgds > 0)]):
        raise InputError(
            f"A loss rate is PD × LGD, but sector '{lacking[0]}' has no LGD above zero. Give "
            f"every sector one in `{key}`, or set `estimate.historical_lgd` to a single fraction."
        )
    return {sector: lgd * moves.get(sector, 1.0) for sector, lgd in lgds.items()}


def _excluded(ranges: Sequence[str], periods: pd.PeriodIndex) -> list[pd.Period]:
    """The periods that overlap any of the ranges."""
    hit = np.zeros(len(periods), dtype=bool)
    for text in ranges:
        ends = [to_period(end) for end in text.split("..")]
        first, last = ends[0].asfreq(periods.freq, "start"), ends[-1].asfreq(periods.freq, "end")
        hit |= (periods >= first) & (periods <= last)
    return list(periods[hit])
