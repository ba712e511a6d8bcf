"""Sums of lagged series, so that an equation can be written as it is printed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Sum:
    weights: Mapping[tuple[str, int], float]
    """By series and lag."""

    def __add__(self, other: Sum) -> Sum:
        keys = {**self.weights, **other.weights}
        return Sum({it: self.weights.get(it, 0) + other.weights.get(it, 0) for it in keys})

    def __rmul__(self, factor: float) -> Sum:
        return Sum({key: factor * weight for key, weight in self.weights.items()})

    def __sub__(self, other: Sum) -> Sum:
        return self + -1 * other

    def lag(self, by: int) -> Sum:
        return Sum({(name, lag + by): weight for (name, lag), weight in self.weights.items()})

    def change(self, over: int = 1) -> Sum:
        return self - self.lag(over)

    @property
    def names(self) -> set[str]:
        return {name for name, _ in self.weights}

    def over(self, history: pd.DataFrame) -> pd.Series:
        """NaN where a lag reaches before the history."""
        return sum(it * history[name].shift(lag) for (name, lag), it in self.weights.items())

    def at(self, quarter: int, deviations: Mapping[str, np.ndarray]) -> float:
        """Deviations are zero before the first quarter."""
        return sum(
            weight * deviations[name][quarter - lag]
            for (name, lag), weight in self.weights.items()
            if lag <= quarter
        )


def series(name: str) -> Sum:
    return Sum({(name, 0): 1})
