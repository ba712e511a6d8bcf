"""Pre-provision profit over assets, projected from its history by the averaged estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plimsoll.models.capital.effects import Impact
from plimsoll.models.copod.estimates import Estimates
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.lgd.history import LgdModel, fit_lgd, lgd_history
from plimsoll.models.macro.calendar import Steps, per_year
from plimsoll.models.macro.variables import Variable

_ENOUGH_YEARS = 12


@dataclass(frozen=True)
class IncomeModel:
    """This model gives the system's income over assets as a function of the economy."""

    fitted: LgdModel
    variables: Mapping[str, Variable]
    held: Sequence[str] = ()
    """Interest rates that reach income through a balance sheet, and so stay steady here."""

    def change(self, path: pd.DataFrame) -> np.ndarray:
        """Return what `path` does to income over assets by year, against a steady economy.

        The estimator's own pull to the historical mean stays out: margins shift for good, and a
        return to old ones would flatter a stress.
        """
        steady = steady_path(self.fitted.macro, self.variables, len(path))
        path = path.assign(**{name: steady[name].to_numpy() for name in self.held})
        return self._projected(path) - self._projected(steady)

    def _projected(self, path: pd.DataFrame) -> np.ndarray:
        return -ndtri(self.fitted.project(path).sort_values("year")["lgd"].to_numpy(float))


@dataclass(frozen=True, eq=False)
class IncomeResponse:
    """Each bank's income moves by the system's change in income over assets, times its assets."""

    model: IncomeModel
    assets: np.ndarray
    steps: Mapping[str, Steps]

    def along(self, path: pd.DataFrame | None, scenario: str) -> Impact:
        """Return the change in each step's pre-provision profit. Without a path there is none."""
        if path is None:
            return Impact()
        steps = self.steps[scenario]
        change = self.model.change(path)[steps.year] * steps.lengths
        return Impact({"income": np.outer(change, self.assets)})


def steady_path(
    macro: pd.DataFrame, variables: Mapping[str, Variable], periods: int
) -> pd.DataFrame:
    """Return a macro path on which rates stay, and levels grow as they have on average."""
    ahead = np.arange(1, periods + 1)
    path = pd.DataFrame(
        [macro.iloc[-1]] * periods, pd.period_range(macro.index[-1] + 1, periods=periods)
    )
    for variable in variables.values():
        for column in filter(None, (variable.column, variable.minus, variable.over)):
            past = macro[column]
            if variable.kind == "growth":
                path[column] = past.mean()
            elif variable.kind == "index" and past.min() > 0:
                path[column] = past.iloc[-1] * np.exp(np.log(past).diff().mean() * ahead)
    return path


def fit_income(
    rates: pd.Series,
    macro: pd.DataFrame,
    variables: Mapping[str, Variable],
    stored: Estimates | None = None,
) -> IncomeModel:
    """Fit the model to `rates`, which is yearly income over assets, by period.

    With `stored` estimates, none are made.
    """
    years = rates.groupby(rates.index.asfreq("Y"))
    whole_years = years.mean()[years.size() == per_year(rates.index)]
    # One-off items swamp a quarter's income, and hide its response to the economy.
    past = whole_years if len(whole_years) >= _ENOUGH_YEARS else rates
    # The estimator takes a probit, which gives the series back untransformed. Its sign is turned
    # so that what raises PDs lowers income.
    history = lgd_history(ndtr(-past).to_frame("income"), macro, variables)
    fitted = (
        LgdModel(history, stored, macro)
        if stored
        else fit_lgd(history, macro, Recipe(extrapolation="linear"))
    )
    return IncomeModel(fitted, variables)
