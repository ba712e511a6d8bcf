"""Sums of lagged series, so that an equation can be written as it is printed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.regression import largest_root


@dataclass(frozen=True)
class Sum:
    """This is a linear combination of lagged series."""

    weights: Mapping[tuple[str, int], float]
    """The weights are keyed by series and lag, in quarters."""

    def __add__(self, other: Sum) -> Sum:
        keys = {**self.weights, **other.weights}
        return Sum({key: self.weights.get(key, 0) + other.weights.get(key, 0) for key in keys})

    def __rmul__(self, factor: float) -> Sum:
        return Sum({key: factor * weight for key, weight in self.weights.items()})

    def __sub__(self, other: Sum) -> Sum:
        return self + -1 * other

    def lag(self, by: int) -> Sum:
        """Return the sum as it stood `by` quarters earlier."""
        return Sum({(name, lag + by): weight for (name, lag), weight in self.weights.items()})

    def change(self, over: int = 1) -> Sum:
        """Return x(t) - x(t - over)."""
        return self - self.lag(over)

    def mean(self, first_lag: int, last_lag: int) -> Sum:
        """Return the moving average from `first_lag` to `last_lag`, both included."""
        lags = range(first_lag, last_lag + 1)
        return 1 / len(lags) * sum(map(self.lag, lags), Sum({}))

    @property
    def names(self) -> set[str]:
        """These are the series that appear in the sum, at any lag."""
        return {name for name, _ in self.weights}

    def over(self, history: pd.DataFrame) -> pd.Series:
        """Evaluate the sum in each quarter. It is NaN where a lag reaches before the history."""
        return sum(
            weight * history[name].shift(lag) for (name, lag), weight in self.weights.items()
        )

    def at(self, quarter: int, deviations: Mapping[str, np.ndarray]) -> float:
        """Evaluate the sum in one quarter. Deviations are zero before the first quarter."""
        return sum(
            weight * deviations[name][quarter - lag]
            for (name, lag), weight in self.weights.items()
            if lag <= quarter
        )


@dataclass(frozen=True)
class Equation:
    """`left` is the sum of each term times its coefficient, and holds `target` once, unlagged."""

    target: str
    left: Sum
    terms: Mapping[str, tuple[float, Sum]]

    def solved(self) -> Sum:
        """Return the target, in terms of its own past and the other series."""
        right = sum((coefficient * term for coefficient, term in self.terms.values()), Sum({}))
        return right - self.left + series(self.target)

    @property
    def is_stable(self) -> bool:
        """An equation is stable if a shock to its target dies away while all else stands still."""
        weights = self.solved().weights
        lags = range(1, max(lag for _, lag in weights) + 1)
        return largest_root(np.array([weights.get((self.target, lag), 0) for lag in lags])) < 1


def series(name: str) -> Sum:
    """Return the sum that is just this series, unlagged."""
    return Sum({(name, 0): 1})
