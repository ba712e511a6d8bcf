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
"""The ends of its quarters."""
_QUARTERS_BACK = 12


@dataclass(frozen=True)
class SightRate:
    """How the rate on sight deposits follows the three-month yield."""

    low: float = 0.25
    high: float = 0.75
    threshold: float = 0.02
    speed: float = 0.3

    def along(self, curve: Curve, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gives the rate in the last year's four quarters, and in those that end at `ends`.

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
    """The banks' interest along one path. Arrays are [step, bank] unless they say otherwise."""

    income: np.ndarray
    """In the step, before any new defaults."""
    expense: np.ndarray
    change: np.ndarray
    """Their difference, less what it would be at the pace that the bank's `income` holds."""
    loan_rate: np.ndarray
    """What a performing loan earns, as a fraction a year."""
    opening_income: np.ndarray
    """By bank, a year's at the latest pace: as given, or else the model's own."""
    opening_expense: np.ndarray


@dataclass(frozen=True, eq=False)
class Repricing:
    """A balance sheet, and how its rates follow the markets'."""

    sheet: BalanceSheet
    income: np.ndarray
    """By bank, a year's interest income at the latest pace; NaN where it is not known."""
    expense: np.ndarray
    pass_through: Mapping[str, float] = field(default_factory=lambda: PASS_THROUGH)
    """By kind. Sight deposits have their own rule, and free deposits pay nothing."""
    sight_rate: SightRate = SightRate()
    cap: bool = False
    """Whether net interest income is held at or below its start, in every quarter."""

    def along(self, markets: Markets, steps: Steps) -> Interest:
        """Gives the interest in each step. It is worked out by quarter, whatever the steps."""
        sheet, quarters = self.sheet, steps.in_quarters()
        rows = self._rows(markets, quarters)
        earns = sheet.is_kind(*ASSETS)
        pays = sheet.is_kind(*LIABILITIES) & ~sheet.is_kind("free_deposit")
        income_start, earned = rows.priced(sheet, earns, self.income)
        expense_start, paid = rows.priced(sheet, pays, self.expense)
        income, expense = sheet.by_bank(earned), sheet.by_bank(paid).clip(0)

        # Without the latest pace, the bank's profit is the last year's, and so is the base.
        catch_up = sheet.by_bank(np.where(earns, 1, -1) * (rows.opening - rows.last_year))
        start = income_start - expense_start - np.isnan(self.income) * catch_up
        if self.cap:
            income = np.minimum(income, start + expense)
        loans = sheet.by_bank(rows.amounts, sheet.is_kind("loan"))
        on_loans = sheet.by_bank(earned, sheet.is_kind("loan"))
        loan_rate = np.divide(on_loans, loans, np.zeros(loans.shape), where=loans > 0).clip(0)

        def in_steps(paces: np.ndarray) -> np.ndarray:
            firsts = np.searchsorted(quarters.ends, steps.ends - steps.lengths + 1e-9)
            return np.add.reduceat(paces * quarters.lengths[:, None], firsts, axis=0)

        return Interest(
            in_steps(income),
            in_steps(expense),
            in_steps(income - expense - start),
            in_steps(loan_rate) / steps.lengths[:, None],
            income_start,
            expense_start,
        )

    def _rows(self, markets: Markets, quarters: Steps) -> _RowInterest:
        sheet, ends = self.sheet, quarters.ends
        kinds = [sheet.is_kind(kind) for kind in self.pass_through]
        shares = np.select(kinds, list(self.pass_through.values()), 0.0)
        # A loan earns at least the market's yield, however little of a move it passes on.
        levels = np.where(sheet.is_kind("loan"), 1.0, shares)
        at_sight = sheet.is_kind("sight_deposit")
        opening, last_year = np.zeros((2, len(sheet.amount)))
        amounts, interest = np.zeros((2, len(ends), len(sheet.amount)))
        for holding in sheet.holdings:
            rows, curve, bucket = holding.rows, holding.curve(markets), holding.bucket
            past = bucket.opening_yield(curve, _LAST_YEAR)
            rate = levels[rows] * past[-1]
            lag = shares[rows] * (past[-1] - past.mean())
            rates = rate + np.outer(bucket.yield_change(curve, ends), shares[rows])
            if (sight := at_sight[rows]).any():
                past, ahead = self.sight_rate.along(curve, ends)
                rate[sight], lag[sight] = past[-1], past[-1] - past.mean()
                rates[:, sight] = ahead[:, None]
            own = holding.shares * sheet.performing[rows]
            held = own * holding.exchange_rate(markets, ends - quarters.lengths / 2)
            opening[rows] += own * rate
            last_year[rows] += own * (rate - lag)
            amounts[:, rows] += held
            interest[:, rows] += held * rates
        return _RowInterest(opening, last_year, amounts, interest)


@dataclass(frozen=True, eq=False)
class _RowInterest:
    """By row, a year's interest at the model's own rates."""

    opening: np.ndarray
    last_year: np.ndarray
    amounts: np.ndarray
    """[quarter, row]: what bears interest, in home currency."""
    interest: np.ndarray
    """[quarter, row]."""

    def priced(
        self, sheet: BalanceSheet, side: np.ndarray, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One side's opening interest by bank, and its rows' with the margin that gives that."""
        own, amount = sheet.by_bank(self.opening, side), sheet.by_bank(sheet.performing, side)
        start = np.where(amount > 0, np.where(np.isnan(given), own.clip(0), given), 0)
        margin = np.divide(start - own, amount, np.zeros(len(own)), where=amount > 0)
        return start, side * (self.interest + margin[sheet.bank] * self.amounts)
