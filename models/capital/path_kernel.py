"""The compiled twin of `path.roll_forward`, for one bank's draws.

Amounts are changes in capital since the as-of date, in single precision. It takes the lines of
the accounts as sums by kind, so a new line never changes it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.path import (
    PAYOUT_LIMITS,
    Accounts,
    Amounts,
    Banks,
    Policy,
    distributable,
)
from plimsoll.models.compiled import kernel

_TILE = 1024
_f32 = np.float32


class Terms(NamedTuple):
    """These are the parts of the accounts that no draw moves, each as [bank, step].

    a step's profit = gains - loss_shares × the draw's credit loss in the step's year
    """

    gains: np.ndarray
    loss_shares: np.ndarray
    fixed_provisions: np.ndarray
    """The part of the provisions due that no draw moves."""
    excess: np.ndarray
    """The opening excess allowance; NaN where none absorbs losses."""
    direct: np.ndarray
    """What goes straight to equity."""
    interest: np.ndarray
    payouts: np.ndarray
    fixed_dividends: np.ndarray
    surplus: np.ndarray
    """The opening capital above the step's highest risk-based minimum. Where tax and dividends go
    by year, it is the `distributable` capital."""
    buffers: np.ndarray
    """The buffer as an amount, or NaN where Basel III's limits do not apply."""


class Rules(NamedTuple):
    """The rules for tax and dividends are the same for every bank."""

    years: np.ndarray
    """Each step's stress year."""
    by_year: bool
    tax_rate: np.float32
    refund_rate: np.float32
    limits: np.ndarray
    """The `PAYOUT_LIMITS`, by quartile of the buffer."""


class _Draws(NamedTuple):
    """This is a tile of draws in one step. A profit is `gain` less `loss_share` times `loss`."""

    running: np.ndarray
    """Each draw's change in capital so far."""
    closing: np.ndarray
    """This takes a copy of `running` at the step's end."""
    loss: np.ndarray
    loss_share: np.float32
    gain: np.float32
    size: int


def make_terms(
    banks: Banks, accounts: Accounts, policy: Policy, loss_shares: np.ndarray, expected: np.ndarray
) -> tuple[Terms, Rules]:
    """Restate a scenario's accounts and the policy in the form that the kernel takes.

    A draw's credit loss in a step is `loss_shares` times its loss in the step's year. `expected` is
    that year's expected loss, which the accounts bear. Both arrays are [step, bank].
    """
    lengths = accounts.steps.lengths[:, None]
    shape = loss_shares.shape
    due = accounts.provisions_due(len(banks.capital))
    rwa, assets = (np.broadcast_to(base, shape) for base in (accounts.rwa, accounts.assets))
    above_minima = [
        getattr(banks, ratio.tier) - policy.minima[name] * rwa / 100
        for name, ratio in RATIOS.items()
        if ratio.is_risk_based
    ]
    share, planned = policy.plans(banks)
    if policy.by_year:
        surplus = distributable(banks, policy, rwa, assets)
    else:
        surplus = np.fmin.reduce(above_minima)

    def by_bank(term: Amounts) -> np.ndarray:
        return np.ascontiguousarray(np.broadcast_to(term, shape).T, _f32)

    terms = Terms(
        gains=by_bank(accounts.total("profit") - due + loss_shares * expected),
        loss_shares=by_bank(loss_shares),
        fixed_provisions=by_bank(due - loss_shares * expected),
        excess=by_bank(np.nan if accounts.excess_allowance is None else accounts.excess_allowance),
        direct=by_bank(accounts.total("equity")),
        interest=by_bank(accounts.funding_rate * lengths),
        payouts=by_bank(share),
        fixed_dividends=by_bank(planned * lengths),
        surplus=by_bank(surplus),
        buffers=by_bank(banks.buffer * rwa / 100 if policy.follows_plans else np.nan),
    )
    rules = Rules(
        years=accounts.steps.year,
        by_year=policy.by_year,
        tax_rate=_f32(policy.tax_rate),
        refund_rate=_f32(policy.tax_rate * policy.tax_credit),
        limits=PAYOUT_LIMITS.astype(_f32),
    )
    return terms, rules


