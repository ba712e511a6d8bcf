"""Transforms that mean the same in any country, and are zero in a steady economy.

They need no past: the time before a series starts counts as steady.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plimsoll.models.macro.variables import Variable

SHOCKS = ("surprise", "shortfall", "build_up", "price_shortfall")
TREND_YEARS = 10
USUAL_GROWTH = {"gdp": 3.0, "house_prices": 4.0}
"""Each role is taken to grow by this many % a year for `ASSUMED_YEARS` before a series starts."""
ASSUMED_YEARS = 3
FASTEST_TREND = 10.0
"""Prices that have risen by more log points a year than this are taken to have been carried by
inflation, so that slowing to this pace is no `price_shortfall`."""
YEARLY_PERSISTENCE = 0.8
"""This share of a shortfall or build-up is still felt a year later."""
SCALE = 25
"""A shock of x points counts as 25 asinh(x / 25), so that no hyperinflation sets a slope."""


def shock(level: np.ndarray, transform: str, variable: Variable, per_year: int) -> np.ndarray:
    """Turn a variable's level into one of the `SHOCKS`, by period, in points or log points.

    `surprise` is the last year's unusual change. `shortfall` adds up unusual falls until rises make
    them good, and is never positive; `build_up` is its mirror image. `price_shortfall` is a
    `shortfall` from a trend of at most `FASTEST_TREND`.
    """
    fastest = FASTEST_TREND / per_year if transform == "price_shortfall" else np.inf
    unusual = _unusual_changes(level, variable, per_year, fastest)
    if transform == "surprise":
        values = np.convolve(unusual, np.ones(per_year))[: len(level)]
    else:
        side = 1 if transform == "build_up" else -1
        values = side * _accumulated(side * unusual, YEARLY_PERSISTENCE ** (1 / per_year))
    return SCALE * np.arcsinh(values / SCALE)


def latest_trend(level: np.ndarray, per_year: int) -> float:
    """Return a level's usual change in a period, as of its last value; 0 if it has no past."""
    changes = np.diff(level)
    return trend_change(changes[np.isfinite(changes)], per_year)


def _unusual_changes(
    level: np.ndarray, variable: Variable, per_year: int, fastest: float
) -> np.ndarray:
    """Return a rate's change, or any other series' growth less a trend of at most `fastest`."""
    changes = np.diff(level, prepend=np.nan)
    known = np.isfinite(changes)
    if variable.is_rate:
        return np.where(known, changes, 0)
    assumed = np.full(ASSUMED_YEARS * per_year, USUAL_GROWTH.get(variable.role or "", 0) / per_year)
    trend = _trend(np.concatenate([assumed, changes[known]]), TREND_YEARS * per_year)
    unusual = np.zeros(len(level))
    unusual[known] = changes[known] - np.minimum(trend[len(assumed) - 1 : -1], fastest)
    return unusual


def trend_change(changes: np.ndarray, per_year: int) -> float:
    """Return the usual change in a period, as of the last of `changes`; 0 if there are none."""
    return float(_trend(changes, TREND_YEARS * per_year)[-1]) if len(changes) else 0.0


def _trend(changes: np.ndarray, periods: int) -> np.ndarray:
    """Return the running mean of the last `periods` changes, winsorised `SCALE` from the median.

    A lasting inflation is then a trend, and a single devaluation or redenomination is not.
    """
    padded = np.concatenate([np.full(periods - 1, np.nan), changes])
    windows = np.sort(sliding_window_view(padded, periods))
    counts = np.minimum(np.arange(len(changes)) + 1, periods)
    medians = windows[np.arange(len(changes)), counts // 2, None]
    return np.nansum(windows.clip(medians - SCALE, medians + SCALE), axis=1) / counts


def _accumulated(changes: np.ndarray, kept: float) -> np.ndarray:
    total = 0.0
    totals = []
    for change in changes.tolist():
        total = kept * total + change
        total = total if total > 0 else 0.0
        totals.append(total)
    return np.array(totals)
