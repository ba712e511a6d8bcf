"""Interest income and expense on a static balance sheet, along a path of yields.

    a row's rate  = its opening rate + pass-through x the change in its bucket's yield
    sight target  = low x min(short rate, threshold) + high x max(short rate - threshold, 0)
    sight rate(t) = sight rate(t-1) + speed x (target(t) - sight rate(t-1)), by quarter

A row's opening rate is the model's own, plus the one margin on each side of the balance sheet that
gives the bank's reported interest.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from plimsoll.models.macro.calendar import Steps
from plimsoll.models.rates.balance_sheet import BalanceSheet
from plimsoll.models.rates.bucket import QUARTER
from plimsoll.models.rates.kinds import ASSETS, LIABILITIES
from plimsoll.models.rates.markets import Curve, Markets

PASS_THROUGH = {"cash": 1.0, "security": 1.0, "loan": 0.8, "term_deposit": 0.8, "funding": 1.0}
_LAST_YEAR = np.array([-0.75, -0.5, -0.25, 0])
"""These are the ends of the last year's quarters."""
_QUARTERS_BACK = 12


@dataclass(frozen=True)
class SightRate:
    """This rule says how the rate on sight deposits follows the three-month yield."""

    low: float = 0.25
    high: float = 0.75
    threshold: float = 0.02
    speed: float = 0.3

    def along(self, curve: Curve, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rate in the last year's four quarters, and in those that end at `ends`.

        It starts at its target three years back, so a rise that depositors have not yet been paid
        is still to come.
        """
        edges = np.append(np.arange(-_QUARTERS_BACK - 1, 1) * QUARTER, ends)
        short = curve.read(curve.mean(edges[:-1], edges[1:]), QUARTER)
        rates = self.low * short + (self.high - self.low) * (short - self.threshold).clip(0)
        closed = 1 - (1 - self.speed) ** (np.diff(edges) / QUARTER)
        for now in range(1, len(rates)):
            rates[now] = rates[now - 1] + closed[now] * (rates[now] - rates[now - 1])
        return rates[_QUARTERS_BACK - 3 : _QUARTERS_BACK + 1], rates[_QUARTERS_BACK + 1 :]


@dataclass(frozen=True, eq=False)
class Interest:
    """This is the banks' interest along one path.

    Arrays are [step, bank] unless they say otherwise.
    """

    income: np.ndarray
    """Income is that of the step, before any new defaults."""
    expense: np.ndarray
    change: np.ndarray
    """This is net interest income, less what it would be at the pace that `income` holds in the
    bank's input.
    """
    loan_rate: np.ndarray
    """A performing loan earns this, as a fraction a year."""
    opening_income: np.ndarray
    """This is a year's income at the latest pace, by bank: as given, or else the model's own."""
    opening_expense: np.ndarray


@dataclass(frozen=True, eq=False)
class Repricing:
    """This is a balance sheet, and how its rates follow the markets'."""

    sheet: BalanceSheet
    income: np.ndarray
    """This is each bank's yearly interest income at the latest pace, or NaN if it is not known."""
    expense: np.ndarray
    pass_through: Mapping[str, float] = field(default_factory=lambda: PASS_THROUGH)
    """Pass-through is by kind. Sight deposits have their own rule; free deposits pay nothing."""
    sight_rate: SightRate = SightRate()
    cap: bool = False
    """With the cap, net interest income is held at or below its start in every quarter."""

    def along(self, markets: Markets, steps: Steps) -> Interest:
        """Return the interest in each step. It is worked out by quarter, whatever the steps."""
        sheet = self.sheet
        rows = self._rows(markets, steps.in_quarters())
        earns = sheet.is_kind(*ASSETS)
        lends = sheet.is_kind("loan")
        income = sheet.by_bank(rows.interest, earns)
        expense = sheet.by_bank(rows.interest, ~earns).clip(0)
        start = sheet.by_bank(np.where(earns, rows.base, -rows.base))
        if self.cap:
            income = np.minimum(income, start + expense)
        loans, on_loans = (sheet.by_bank(own, lends) for own in (rows.amounts, rows.interest))
        loan_rate = np.divide(on_loans, loans, np.zeros(loans.shape), where=loans > 0).clip(0)
        return Interest(
            income=_in_steps(income, steps),
            expense=_in_steps(expense, steps),
            change=_in_steps(income - expense - start, steps),
            loan_rate=_in_steps(loan_rate, steps) / steps.lengths[:, None],
            opening_income=sheet.by_bank(rows.opening, earns),
            opening_expense=sheet.by_bank(rows.opening, ~earns),
        )

    def changes_by_row(self, markets: Markets, steps: Steps) -> np.ndarray:
        """Return each row's part of `Interest.change`, [step, row], before the floor and cap."""
        rows = self._rows(markets, steps.in_quarters())
        signs = np.where(self.sheet.is_kind(*ASSETS), 1, -1)
        return _in_steps(signs * (rows.interest - rows.base), steps)

    def _rows(self, markets: Markets, quarters: Steps) -> _RowInterest:
        sheet = self.sheet
        ends = quarters.ends
        kinds = [sheet.is_kind(kind) for kind in self.pass_through]
        shares = np.select(kinds, list(self.pass_through.values()), 0.0)
        # A loan earns at least the market's yield, however little of a move it passes on.
        levels = np.where(sheet.is_kind("loan"), 1.0, shares)
        at_sight = sheet.is_kind("sight_deposit")
        opening, lags = np.zeros((2, len(sheet.amount)))
        amounts, interest = np.zeros((2, len(ends), len(sheet.amount)))
        for holding in sheet.holdings:
            rows = holding.rows
            curve = holding.curve(markets)
            bucket = holding.bucket
            past = bucket.opening_yield(curve, _LAST_YEAR)
            rate = levels[rows] * past[-1]
            lag = shares[rows] * (past[-1] - past.mean())
            rates = rate + np.outer(bucket.yield_change(curve, ends), shares[rows])
            if (sight := at_sight[rows]).any():
                past, ahead = self.sight_rate.along(curve, ends)
                rate[sight] = past[-1]
                lag[sight] = past[-1] - past.mean()
                rates[:, sight] = ahead[:, None]
            own = holding.shares * sheet.performing[rows]
            held = own * holding.exchange_rate(markets, ends - quarters.lengths / 2)
            opening[rows] += own * rate
            lags[rows] += own * lag
            amounts[:, rows] += held
            interest[:, rows] += held * rates
        margins = self._margins(opening)
        opening = opening + margins * sheet.performing
        # Without the latest pace, the bank's profit is the last year's, and so is the base.
        base = opening - np.isnan(self.income)[sheet.bank] * lags
        return _RowInterest(opening, base, amounts, interest + margins * amounts)

    def _margins(self, own: np.ndarray) -> np.ndarray:
        """Return the margin, by row, that turns the model's opening interest into the reported."""
        sheet = self.sheet
        margins = np.zeros(len(own))
        pays = sheet.is_kind(*LIABILITIES) & ~sheet.is_kind("free_deposit")
        for side, given in ((sheet.is_kind(*ASSETS), self.income), (pays, self.expense)):
            modelled = sheet.by_bank(own, side)
            amount = sheet.by_bank(sheet.performing, side)
            gap = np.where(np.isnan(given), modelled.clip(0), given) - modelled
            margin = np.divide(gap, amount, np.zeros(len(gap)), where=amount > 0)
            margins += side * margin[sheet.bank]
        return margins


@dataclass(frozen=True, eq=False)
class _RowInterest:
    """This is each row's interest, at a yearly pace."""

    opening: np.ndarray
    base: np.ndarray
    """This is what the bank's `income` is taken to hold."""
    amounts: np.ndarray
    """These amounts bear interest. They are [quarter, row], in home currency."""
    interest: np.ndarray
    """This is [quarter, row] too."""


def _in_steps(paces: np.ndarray, steps: Steps) -> np.ndarray:
    """Turn yearly paces by quarter into amounts by step."""
    quarters = steps.in_quarters()
    firsts = np.searchsorted(quarters.ends, steps.ends - steps.lengths + 1e-9)
    return np.add.reduceat(paces * quarters.lengths[:, None], firsts, axis=0)