@kernel
def roll_forward(
    retained: np.ndarray, losses: np.ndarray, terms: Terms, rules: Rules, bank: int
) -> None:
    """Fill `retained`, [step, draw], with the change in capital under `losses`, [year, draw]."""
    years = rules.years
    running = np.empty(_TILE, _f32)
    costs = np.empty(_TILE, _f32)
    excess = np.empty(_TILE, _f32)
    year_so_far = np.empty(_TILE, _f32)
    for start in range(0, losses.shape[1], _TILE):
        size = min(_TILE, losses.shape[1] - start)
        for draw in range(size):
            running[draw] = 0
            excess[draw] = terms.excess[bank, 0]
            year_so_far[draw] = 0
        for step in range(len(years)):
            gain = terms.gains[bank, step]
            loss_share = terms.loss_shares[bank, step]
            direct = terms.direct[bank, step]
            fixed = terms.fixed_provisions[bank, step]
            loss = losses[years[step], start:]
            closing = retained[step, start:]
            if direct != 0:
                for draw in range(size):
                    running[draw] += direct
            if not np.isnan(terms.excess[bank, 0]):
                for draw in range(size):
                    cost = loss_share * loss[draw]
                    held = excess[draw]
                    absorbed = fixed + cost if fixed + cost < held else held
                    costs[draw] = cost - absorbed
                    excess[draw] = held - absorbed
                loss = costs
                loss_share = _f32(1)
            draws = _Draws(running, closing, loss, loss_share, gain, size)
            if rules.by_year:
                _close_year_to_date(draws, year_so_far, terms, rules, bank, step)
            else:
                _close_step(draws, terms, rules, bank, step)


@kernel
def _close_year_to_date(
    draws: _Draws, year_so_far: np.ndarray, terms: Terms, rules: Rules, bank: int, step: int
) -> None:
    """Close a step for a tile of draws, as `path._YearToDate` does."""
    running, closing, loss, loss_share, gain, size = draws
    ends_year = step + 1 == len(rules.years) or rules.years[step + 1] != rules.years[step]
    share = terms.payouts[bank, step] * _f32(ends_year)
    planned = terms.fixed_dividends[bank, step]
    interest = terms.interest[bank, step]
    surplus = terms.surplus[bank, step]
    carried = _f32(not ends_year)
    tax_rate = rules.tax_rate
    refund_rate = rules.refund_rate
    for draw in range(size):
        before = running[draw]
        earlier = year_so_far[draw]
        profit = gain - loss_share * loss[draw]
        if interest != 0:
            profit += interest * before
            kept = _retained_profit(
                profit, earlier, surplus + before, share, planned, tax_rate, refund_rate
            )
            profit += kept * interest * _f32(0.5)
        kept = _retained_profit(
            profit, earlier, surplus + before, share, planned, tax_rate, refund_rate
        )
        year_so_far[draw] = (earlier + profit) * carried
        running[draw] = closing[draw] = before + kept


@kernel
def _retained_profit(
    profit: np.float32, earlier: np.float32, surplus: np.float32, share: np.float32,
    planned: np.float32, tax_rate: np.float32, refund_rate: np.float32,
) -> np.float32:  # fmt: skip
    """Return what is left of a step's profit after tax and dividends on the year to date."""
    zero = _f32(0)
    result = earlier + profit
    owed = (tax_rate if result > 0 else refund_rate) * result
    net = profit - owed + (tax_rate if earlier > 0 else refund_rate) * earlier
    wanted = planned + (share * (result - owed) if result > 0 else zero)
    paid = wanted if wanted < surplus + net else surplus + net
    return net - (paid if paid > 0 else zero)


@kernel
def _close_step(draws: _Draws, terms: Terms, rules: Rules, bank: int, step: int) -> None:
    """Close a step for a tile of draws, as `path._dividend_rule` and `path._close_step` do."""
    running, closing, loss, loss_share, gain, size = draws
    one = _f32(1)
    zero = _f32(0)
    tax_rate = rules.tax_rate
    refund_rate = rules.refund_rate
    share = terms.payouts[bank, step]
    planned = terms.fixed_dividends[bank, step]
    interest = terms.interest[bank, step]
    surplus = terms.surplus[bank, step]
    buffer = terms.buffers[bank, step]
    limits = rules.limits
    if interest == 0 and np.isnan(buffer):
        of_profit = (one - tax_rate) * (one - share)
        of_loss = one - refund_rate
        for draw in range(size):
            profit = gain - loss_share * loss[draw]
            running[draw] += profit * (of_profit if profit > 0 else of_loss) - planned
            closing[draw] = running[draw]
        return
    limit0 = limits[0]
    limit1 = limits[1]
    limit2 = limits[2]
    limit3 = limits[3]
    for draw in range(size):
        before = running[draw]
        profit = gain - loss_share * loss[draw] + interest * before
        untaxed = one - (tax_rate if profit > 0 else refund_rate)
        net = untaxed * profit
        payout = share if net > 0 else zero
        above = surplus + before + net
        limit = limit1 if above > buffer * _f32(0.25) else limit0
        limit = limit2 if above > buffer * _f32(0.5) else limit
        limit = limit3 if above > buffer * _f32(0.75) else limit
        limit = limit if net > 0 else zero
        limited = (above <= buffer) & (payout * net + planned > limit * net)
        payout = limit if limited else payout
        fixed = zero if limited else planned
        saving = untaxed * (one - payout) * interest * _f32(0.5)
        profit += (profit * saving - fixed * interest * _f32(0.5)) / (one - saving)
        net = (one - (tax_rate if profit > 0 else refund_rate)) * profit
        running[draw] = closing[draw] = before + net - max(payout * net, zero) - fixed
