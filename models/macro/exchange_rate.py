"""The exchange rate along a macro path. It is home currency per unit of foreign currency."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import Steps, per_year, yearly_means
from plimsoll.models.macro.shocks import YEARLY_PERSISTENCE, latest_trend
from plimsoll.models.macro.variables import Variable, level_arrays, splice


@dataclass(frozen=True, eq=False)
class ExchangeRate:
    """This is the variable whose role is `exchange_rate`, with its history.

    Its kind is `index` or `growth`.
    """

    name: str
    variable: Variable
    history: pd.DataFrame
    """The macro series are [period, series], up to the as-of date."""

    def along(self, path: pd.DataFrame) -> np.ndarray:
        """Return each period's rate over its as-of value. Above 1 is a depreciation."""
        logs = self._logs(splice(self.history, path))
        return np.exp(logs[-len(path) :] - logs[-len(path) - 1])

    def at_ends(self, path: pd.DataFrame, steps: Steps) -> np.ndarray:
        """Return the same ratio in each step's last period."""
        return self.along(path)[np.rint(steps.ends * per_year(path.index)).astype(int) - 1]

    @cached_property
    def trend(self) -> float:
        """The trend is the usual rise in the logarithm in a period, which incomes keep up with.

        It is never negative: a rate that merely stops falling adds nothing to anyone's debt.
        """
        log_points = latest_trend(100 * self._logs(self.history), per_year(self.history.index))
        return max(log_points, 0) / 100

    def unusual_depreciation(self, path: pd.DataFrame) -> np.ndarray:
        """Return, by stress year, the rise in the logarithm beyond trend that borrowers feel.

        felt(y) = max(0.8 felt(y - 1) + the change in the year's mean distance from the trend, 0)
        """
        distance = yearly_means(self._beyond_trend(path), per_year(path.index))
        felt = [0.0]
        for change in np.diff(distance, prepend=0):
            felt.append(max(YEARLY_PERSISTENCE * felt[-1] + change, 0))
        return np.array(felt[1:])

    def held_to_trend(self, path: pd.DataFrame) -> pd.DataFrame:
        """Return the path with a currency that is never weaker than its trend would leave it."""
        excess = self._beyond_trend(path).clip(min=0)
        column = self.variable.column
        if self.variable.kind == "index":
            return path.assign(**{column: path[column] * np.exp(-excess)})
        slower = np.exp(-np.diff(excess, prepend=0) * per_year(path.index))
        return path.assign(**{column: (100 + path[column]) * slower - 100})

    def _beyond_trend(self, path: pd.DataFrame) -> np.ndarray:
        return np.log(self.along(path)) - self.trend * np.arange(1, len(path) + 1)

    def _logs(self, macro: pd.DataFrame) -> np.ndarray:
        return level_arrays(macro, {self.name: self.variable})[self.name] / 100
