"""Macro paths made from another path.

A path is a frame of periods by macro series, with values like those of the history. `kinds` says
of each series whether it is a `rate`, an `index` or a `growth` rate.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import per_year
from plimsoll.models.macro.shocks import trend_change
from plimsoll.models.scenarios import from_deviations, rebased

Kinds = Mapping[str, str]
FEWEST_YEARS = 5
"""A standard deviation needs this many years of history."""


def changes(series: pd.Series, kind: str) -> pd.Series:
    """Return each period's change: in points for a rate, and otherwise in 100 × the log level."""
    if kind == "growth":
        return 100 * np.log1p(series / 100) / per_year(series.index)
    return (series if kind == "rate" else 100 * np.log(series)).diff()


def yearly_sd(moves: pd.Series) -> float:
    """Return the standard deviation of a year's sum of `changes`, over every such span.

    It is NaN with fewer than `FEWEST_YEARS` of them.
    """
    periods = per_year(moves.index)
    if moves.count() < FEWEST_YEARS * periods:
        return np.nan
    return float(moves.rolling(periods).sum().std())


def steady(history: pd.DataFrame, kinds: Kinds, periods: int) -> pd.DataFrame:
    """Return the path on which rates stay where they are, and levels grow at their trend."""
    frequency = per_year(history.index)
    ahead = np.arange(1, periods + 1)
    path = pd.DataFrame(index=pd.period_range(history.index[-1] + 1, periods=periods))
    for name, series in history.items():
        if kinds[name] == "rate":
            path[name] = series.iloc[-1]
            continue
        trend = trend_change(changes(series, kinds[name]).dropna().to_numpy(), frequency) / 100
        if kinds[name] == "growth":
            path[name] = 100 * np.expm1(trend * frequency)
        else:
            path[name] = series.iloc[-1] * np.exp(trend * ahead)
    return path


def ramp(periods: pd.PeriodIndex, years: float) -> pd.Series:
    """Return each period's share of a shock, which rises evenly over `years` and then stays 1."""
    elapsed = np.arange(1, len(periods) + 1) / per_year(periods)
    return pd.Series(np.minimum(elapsed / years, 1), periods)


def displaced(series: pd.Series, gap: pd.Series, kind: str) -> pd.Series:
    """Return a series with its level moved by `gap`, which is in the unit of `changes`."""
    deviation = gap if kind == "rate" else 100 * np.expm1(gap / 100)
    return from_deviations(series, deviation, kind, per_year(series.index))


def gap_between(before: pd.Series, after: pd.Series, kind: str) -> pd.Series:
    """Return the gap by which `displaced` turns one path of a series into another."""
    if kind == "growth":
        return (changes(after, kind) - changes(before, kind)).cumsum()
    return after - before if kind == "rate" else 100 * np.log(after / before)


def replayed(history: pd.Series, window: pd.PeriodIndex, kind: str) -> pd.Series | None:
    """Return the series after its history, making the moves that it made in `window`.

    A growth rate repeats its values, a rate its changes in points, and an index its changes in per
    cent. The result is None if the history does not cover the window and, for a level, its eve.
    """
    past = history.reindex(window)
    if kind != "growth":
        past = rebased(past, history.get(window[0] - 1, np.nan), history.iloc[-1], kind)
    if past.hasnans:
        return None
    return past.set_axis(pd.period_range(history.index[-1] + 1, periods=len(window)))


def continued(start: pd.Series, longer: pd.Series, kind: str) -> pd.Series:
    """Return `start`, and then the moves that `longer` makes in the periods after it."""
    rest = longer.iloc[len(start) :]
    if rest.empty:
        return start
    if kind != "growth":
        rest = rebased(rest, longer.iloc[len(start) - 1], start.iloc[-1], kind)
    return pd.concat([start, rest])
