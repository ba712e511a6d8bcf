"""Scenarios as levels that continue the history."""

import numpy as np
import pandas as pd


def from_deviations(
    baseline: pd.Series, deviation: pd.Series, kind: str, per_year: int
) -> pd.Series:
    """A path given as deviations from the baseline: points for a rate, otherwise % of its level.

    For a `growth` series too the deviation is of the level, as in the Danish exercise.
    """
    if kind == "rate":
        return baseline + deviation
    relative = 1 + deviation / 100
    if kind == "index":
        return baseline * relative
    change = np.power(relative / relative.shift(fill_value=1.0), per_year)
    return baseline + (100 + baseline) * (change - 1)


def rebased(path: pd.Series, old_start: float, new_start: float, kind: str) -> pd.Series:
    """A level or a rate making the same moves from another starting point."""
    return path * (new_start / old_start) if kind == "index" else path + (new_start - old_start)
