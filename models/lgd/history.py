"""LGD projected from its own history, by CoPoD on its probit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from plimsoll.errors import InputError
from plimsoll.models.copod.estimates import Estimates
from plimsoll.models.copod.fitting import estimate, require_fittable
from plimsoll.models.copod.history import FEWEST_PERIODS, History
from plimsoll.models.copod.projection import PodModel
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.macro.calendar import per_year, year_lengths
from plimsoll.models.macro.variables import SignRule, Variable, splice

FLOOR = 0.01
"""An LGD of 0 or 1 has no probit, and is moved this far inside."""


@dataclass(frozen=True)
class LgdModel:
    """This is CoPoD fitted to the history of each sector's LGD."""

    history: History
    """Its rates are the LGDs. It may end before the macro history."""
    estimates: Estimates | None
    """They cover the sectors whose LGD has varied, if there are any. The others keep theirs."""
    macro: pd.DataFrame

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """Project `lgd`, `base_lgd` (the history's mean), `low` and `high` by year and sector."""
        years = len(year_lengths(len(path), per_year(path.index)))
        steady = self.history.rates.iloc[-1].drop(_varying(self.history))
        held = pd.DataFrame(
            {"year": year, "sector": sector, "lgd": lgd, "base_lgd": lgd}
            for sector, lgd in steady.items()
            for year in range(1, years + 1)
        )
        return pd.concat([held, self._moving(path, self._fitted)]) if self._fitted else held

    @cached_property
    def _fitted(self) -> PodModel | None:
        if (fitted := self.estimates) is None:
            return None
        tables = (fitted.models, fitted.coefficients, fitted.errors, fitted.sectors)
        return PodModel.of(self.history.of(_varying(self.history)), *tables)

    def _moving(self, path: pd.DataFrame, fitted: PodModel) -> pd.DataFrame:
        """The fit counts years from the history's end, so a stress year may straddle two."""
        end = self.history.as_of
        frequency = per_year(path.index)
        rows = fitted.project(_averaged(splice(self.macro, path), end).loc[end + 1 :])
        rows = rows.rename(columns={"year": "since_end", "pod": "lgd", "mean_pod": "base_lgd"})
        elapsed = (self.macro.index[-1] - end.asfreq(path.index.freq, "end")).n
        steps = np.arange(len(path))
        periods = {"year": steps // frequency + 1, "since_end": (elapsed + steps) // frequency + 1}
        by_period = pd.DataFrame(periods).merge(rows, on="since_end")
        years = by_period.groupby(["year", "sector"], as_index=False)
        return years[["lgd", "base_lgd", "low", "high"]].mean()


def lgd_history(
    lgds: pd.DataFrame,
    macro: pd.DataFrame,
    variables: Mapping[str, Variable],
    exclude: Sequence[pd.Period] = (),
) -> History:
    """Put the LGDs and the macro series on one calendar, the coarser of their two.

    `lgds` is [period, sector], in fractions. `macro` ends at the as-of period.
    """
    as_of = macro.index[-1]
    if per_year(lgds.index) > per_year(as_of):
        lgds = _averaged(lgds, as_of)
    lgds = _usable(lgds, as_of)
    end = lgds.index[-1]
    periods_per_lgd = per_year(as_of) // per_year(lgds.index)
    known = _averaged(macro, end)
    return History(
        lgds,
        known.reindex(pd.period_range(min(known.index[0], lgds.index[0]), end)),
        {name: _coarser(variable, periods_per_lgd) for name, variable in variables.items()},
        exclude=[period.asfreq(end.freq) for period in exclude],
        floor=FLOOR,
    )


def fit_lgd(history: History, macro: pd.DataFrame, recipe: Recipe) -> LgdModel:
    """Fit CoPoD to the sectors whose LGD has varied. `macro` runs to the as-of period."""
    varying = _varying(history)
    return LgdModel(history, estimate(history.of(varying), recipe) if varying else None, macro)


def require_fittable_lgd(history: History, recipe: Recipe) -> None:
    """Refuse what `fit_lgd` would, short of searching and fitting."""
    if varying := _varying(history):
        require_fittable(history.of(varying), recipe)


def recorded_bases(history: History) -> dict[str, float]:
    """Return the `base_lgd` of each sector's projection, without fitting it."""
    return history.rates.iloc[-1].to_dict() | history.mean_pods[_varying(history)].to_dict()


def recorded_moves(history: History, periods: pd.PeriodIndex) -> pd.DataFrame:
    """Return the LGD over its base, [period, sector]: 1 before the history, and held after it.

    Each is a mean over the past year, since a single quarter's workouts are few.
    """
    moves = history.pods / history.mean_pods
    moves = moves.reindex(periods.asfreq(history.as_of.freq), method="ffill")
    return moves.set_axis(periods).rolling(per_year(periods), min_periods=1).mean().fillna(1)


def _varying(history: History) -> list[str]:
    return [sector for sector, own in history.pods.items() if own.max() - own.min() > 1e-9]


def _usable(lgds: pd.DataFrame, as_of: pd.Period) -> pd.DataFrame:
    """Cut the LGDs at the last date that all sectors reach, whole years before the last possible.

    Workouts take years, so an LGD history often ends early.
    """
    last = (as_of + 1).asfreq(lgds.index.freq) - 1
    reached = min(last, *(own.last_valid_index() or last for _, own in lgds.items()))
    end = reached - (reached - last).n % per_year(last)
    lgds = lgds.reindex(pd.period_range(lgds.index[0], end))
    for sector, own in lgds.items():
        if own.count() < FEWEST_PERIODS:
            raise InputError(
                f"`lgd_history` has {own.count()} periods for '{sector}' up to {end}, and CoPoD "
                f"needs {FEWEST_PERIODS}. Lengthen it, or use `lgd.collateral` for the sector."
            )
        if (holes := own.isna() & own.notna().cummax()).any():
            raise InputError(
                f"`lgd_history` has no value for '{sector}' in {holes.idxmax()}. Give one, or "
                "start the series after it."
            )
    return lgds


def _averaged(values: pd.DataFrame, like: pd.Period) -> pd.DataFrame:
    return values.groupby(values.index.asfreq(like.freq)).mean()


def _coarser(variable: Variable, periods_per_lgd: int) -> Variable:
    """Count the variable's lags in periods that are `periods_per_lgd` times as long."""
    if periods_per_lgd == 1:
        return variable
    signs = tuple(
        SignRule(
            rule.sign,
            first_lag=math.ceil(rule.first_lag / periods_per_lgd),
            last_lag=rule.last_lag and rule.last_lag // periods_per_lgd,
        )
        for rule in variable.signs
    )
    return replace(
        variable,
        signs=signs,
        lags=variable.lags and tuple(sorted({lag // periods_per_lgd for lag in variable.lags})),
        volatility=variable.volatility and max(2, variable.volatility // periods_per_lgd),
        smoothing=None,
    )
