"""The quarterly series that drive the hazards and the cash flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Driver:
    """A driver is a macro series as a regressor, at one or more lags in quarters."""

    column: str
    lags: Sequence[int] = (0,)
    transform: Literal["level", "change", "growth"] = "level"

    @property
    def name(self) -> str:
        """The name is the column's, followed by the transform if there is one."""
        return self.column if self.transform == "level" else f"{self.column}, {self.transform}"

    @property
    def terms(self) -> list[str]:
        """These are the names of its regressors, one for each lag."""
        return [f"{self.name}, lag {lag}" for lag in self.lags]

    def series(self, macro: pd.DataFrame) -> pd.Series:
        """Return the transformed series. `change` and `growth` (in %) are over four quarters."""
        level = macro[self.column]
        if self.transform == "level":
            return level
        if self.transform == "change":
            return level.diff(4)
        return 100 * (level / level.shift(4).where(lambda before: before > 0) - 1)


@dataclass(frozen=True)
class Economy:
    """An economy holds national and regional series.

    Both frames have a row for every quarter of one span, with NaN where a series has not begun.
    """

    series: pd.DataFrame
    """The columns are named by `Driver.name`."""
    regions: pd.DataFrame
    """This is each region's unemployment rate."""

    @property
    def first(self) -> int:
        """This is the quarter of the first row."""
        return int(self.series.index[0])

    def lagged(self, drivers: Sequence[Driver]) -> np.ndarray:
        """Return the drivers at their lags, as [quarter, term]."""
        columns = [self.series[driver.name].shift(lag) for driver in drivers for lag in driver.lags]
        return np.column_stack(columns) if columns else np.empty((len(self.series), 0))

    def regional(self, lags: Sequence[int]) -> np.ndarray:
        """Return regional unemployment at these lags, as [quarter, region, lag]."""
        return np.stack([self.regions.shift(lag).to_numpy() for lag in lags], axis=-1)


def prolong(path: pd.DataFrame, last: int, normal: pd.Series, half_life: float) -> pd.DataFrame:
    """Carry `path` on to the quarter `last`.

    Each series halves its gap to `normal` every `half_life` quarters.
    """
    end = int(path.index[-1])
    steps = np.arange(1, last - end + 1)
    target = normal[path.columns].to_numpy()
    tail = target + 0.5 ** (steps[:, None] / half_life) * (path.iloc[-1].to_numpy() - target)
    return pd.concat([path, pd.DataFrame(tail, end + steps, path.columns)])
