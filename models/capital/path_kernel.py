"""The compiled twin of `path.roll_forward`, for one bank's draws.

Amounts are changes in capital since the as-of date, in single precision. It takes the lines of
the accounts as sums by kind, so a new line never changes it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.path import PAYOUT_LIMITS, Accounts, Banks, Policy, distributable
from plimsoll.models.compiled import kernel

_TILE = 1024
_f32 = np.float32


class Terms(NamedTuple):
    """[bank, step]. A step's profit is `gains` less `spreads` times its year's credit loss."""

    gains: np.ndarray
    spreads: np.ndarray
    fixed_provisions: np.ndarray
    """The part of the provisions due that no draw moves."""
    excess: np.ndarray
    """The opening excess allowance; NaN where none absorbs losses."""
    direct: np.ndarray
    """What goes straight to equity."""
    interest: np.ndarray
    payouts: np.ndarray
    fixed_dividends: np.ndarray
    room: np.ndarray
    """Opening capital less the step's highest risk-based minimum; by year, the `distributable`."""
    buffers: np.ndarray
    """NaN where Basel III's limits do not apply."""


class Rules(NamedTuple):
    """What is the same for every bank."""

    years: np.ndarray
    """Each step's stress year."""
    by_year: bool
    tax_rate: np.float32
    refund_rate: np.float32
    limits: np.ndarray


class _Draws(NamedTuple):
    """A tile of draws in one step. A draw's profit is `gain` less `spread` times its `loss`."""

    running: np.ndarray
    closing: np.ndarray
    """Takes a copy of `running` at the step's end."""
    loss: np.ndarray
    spread: np.float32
    gain: np.float32
    size: int


def make_terms(
    banks: Banks, accounts: Accounts, policy: Policy, spreads: np.ndarray, expected: np.ndarray
) -> tuple[Terms, Rules]:
    """A draw's credit loss in a step is `spreads` times its year's; both arrays are [step, bank].

    `expected` is the expected loss of the step's year, which the accounts bear.
    """
    lengths, shape = accounts.steps.lengths[:, None], spreads.shape
    due = accounts.provisions_due(len(banks.capital))
    rwa, assets = (np.broadcast_to(base, shape) for base in (accounts.rwa, accounts.assets))
    above_minima = [
        getattr(banks, ratio.tier) - policy.minima[name] * rwa / 100
        for name, ratio in RATIOS.items()
        if ratio.is_risk_based
    ]
    share, planned = policy.plans(banks)
    terms = (
        accounts.total("profit") - due + spreads * expected,
        spreads,
        due - spreads * expected,
        np.nan if accounts.excess_allowance is None else accounts.excess_allowance,
        accounts.total("equity"),
        accounts.funding_rate * lengths,
        share,
        planned * lengths,
        distributable(banks, policy, rwa, assets)
        if policy.by_year
        else np.fmin.reduce(above_minima),
        banks.buffer * rwa / 100 if policy.follows_plans else np.nan,
    )
    by_bank = (np.ascontiguousarray(np.broadcast_to(term, shape).T, _f32) for term in terms)
    rates = _f32(policy.tax_rate), _f32(policy.tax_rate * policy.tax_credit)
    rules = Rules(accounts.steps.year, policy.by_year, *rates, PAYOUT_LIMITS.astype(_f32))
    return Terms(*by_bank), rules


@kernel
def roll_forward(
    retained: np.ndarray, losses: np.ndarray, terms: Terms, rules: Rules, bank: int
) -> None:
    """Fills retained[step, draw] from losses[year, draw]."""
    years = rules.years
    running, costs = np.empty(_TILE, _f32), np.empty(_TILE, _f32)
    excess, year_so_far = np.empty(_TILE, _f32), np.empty(_TILE, _f32)
    for start in range(0, losses.shape[1], _TILE):
        size = min(_TILE, losses.shape[1] - start)
        for draw in range(size):
            running[draw], excess[draw], year_so_far[draw] = 0, terms.excess[bank, 0], 0
        for step in range(len(years)):
            gain, spread = terms.gains[bank, step], terms.spreads[bank, step]
            direct, fixed = terms.direct[bank, step], terms.fixed_provisions[bank, step]
            loss, closing = losses[years[step], start:], retained[step, start:]
            if direct != 0:
                for draw in range(size):
                    running[draw] += direct
            if not np.isnan(terms.excess[bank, 0]):
                for draw in range(size):
                    cost, held = spread * loss[draw], excess[draw]
                    absorbed = fixed + cost if fixed + cost < held else held
                    costs[draw], excess[draw] = cost - absorbed, held - absorbed
                loss, spread = costs, _f32(1)
            draws = _Draws(running, closing, loss, spread, gain, size)
            if rules.by_year:
                _close_year_to_date(draws, year_so_far, terms, rules, bank, step)
            else:
                _close_step(draws, terms, rules, bank, step)


