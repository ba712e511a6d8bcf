"""What each row of a balance sheet is worth: today, along a macro path, or after a shock."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from plimsoll.models.macro.calendar import Steps
from plimsoll.models.rates.balance_sheet import BalanceSheet, Holding
from plimsoll.models.rates.bucket import Shift
from plimsoll.models.rates.kinds import ASSETS
from plimsoll.models.rates.markets import Markets


@dataclass(frozen=True, eq=False)
class Values:
    """These are the rows' values, [date, row], in home currency. Liabilities are positive too.

    `sheet.by_bank(values.value, sheet.is_class("oci"))` sums a figure over a class or a kind.
    """

    sheet: BalanceSheet
    amount: np.ndarray
    """This is amortised cost, which moves with the exchange rate alone."""
    gain: np.ndarray
    """The gain is the market value less `amount`."""
    foreign_amount: np.ndarray
    """This is the part of `amount` that is in foreign currency."""
    foreign_gain: np.ndarray
    revaluation: np.ndarray
    """This is what yields and time have added to `gain` since the as-of date.

    What the exchange rate does to the opening value belongs to the open position, and is not in it.
    """

    @property
    def value(self) -> np.ndarray:
        """The market value is amortised cost plus the gain."""
        return self.amount + self.gain

    @property
    def hidden_gain(self) -> np.ndarray:
        """Capital does not hold this gain on assets, but a sale would bring it in."""
        return np.where(self.sheet.is_kind(*ASSETS) & ~self.sheet.in_capital, self.gain, 0.0)

    def marked_capital(self, tier1: np.ndarray) -> np.ndarray:
        """Add each bank's hidden gains to its tier 1, [date, bank], with no tax credit."""
        return tier1 + self.sheet.by_bank(self.hidden_gain)

    @property
    def capital_change(self) -> np.ndarray:
        """Revaluation has added this to capital, before tax, as [date, bank]."""
        return self.sheet.by_bank(self.revaluation, self.sheet.in_capital)

    @property
    def economic_value_change(self) -> np.ndarray:
        """This is the revaluation of all assets less that of all liabilities, as [date, bank]."""
        return self.sheet.by_bank(np.where(self.sheet.is_kind(*ASSETS), 1, -1) * self.revaluation)


@dataclass(frozen=True)
class Shock:
    """A shock moves the markets at once. Rises are fractions a year, so 0.02 is two points."""

    curve: Shift | float = 0.0
    """This is the rise in home yields: one number, or a function of the tenors."""
    foreign_curve: Shift | float | None = None
    """By default foreign yields rise as home yields do."""
    spreads: Mapping[str, float] = field(default_factory=dict)
    """This is the rise in each spread that rows name."""

    def shift_of(self, holding: Holding) -> Shift:
        """Return the whole rise in one holding's yields."""
        own = self.foreign_curve if holding.foreign else None
        rise = self.curve if own is None else own
        spread = self.spreads.get(holding.spread or "", 0.0)
        return lambda tenors: (rise(tenors) if callable(rise) else rise + 0 * tenors) + spread


def values_after(sheet: BalanceSheet, markets: Markets, shock: Shock | None = None) -> Values:
    """Value the rows at one date, the as-of date: just after a shock, or as they are."""

    def gains(holding: Holding) -> np.ndarray:
        shift = (shock or Shock()).shift_of(holding)
        if holding.by_duration:
            return _by_duration(sheet, holding, shift(_durations(sheet, holding))[None])
        gain, left = holding.bucket.shocked(holding.curve(markets), shift)
        return _by_bucket(sheet, holding, np.array([gain]), np.array([left]))

    return _values(sheet, markets, np.zeros(1), gains)


def values_along(sheet: BalanceSheet, markets: Markets, steps: Steps) -> Values:
    """Value the rows at the end of each step."""
    quarters = steps.in_quarters().ends
    closing = np.searchsorted(quarters, steps.ends - 1e-9)

    def gains(holding: Holding) -> np.ndarray:
        curve = holding.curve(markets)
        if holding.by_duration:
            moves = curve.on(steps.ends) - curve.on(np.zeros(1))
            rises = curve.read(moves[:, None], _durations(sheet, holding))
            return _by_duration(sheet, holding, rises)
        gain, left = holding.bucket.gains(curve, quarters)
        return _by_bucket(sheet, holding, gain[closing], left[closing])

    return _values(sheet, markets, steps.ends, gains)


def _durations(sheet: BalanceSheet, holding: Holding) -> np.ndarray:
    return sheet.rows["duration"].to_numpy(float)[holding.rows]


def _by_duration(sheet: BalanceSheet, holding: Holding, rises: np.ndarray) -> np.ndarray:
    """A book that is kept at a duration D moves by exp(-D x the rise in the D-year yield)."""
    opening = sheet.opening_gain[holding.rows]
    fair_value = (sheet.performing[holding.rows] + opening).clip(0)
    return opening + fair_value * np.expm1(-_durations(sheet, holding) * rises)


def _by_bucket(
    sheet: BalanceSheet, holding: Holding, gain: np.ndarray, left: np.ndarray
) -> np.ndarray:
    rows = holding.rows
    return np.outer(gain, sheet.performing[rows]) + np.outer(left, sheet.opening_gain[rows])


def _values(
    sheet: BalanceSheet, markets: Markets, times: np.ndarray, gains: Callable[[Holding], np.ndarray]
) -> Values:
    """`gains` gives a holding's rows as [date, row], as if they were wholly in its currency."""
    amount, gain, foreign_amount, foreign_gain, revaluation = np.zeros(
        (5, len(times), len(sheet.amount))
    )
    prepayable = sheet.rows["prepayable"].to_numpy()
    for holding in sheet.holdings:
        rows = holding.rows
        opening = sheet.opening_gain[rows]
        own = np.maximum(gains(holding), -sheet.amount[rows])
        refinanced = (own - opening.clip(0)).clip(0) * prepayable[rows]
        own = own - (1 - sheet.prepayable_share) * refinanced
        part = holding.shares * holding.exchange_rate(markets, times)
        amount[:, rows] += part * sheet.amount[rows]
        gain[:, rows] += part * own
        revaluation[:, rows] += part * (own - opening)
        if holding.foreign:
            foreign_amount[:, rows] = part * sheet.amount[rows]
            foreign_gain[:, rows] = part * own
    return Values(sheet, amount, gain, foreign_amount, foreign_gain, revaluation)
