"""One scenario as a set of accounts feels it: changes since the as-of period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import Steps, per_year, year_lengths
from plimsoll.models.macro.variables import Variable, level_arrays, splice


@dataclass(frozen=True)
class Outlook:
    """An outlook holds a scenario's changes since the as-of period, and reads them by step."""

    lengths: np.ndarray
    """The steps are this long in years. They are stress years, unless it is `cut_to` others."""
    periods_a_year: int = 1
    changes: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each is by period: points for a rate, 100 × log for a level. Any other series is still."""

    @classmethod
    def of(
        cls, history: pd.DataFrame, path: pd.DataFrame, variables: Mapping[str, Variable]
    ) -> Outlook:
        """Measure each variable along `path` from its value in the last period of `history`."""
        levels = level_arrays(splice(history.iloc[-1:], path), variables)
        frequency = per_year(path.index)
        changes = {name: level[1:] - level[0] for name, level in levels.items()}
        return cls(year_lengths(len(path), frequency), frequency, changes)

    def cut_to(self, lengths: np.ndarray) -> Outlook:
        """Put it on steps of these `lengths`, which may end before the scenario does."""
        periods = round(lengths.sum() * self.periods_a_year)
        changes = {name: path[:periods] for name, path in self.changes.items()}
        return Outlook(lengths, self.periods_a_year, changes)

    @property
    def ends(self) -> np.ndarray:
        """Each step ends this many years after the as-of date."""
        return np.cumsum(self.lengths)

    def rise(self, rate: str) -> np.ndarray:
        """Return each step's mean of a rate less its as-of value, as a fraction."""
        if rate not in self.changes:
            return np.zeros(len(self.lengths))
        return Steps(self.lengths).means(self.changes[rate], self.periods_a_year) / 100

    def flow(self, level: str) -> np.ndarray:
        """Return each step's mean of a level, over its as-of value."""
        if level not in self.changes:
            return np.ones(len(self.lengths))
        return Steps(self.lengths).means(np.exp(self.changes[level] / 100), self.periods_a_year)

    def stock(self, level: str) -> np.ndarray:
        """Return a level at each step's end, over its as-of value."""
        return np.exp(self.change_at(level, self.ends))

    def change_at(self, name: str, years: np.ndarray) -> np.ndarray:
        """Interpolate the change linearly at `years` after the as-of date.

        It is a fraction for a rate, and a change in the logarithm for a level.
        """
        if name not in self.changes:
            return np.zeros(len(years))
        path = np.append(0, self.changes[name]) / 100
        return np.interp(years, np.arange(len(path)) / self.periods_a_year, path)
