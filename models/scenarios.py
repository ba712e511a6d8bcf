"""Scenarios as levels that continue the history."""

import numpy as np
import pandas as pd


def from_deviations(
    baseline: pd.Series, deviation: pd.Series, kind: str, per_year: int
) -> pd.Series:
    """Build a path from deviations from the baseline: points for a rate, else % of its level.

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
    """Restate a level or a rate so that it makes the same moves from another starting point."""
    return path * (new_start / old_start) if kind == "index" else path + (new_start - old_start)


def disaggregate(
    given: np.ndarray, parts: int, rule: str, start: float, lead: int = 0
) -> np.ndarray:
    """Split each given value into `parts` periods, after `lead` more that lead up from `start`.

    The rule `mean` keeps each period's mean, with the least sum of squared steps (Boot, Feibes and
    Lisman, "Further Methods of Derivation of Quarterly Figures from Annual Data"). `end` runs
    straight from one period's end to the next, and `constant` repeats each value.
    """
    if rule == "constant":
        return np.r_[np.linspace(start, given[0], lead + 2)[1:-1], np.repeat(given, parts)]
    size = lead + parts * len(given)
    weights = np.full(parts, 1 / parts) if rule == "mean" else np.eye(parts)[-1]
    to_given = np.c_[np.zeros((len(given), lead)), np.kron(np.eye(len(given)), weights)]
    steps = np.linalg.lstsq(to_given @ np.tri(size), given - start)[0]
    return start + np.cumsum(steps)
