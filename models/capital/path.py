"""The capital roll-forward. Every stage that moves capital through time does it here.

`path_kernel` is its compiled twin, for the simulated paths.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from plimsoll.errors import ModelError
from plimsoll.models.capital.lines import BY_NAME, LINES, Kind
from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.macro.calendar import Steps

Amounts = np.ndarray | float
"""Anything that broadcasts to [..., step, bank]."""
FLOWS = (*BY_NAME, "credit_losses")
STOCKS = ("allowance", "rwa", "assets")
TIERS = ("capital", "tier1", "cet1")
"""All three move by the same amount."""
PAYOUT_LIMITS = np.array([0, 0.2, 0.4, 0.6])
"""Basel III's limits on the share of a profit paid out, from the buffer's lowest quartile up."""


@dataclass(frozen=True, eq=False)
class Banks:
    """These are the banks' figures at the as-of date, by bank. What is not known is NaN."""

    capital: np.ndarray
    tier1: np.ndarray
    cet1: np.ndarray
    rwa: np.ndarray
    assets: np.ndarray
    income: np.ndarray
    """A year's pre-provision profit."""
    allowance: np.ndarray
    dividends: np.ndarray
    """A year's planned dividends."""
    buffer: np.ndarray
    """The buffer above the minima, in % of risk-weighted assets."""

    @classmethod
    def of(cls, columns: Mapping[str, object]) -> Banks:
        """Read the figures from columns of the same names. A missing column is all NaN."""
        unknown = np.full(np.shape(np.asarray(columns["capital"])), np.nan)
        return cls(*(np.asarray(columns.get(field.name, unknown), float) for field in fields(cls)))

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> Banks:
        """Return the banks with `change` applied to each figure's array."""
        return Banks(*(change(getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True)
class Policy:
    """A policy holds the rules for tax and dividends, and the minima that limit dividends."""

    tax_rate: float = 0.0
    payout: float = 0.0
    """The share of a profit after tax that a bank without planned dividends pays out."""
    tax_credit: bool = False
    """Whether a loss earns a refund of tax."""
    minima: Mapping[str, float] = field(default_factory=dict)
    """Each ratio's minimum, in %."""
    follows_plans: bool = False
    """Whether the banks' own `dividends` and `buffer` apply."""
    by_year: bool = False
    """Whether tax and the payout are on the year's result, and dividends leave the buffer whole.
    Otherwise they are on each step's, and Basel III's limits apply inside the buffer."""

    def tax_rates(self, profit: np.ndarray) -> np.ndarray:
        """Return the rate at which each profit is taxed, or each loss refunded."""
        return np.where((profit > 0) | self.tax_credit, self.tax_rate, 0)

    def plans(self, banks: Banks) -> tuple[np.ndarray, np.ndarray]:
        """Return each bank's payout ratio and its planned yearly dividend; one of them is zero."""
        planned = self.follows_plans & ~np.isnan(banks.dividends)
        return np.where(planned, 0, self.payout), np.where(planned, banks.dividends, 0)


@dataclass(frozen=True, eq=False)
class Accounts:
    """The accounts say what a scenario does to the banks before they pay tax and dividends."""

    steps: Steps
    lines: Mapping[str, Amounts]
    """The lines by name, as if no profit were retained, without provisions and distributions."""
    credit_losses: Amounts
    rwa: Amounts
    assets: Amounts = np.nan
    allowance: Amounts = 0.0
    """What the accounting rule asks for at each step's end."""
    opening_allowance: Amounts = 0.0
    """The allowance at the as-of date, by bank."""
    excess_allowance: Amounts | None = None
    """By bank, what is held beyond `opening_allowance`. Where it is not None, it absorbs losses,
    and whatever the rule would release joins it instead."""
    funding_rate: Amounts = 0.0
    """The interest, a year, that retained profit saves and a loss costs."""

    def total(self, kind: Kind) -> Amounts:
        """Return what the lines of one kind add to capital in each step."""
        own = [line for line in LINES if line.kind == kind and line.name in self.lines]
        return sum((line.sign * self.lines[line.name] for line in own), 0.0)

    def provisions_due(self, banks: int) -> np.ndarray:
        """Return credit losses plus the rise in the allowance, before an excess absorbs any."""
        shape = (len(self.steps.lengths), banks)
        losses, closing, _ = np.broadcast_arrays(
            self.credit_losses, self.allowance, np.empty(shape)
        )
        opening = np.broadcast_to(self.opening_allowance, closing[..., :1, :].shape)
        return losses + np.diff(closing, axis=-2, prepend=opening)


@dataclass(frozen=True, eq=False)
class CapitalPath:
    """A path holds the accounts as [..., step, bank]: each step's flows and closing stocks.

    Each of `LINES` also reads as an attribute, and is zero if the path lacks it.
    """

    opening: Banks
    steps: Steps
    lines: Mapping[str, np.ndarray]
    credit_losses: np.ndarray
    allowance: np.ndarray
    rwa: np.ndarray
    assets: np.ndarray

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in BY_NAME:
            raise AttributeError(name)
        return self.lines[name] if name in self.lines else np.zeros(self.credit_losses.shape)

    def total(self, *kinds: Kind) -> np.ndarray:
        """Return what the lines of these kinds add to capital in each step."""
        own = [line for line in LINES if line.kind in kinds and line.name in self.lines]
        nothing = np.zeros(self.credit_losses.shape)
        return sum((line.sign * self.lines[line.name] for line in own), nothing)

    @property
    def earnings(self) -> np.ndarray:
        """Earnings are pre-provision profit, with repricing and the interest lost on defaults."""
        return self.income + self.net_interest - self.lost_interest

    @cached_property
    def retained(self) -> np.ndarray:
        """This is the change in capital from the as-of date to each step's end."""
        return np.cumsum(self.total("profit", "equity", "distribution"), axis=-2)

    @property
    def capital(self) -> np.ndarray:
        """This is total capital at each step's end."""
        return self.opening.capital + self.retained

    @cached_property
    def amounts(self) -> dict[str, np.ndarray]:
        """These are the numerators and denominators of the capital ratios, by name."""
        return _amounts(self.opening, self.retained, self.rwa) | {"assets": self.assets}

    def with_system(self) -> CapitalPath:
        """Return the same path with one more bank, the system, which is the sum of all."""
        return self._mapped(self.opening.map(with_total), self.steps, with_total, with_total)

    def by_year(self) -> CapitalPath:
        """Return the same path in steps of a stress year."""
        steps = self.steps
        return self._mapped(self.opening, steps.by_year(), steps.year_sums, steps.year_ends)

    def _mapped(
        self,
        opening: Banks,
        steps: Steps,
        of_flow: Callable[[np.ndarray], np.ndarray],
        of_stock: Callable[[np.ndarray], np.ndarray],
    ) -> CapitalPath:
        lines = {name: of_flow(amounts) for name, amounts in self.lines.items()}
        stocks = (of_stock(getattr(self, name)) for name in STOCKS)
        return CapitalPath(opening, steps, lines, of_flow(self.credit_losses), *stocks)


def with_total(amounts: np.ndarray) -> np.ndarray:
    """Append the system's sum to the last axis, of banks. A sum with a blank in it is blank."""
    return np.concatenate([amounts, amounts.sum(axis=-1, keepdims=True)], axis=-1)


def roll_forward(banks: Banks, accounts: Accounts, policy: Policy) -> CapitalPath:
    """Take the banks' capital through the steps. Leading axes, such as one of draws, are kept.

        capital(t) = capital(t-1) + profit - tax - dividends + what goes straight to equity

    Profit includes interest at the funding rate on what was retained before the step, and half a
    step's interest on what the step itself retains.
    """
    steps = accounts.steps
    provisions, excess = _provisions(accounts, len(banks.capital))
    profit, direct, rwa, assets, funding_rate = np.broadcast_arrays(
        accounts.total("profit") - provisions,
        accounts.total("equity"),
        accounts.rwa,
        accounts.assets,
        accounts.funding_rate,
    )
    interest, tax, dividends = np.empty((3, *profit.shape))
    retained = year_so_far = np.zeros_like(profit[..., 0, :])
    for step, length in enumerate(steps.lengths):
        now = (..., step, slice(None))
        retained = retained + direct[now]
        rate = funding_rate[now] * length
        result = profit[now] + rate * retained
        if policy.by_year:
            payable = distributable(banks, policy, rwa[now], assets[now]) + retained
            ends_year = steps.ends_year[step]
            closing = _YearToDate(banks, policy, length, ends_year, year_so_far, payable)
            saved, tax[now], dividends[now] = closing.close(result, rate)
            year_so_far = (year_so_far + result + saved) * ~steps.ends_year[step]
        else:
            rule = _dividend_rule(banks, policy, result, retained, rwa[now], length)
            saved, tax[now], dividends[now] = _close_step(policy, result, rate, *rule)
        interest[now] = rate * retained + saved
        retained = retained + result + saved - tax[now] - dividends[now]

    def broadcast(amounts: Amounts) -> np.ndarray:
        return np.broadcast_to(amounts, profit.shape)

    lines = {name: broadcast(amounts) for name, amounts in accounts.lines.items()}
    lines["income"] = lines.get("income", 0.0) + interest
    lines |= {"provisions": broadcast(provisions), "tax": tax, "dividends": dividends}
    allowance = broadcast(accounts.allowance + excess)
    return CapitalPath(
        banks, steps, lines, broadcast(accounts.credit_losses), allowance, rwa, assets
    )


def distributable(banks: Banks, policy: Policy, rwa: np.ndarray, assets: np.ndarray) -> np.ndarray:
    """Return the opening capital that is above every minimum and the buffer on top of them."""
    bases = {"rwa": rwa, "assets": assets}
    above = [
        getattr(banks, ratio.tier)
        - (policy.minima[name] + ratio.is_risk_based * np.nan_to_num(banks.buffer))
        * bases[ratio.base]
        / 100
        for name, ratio in RATIOS.items()
    ]
    return np.fmin.reduce(above)


def _provisions(accounts: Accounts, banks: int) -> tuple[np.ndarray, Amounts]:
    """Return each step's provisions, and the excess allowance that is left at its end."""
    due = accounts.provisions_due(banks)
    if accounts.excess_allowance is None:
        return due, 0.0
    provisions, left = np.empty((2, *due.shape))
    excess = accounts.excess_allowance
    for step in range(due.shape[-2]):
        now = (..., step, slice(None))
        provisions[now] = np.maximum(due[now] - excess, 0)
        left[now] = excess = np.maximum(excess - due[now], 0)
    return provisions, left


@dataclass(frozen=True, eq=False)
class _YearToDate:
    """This settles a step's tax and dividends where both follow the year's result so far."""

    banks: Banks
    policy: Policy
    length: float
    ends_year: bool
    earlier: np.ndarray
    """The result before tax of the year's earlier steps."""
    payable: np.ndarray
    """The capital that could be paid out if the step brought neither profit nor loss."""

    def close(self, profit: np.ndarray, interest: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return half a step's interest on what the step retains, its tax, and its dividends."""
        tax, dividends = self._paid(profit)
        saved = (profit - (tax + dividends)) * interest / 2
        return saved, *self._paid(profit + saved)

    def _paid(self, profit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        result = self.earlier + profit
        owed = self.policy.tax_rates(result) * result
        tax = owed - self.policy.tax_rates(self.earlier) * self.earlier + 0.0
        share, planned = self.policy.plans(self.banks)
        wanted = planned * self.length + self.ends_year * share * np.maximum(result - owed, 0)
        return tax, np.maximum(np.minimum(wanted, self.payable + profit - tax), 0)


def _close_step(
    policy: Policy, profit: np.ndarray, interest: np.ndarray, payout: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the same as `_YearToDate.close`, where each step is taxed and shared alone."""
    # What the step retains saves half a step's interest, which adds to what it retains.
    saving = (1 - policy.tax_rates(profit)) * (1 - payout) * interest / 2
    if (saving >= 1).any():
        raise ModelError("A funding rate of 200% or more leaves the accounts no solution.")
    saved = (profit * saving - fixed * interest / 2) / (1 - saving)
    profit = profit + saved
    tax = policy.tax_rates(profit) * profit + 0.0
    return saved, tax, np.maximum(payout * (profit - tax), 0) + fixed


def _dividend_rule(
    banks: Banks,
    policy: Policy,
    before_tax: np.ndarray,
    retained: np.ndarray,
    rwa: np.ndarray,
    length: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a step's dividends, as a share of its profit after tax and a fixed amount."""
    profit = (1 - policy.tax_rates(before_tax)) * before_tax
    share, planned = policy.plans(banks)
    payout = np.where(profit > 0, share, 0)
    fixed = planned * length
    if not policy.follows_plans or np.isnan(banks.buffer).all():
        return payout, fixed
    # Capital meets every risk-based minimum first, and only the rest counts towards the buffer.
    amounts = _amounts(banks, retained + profit, rwa)
    above = np.fmin.reduce(
        [
            ratio(amounts) - policy.minima[name]
            for name, ratio in RATIOS.items()
            if ratio.is_risk_based
        ]
    )
    quartile = sum(above > banks.buffer * quarters / 4 for quarters in (1, 2, 3))
    limit = np.where(profit > 0, PAYOUT_LIMITS[quartile], 0)
    limited = (above <= banks.buffer) & (payout * profit + fixed > limit * profit)
    return np.where(limited, limit, payout), np.where(limited, 0, fixed)


def _amounts(banks: Banks, retained: np.ndarray, rwa: np.ndarray) -> dict[str, np.ndarray]:
    return {tier: getattr(banks, tier) + retained for tier in TIERS} | {"rwa": rwa}
