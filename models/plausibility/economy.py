"""Macro paths as changes since the as-of date, and back again."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import per_year, periods_to_year_ends
from plimsoll.models.macro.variables import Variable, level_arrays, splice
from plimsoll.models.plausibility.move_law import FLAT, MoveLaw, independent_windows

LEAST_YEARS = 5
"""The law of whole paths needs this many years of history beyond the horizon's length."""


class Economy:
    """An economy is a macro history with a driver, or free quantity, for each of its series.

    A spread or a ratio is a driver itself, beside the series that it subtracts or divides by.
    Changes are in points for a rate, and otherwise 100 times the change in the logarithm.
    """

    def __init__(self, macro: pd.DataFrame, variables: Mapping[str, Variable]) -> None:
        self.macro = macro
        self.variables = variables
        self.drivers = _drivers(macro, variables)
        self.per_year = per_year(macro.index)
        levels = _levels(macro, self.drivers)
        self.latest = levels[-1]
        rates = np.array([driver.kind == "rate" for driver in self.drivers.values()])
        self.floors = np.where(rates & (np.nanmin(levels, axis=0) >= 0), -self.latest, -np.inf)
        """The lowest changes: a rate that has never been negative stays at or above zero."""
        complete = np.isfinite(levels).all(axis=1)
        self.history = pd.DataFrame(levels, macro.index, list(self.drivers))[complete]

    def year_ends(self, periods: int) -> np.ndarray:
        """Return the number of periods from the as-of date to the end of each stress year."""
        return periods_to_year_ends(periods, self.per_year)

    def changes(self, path: pd.DataFrame) -> np.ndarray:
        """Return the drivers' changes since the as-of date, [period, driver], on a macro path."""
        return _levels(splice(self.macro, path), self.drivers)[-len(path) :] - self.latest

    def path(self, changes: np.ndarray) -> dict[str, np.ndarray]:
        """Return the macro series that give these `changes`."""
        series: dict[str, np.ndarray] = {}
        for driver, latest, change in zip(
            self.drivers.values(), self.latest, changes.T, strict=True
        ):
            if driver.kind == "growth":
                factor = np.exp(np.diff(change, prepend=0) * self.per_year / 100)
                values = 100 * (factor * (1 + series[driver.over] / 100 if driver.over else 1) - 1)
            else:
                level = latest + change
                values = np.exp(level / 100) if driver.kind == "index" else level
                values = values * (series[driver.over] if driver.over else 1)
            series[driver.column] = values + (series[driver.minus] if driver.minus else 0)
        return series

    def steps(self, changes: np.ndarray) -> np.ndarray:
        """Return each driver's change within each stress year, as one vector."""
        return np.diff(changes[self.year_ends(len(changes)) - 1], axis=0, prepend=0).ravel()

    def through(self, steps: np.ndarray, periods: int) -> np.ndarray:
        """Return the changes that take these `steps`, evenly within each year."""
        lengths = np.diff(self.year_ends(periods), prepend=0)
        a_period = steps.reshape(len(lengths), -1) / lengths[:, None]
        return np.cumsum(np.repeat(a_period, lengths, axis=0), axis=0)

    def _past_steps(self, periods: int) -> np.ndarray:
        """Return the `steps` of every stretch of history of this length."""
        levels = self.history.to_numpy()
        starts = range(len(levels) - periods)
        stretches = (levels[at + 1 : at + 1 + periods] - levels[at] for at in starts)
        return np.array([self.steps(changes) for changes in stretches])

    def is_beyond_record(self, changes: np.ndarray) -> bool:
        """Say whether, by the end of some year, a driver has moved further than ever in as long."""
        for length in self.year_ends(len(changes)):
            past = self.history.diff(length)
            change = changes[length - 1]
            if ((change < past.min() - FLAT) | (change > past.max() + FLAT)).any():
                return True
        return False

    def path_law(self, periods: int) -> MoveLaw | None:
        """Return the mean and covariance of a path's `steps`, or None if the history is
        too short.
        """
        past = self._past_steps(periods)
        enough = independent_windows(len(past), self.per_year) >= LEAST_YEARS
        return MoveLaw.of(past, self.per_year) if enough else None


def _levels(macro: pd.DataFrame, variables: Mapping[str, Variable]) -> np.ndarray:
    return np.column_stack(list(level_arrays(macro, variables).values()))


def _drivers(macro: pd.DataFrame, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Return the drivers by the series that each sets, every one after those that it needs."""
    drivers: dict[str, Variable] = {}
    for variable in sorted(variables.values(), key=lambda it: bool(it.minus or it.over)):
        for second in filter(None, (variable.minus, variable.over)):
            is_level = second == variable.over or variable.kind == "index"
            if variable.kind == "growth":
                drivers.setdefault(second, Variable(second, "growth"))
            elif is_level and second in macro and macro[second].min() > 0:
                drivers.setdefault(second, Variable(second, "index"))
            else:
                drivers.setdefault(second, Variable(second, "rate"))
        drivers.setdefault(variable.column, replace(variable, volatility=None))
    return drivers
