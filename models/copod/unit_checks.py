"""Likely unit errors in the series that the evidence is applied to.

A fit to the own history is the same in any unit, but the evidence's slopes are per point.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from plimsoll.models.copod.evidence import matched
from plimsoll.models.copod.history import History
from plimsoll.models.macro.shocks import FASTEST_TREND, TREND_YEARS
from plimsoll.models.macro.variables import levels

LIKE_A_FRACTION = 0.3
LARGEST_STEP = {"gdp": 2, "house_prices": 3, "exchange_rate": 20}
"""A level that moves by its role's factor in one period has more likely changed its unit."""
LARGEST_APPRECIATION = 2
IF_NOMINAL = {
    "gdp": "lower inflation in a scenario would be read as a recession",
    "house_prices": "a scenario's disinflation can pass for a crash, and a real fall be missed",
}


def unit_warnings(history: History, paths: Iterable[pd.DataFrame]) -> Iterator[str]:
    """Yield a warning for each series that looks like a fraction, a count or a rebased index."""
    seen = pd.concat([history.macro, *paths])
    for role, name in matched(history.variables).items():
        variable = history.variables[name]
        if variable.minus or variable.over:
            continue
        values = seen[variable.column].dropna()
        if variable.kind != "index" and 0 < values.abs().max() < LIKE_A_FRACTION:
            yield (
                f"Multiply '{variable.column}' by 100 if it is a fraction. It never reaches "
                f"{LIKE_A_FRACTION}, and the international evidence takes it to be in %."
            )
        elif role == "unemployment" and values.max() > 100:
            yield (
                f"Give '{variable.column}' in % of the labour force. It reaches "
                f"{values.max():,.0f}, and the international evidence takes it to be a rate."
            )
        elif variable.kind == "index":
            yield from _breaks(history, role, name)


def inflation_warnings(history: History) -> Iterator[str]:
    """Yield a warning for each level that has grown so fast that it likely carries inflation."""
    for role, name in matched(history.variables).items():
        variable = history.variables[name]
        if role not in IF_NOMINAL or variable.minus or variable.over:
            continue
        level = levels(history.macro, {name: variable})[name]
        yearly = level.diff(history.per_year).iloc[-TREND_YEARS * history.per_year :]
        # One rebasing lifts the mean, but not the median.
        if yearly.mean() > FASTEST_TREND and yearly.median() > FASTEST_TREND / 2:
            growth = np.expm1(yearly.mean() / 100)
            yield (
                f"Deflate variable '{name}' if it is nominal: name consumer prices in its `over`. "
                f"It has grown by {growth:.0%} a year, so {IF_NOMINAL[role]}."
            )


def _breaks(history: History, role: str, name: str) -> Iterator[str]:
    level = levels(history.macro, {name: history.variables[name]})[name]
    steps = np.exp(level.diff() / 100).iloc[-TREND_YEARS * history.per_year :]
    lowest = 1 / (LARGEST_APPRECIATION if role == "exchange_rate" else LARGEST_STEP[role])
    if len(odd := steps[(steps < lowest) | (steps > LARGEST_STEP[role])]):
        yield (
            f"Restate '{history.variables[name].column}' in one unit if it was rebased or "
            f"redenominated in {odd.index[-1]}. It is then {odd.iloc[-1]:.3g} times its last "
            "value, which is taken for a shock."
        )