@kernel
def _close_year_to_date(
    draws: _Draws, year_so_far: np.ndarray, terms: Terms, rules: Rules, bank: int, step: int
) -> None:
    running, closing, loss, spread, gain, size = draws
    ends_year = step + 1 == len(rules.years) or rules.years[step + 1] != rules.years[step]
    share = terms.payouts[bank, step] * _f32(ends_year)
    planned, interest = terms.fixed_dividends[bank, step], terms.interest[bank, step]
    room, carried = terms.room[bank, step], _f32(not ends_year)
    tax_rate, refund_rate = rules.tax_rate, rules.refund_rate
    for draw in range(size):
        before, earlier, profit = running[draw], year_so_far[draw], gain - spread * loss[draw]
        if interest != 0:
            profit += interest * before
            kept = _kept(profit, earlier, room + before, share, planned, tax_rate, refund_rate)
            profit += kept * interest * _f32(0.5)
        kept = _kept(profit, earlier, room + before, share, planned, tax_rate, refund_rate)
        year_so_far[draw] = (earlier + profit) * carried
        running[draw] = closing[draw] = before + kept


@kernel
def _kept(
    profit: np.float32, earlier: np.float32, room: np.float32, share: np.float32,
    planned: np.float32, tax_rate: np.float32, refund_rate: np.float32,
) -> np.float32:  # fmt: skip
    """What is left of a step's profit after tax and dividends on the year to date."""
    zero, result = _f32(0), earlier + profit
    owed = (tax_rate if result > 0 else refund_rate) * result
    net = profit - owed + (tax_rate if earlier > 0 else refund_rate) * earlier
    wanted = planned + (share * (result - owed) if result > 0 else zero)
    paid = wanted if wanted < room + net else room + net
    return net - (paid if paid > 0 else zero)


@kernel
def _close_step(draws: _Draws, terms: Terms, rules: Rules, bank: int, step: int) -> None:
    running, closing, loss, spread, gain, size = draws
    one, zero, tax_rate, refund_rate = _f32(1), _f32(0), rules.tax_rate, rules.refund_rate
    share, planned = terms.payouts[bank, step], terms.fixed_dividends[bank, step]
    interest, room = terms.interest[bank, step], terms.room[bank, step]
    buffer, limits = terms.buffers[bank, step], rules.limits
    if interest == 0 and np.isnan(buffer):
        of_profit, of_loss = (one - tax_rate) * (one - share), one - refund_rate
        for draw in range(size):
            profit = gain - spread * loss[draw]
            running[draw] += profit * (of_profit if profit > 0 else of_loss) - planned
            closing[draw] = running[draw]
        return
    limit0, limit1, limit2, limit3 = limits[0], limits[1], limits[2], limits[3]
    for draw in range(size):
        before = running[draw]
        profit = gain - spread * loss[draw] + interest * before
        untaxed = one - (tax_rate if profit > 0 else refund_rate)
        net = untaxed * profit
        payout, above = share if net > 0 else zero, room + before + net
        most = limit1 if above > buffer * _f32(0.25) else limit0
        most = limit2 if above > buffer * _f32(0.5) else most
        most = limit3 if above > buffer * _f32(0.75) else most
        most = most if net > 0 else zero
        limited = (above <= buffer) & (payout * net + planned > most * net)
        payout, fixed = most if limited else payout, zero if limited else planned
        saving = untaxed * (one - payout) * interest * _f32(0.5)
        profit += (profit * saving - fixed * interest * _f32(0.5)) / (one - saving)
        net = (one - (tax_rate if profit > 0 else refund_rate)) * profit
        running[draw] = closing[draw] = before + net - max(payout * net, zero) - fixed
