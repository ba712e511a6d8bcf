"""Basel's six shocks to the yield curve, for interest rate risk in the banking book.

With s = exp(-tenor / 4), the short-rate shock is its size times s, and the long-rate shock its size
times 1 - s. No floor is put under the shocked yields.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plimsoll.models.capital.path import with_total
from plimsoll.models.rates.balance_sheet import BalanceSheet
from plimsoll.models.rates.markets import Markets
from plimsoll.models.rates.values import Shock, values_after

NO_SHOCK = "none"
OUTLIER = 0.15
"""A loss of economic value above this share of tier 1 marks an outlier."""
_DECAY_YEARS = 4


@dataclass(frozen=True)
class Twist:
    """A twist moves the curve, and is given by its rise at the short end and the far long end."""

    short: float
    long: float

    def __call__(self, tenors: np.ndarray) -> np.ndarray:
        return self.long + (self.short - self.long) * np.exp(-tenors / _DECAY_YEARS)


def basel_shocks(parallel: float, short: float, long: float) -> dict[str, Shock]:
    """Return the six shocks by name. Their sizes are fractions, and apply to every currency."""
    twists = {
        "parallel_up": Twist(parallel, parallel),
        "parallel_down": Twist(-parallel, -parallel),
        "short_up": Twist(short, 0),
        "short_down": Twist(-short, 0),
        "steepener": Twist(-0.65 * short, 0.9 * long),
        "flattener": Twist(0.8 * short, -0.6 * long),
    }
    return {name: Shock(twist) for name, twist in twists.items()}


def shock_figures(
    sheet: BalanceSheet, markets: Markets, shock: Shock, tier1: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the columns of `rates/shocks`, by bank with the system last."""
    values = values_after(sheet, markets, shock)
    change = values.economic_value_change[0]
    booked = values.capital_change[0]
    figures = {
        "value_change": change,
        "outlier": (-change > OUTLIER * tier1.clip(0)).astype(int),
        "capital_change": booked,
        "securities_gain": sheet.by_bank(values.gain[0], sheet.is_kind("security")),
        "marked_capital": values.marked_capital(tier1 + booked)[0],
    }
    figures = {name: with_total(amounts) for name, amounts in figures.items()}
    capital = with_total(tier1)
    return figures | {"of_tier1": 100 * with_total(change) / np.where(capital > 0, capital, np.nan)}
