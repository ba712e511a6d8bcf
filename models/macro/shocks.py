"""Transforms that mean the same in any country, and are zero in a steady economy.

They need no past: the time before a series starts counts as steady.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plimsoll.models.macro.variables import Variable

SHOCKS = ("surprise", "shortfall", "build_up", "price_shortfall")
TREND_YEARS = 10
USUAL_GROWTH = {"gdp": 3.0, "house_prices": 4.0}
"""In % a year, by role. It stands in for `ASSUMED_YEARS` before a series starts."""
ASSUMED_YEARS = 3
FASTEST_TREND = 10.0
"""In log points a year. Prices that have risen faster are taken to have been carried by inflation,
so that slowing to this pace is no `price_shortfall`."""
KEPT = 0.8
"""The share of a shortfall or build-up that is still felt a year later."""
SCALE = 25
"""A shock of x points counts as 25 asinh(x / 25), so that no hyperinflation sets a slope."""


def shock(level: np.ndarray, transform: str, variable: Variable, per_year: int) -> np.ndarray:
    """`surprise` is the last year's unusual change. `shortfall` adds up unusual falls until rises
    make them good, and `build_up` is its mirror image. `price_shortfall` is a `shortfall` from a
    trend of at most `FASTEST_TREND`."""
    fastest = FASTEST_TREND / per_year if transform == "price_shortfall" else np.inf
    unusual = _unusual_changes(level, variable, per_year, fastest)
    if transform == "surprise":
        values = np.convolve(unusual, np.ones(per_year))[: len(level)]
    else:
        side = 1 if transform == "build_up" else -1
        values = side * _accumulated(side * unusual, KEPT ** (1 / per_year))
    return SCALE * np.arcsinh(values / SCALE)


def latest_trend(level: np.ndarray, per_year: int) -> float:
    """The usual change in a period of a level that ends at the as-of date; 0 without a past."""
    changes = np.diff(level)
    changes = changes[np.isfinite(changes)]
    return float(_trend(changes, TREND_YEARS * per_year)[-1]) if len(changes) else 0.0


def _unusual_changes(
    level: np.ndarray, variable: Variable, per_year: int, fastest: float
) -> np.ndarray:
    """A rate's change; any other series' growth less its trend, which is at most `fastest`."""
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
    """The trend at the end of a series' changes, a period; 0 for a series that has none."""
    return float(_trend(changes, TREND_YEARS * per_year)[-1]) if len(changes) else 0.0


def _trend(changes: np.ndarray, periods: int) -> np.ndarray:
    """The mean of the last so many changes, winsorised at `SCALE` from their median.

    A lasting inflation is then a trend, and a single devaluation or redenomination is not.
    """
    padded = np.concatenate([np.full(periods - 1, np.nan), changes])
    windows = np.sort(sliding_window_view(padded, periods))
    counts = np.minimum(np.arange(len(changes)) + 1, periods)
    medians = windows[np.arange(len(changes)), counts // 2, None]
    return np.nansum(windows.clip(medians - SCALE, medians + SCALE), axis=1) / counts


def _accumulated(changes: np.ndarray, kept: float) -> np.ndarray:
    total, totals = 0.0, []
    for change in changes.tolist():
        total = kept * total + change
        totals.append(total := total if total > 0 else 0.0)
    return np.array(totals)
