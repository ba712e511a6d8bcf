"""Who fails, draw by draw, once the debts between banks are settled.

Eisenberg and Noe, "Systemic Risk in Financial Systems", written in terms of what each bank leaves
unpaid. That starts at nothing and only grows, so it ends at the greatest clearing vector.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plimsoll.errors import ModelError
from plimsoll.models.compiled import kernel, thread_map

SOUND, DIRECT, CONTAGIOUS = 0, 1, 2
TOLERANCE = 1e-11
"""Amounts below this share of the largest bank's interbank business are rounding noise."""

_CLEARING = -1.0  # in place of a cascade's LGD
_ALL, _CONTAGION = range(2)  # the failures that support prevents
_SWEEPS_PER_LEAP = 40
_DRAWS_PER_TASK = 512


@dataclass(frozen=True)
class Network:
    """A network holds the debts between banks, in money, and the rules of failure."""

    debts: np.ndarray
    """`debts[i, j]` is what bank i owes bank j."""
    floor: np.ndarray
    """A bank fails when its capital is below this."""
    bankruptcy_cost: np.ndarray
    """This is what a bank's failure destroys, before its interbank creditors are paid."""
    lgd: float | None = None
    """This share of a claim on a failed bank is lost. With None, clearing finds the share."""


@dataclass(frozen=True)
class Settlement:
    """A settlement is the outcome of each draw. Arrays are [draw, bank], and support is [draw]."""

    state: np.ndarray
    """Each bank is SOUND, or fails as DIRECT or CONTAGIOUS."""
    unpaid: np.ndarray
    """This is what each bank fails to pay the others."""
    interbank_loss: np.ndarray
    """This is what each bank fails to receive."""
    support_all: np.ndarray
    """This is the capital that prevents every failure."""
    support_contagion: np.ndarray
    """This is the capital that lets the direct failures happen, and prevents the rest."""


class _Rules(NamedTuple):
    """This is a `Network` in the form that the compiled kernels take."""

    shares: np.ndarray
    """`shares[i, j]` is bank j's share of all that bank i owes."""
    owed: np.ndarray
    floor: np.ndarray
    cost: np.ndarray
    lgd: float
    tolerance: float


def noise(debts: np.ndarray) -> float:
    """Return the amount of money below which a difference in this network is only rounding."""
    return TOLERANCE * float((debts.sum(axis=0) + debts.sum(axis=1)).max())


def settle(network: Network, capital: np.ndarray, threads: int | None = None) -> Settlement:
    """Settle each row of `capital[draws, banks]`: what is left if every debtor pays in full.

    Under clearing, a failed bank leaves unpaid its bankruptcy cost plus its interbank losses less
    its capital, between nothing and all that it owes. Its creditors bear that in proportion to
    their claims.
    """
    capital = np.ascontiguousarray(capital, dtype=float)
    debts = np.ascontiguousarray(network.debts, dtype=float)
    owed = debts.sum(axis=1)
    rules = _Rules(
        shares=debts / np.where(owed > 0, owed, 1)[:, None],
        owed=owed,
        floor=np.array(network.floor, dtype=float),
        cost=np.array(network.bankruptcy_cost, dtype=float),
        lgd=_CLEARING if network.lgd is None else float(network.lgd),
        tolerance=noise(debts),
    )
    state = np.zeros(capital.shape, dtype=np.int8)
    unpaid = np.zeros(capital.shape)
    lost = np.zeros(capital.shape)
    support = np.zeros((len(capital), 2))  # the columns are _ALL and _CONTAGION

    def settle_from(start: int) -> bool:
        rows = slice(start, start + _DRAWS_PER_TASK)
        return _settle_draws(
            capital[rows], rules, state[rows], unpaid[rows], lost[rows], support[rows]
        )

    if not all(thread_map(settle_from, range(0, len(capital), _DRAWS_PER_TASK), threads)):
        raise ModelError(
            "The interbank payments do not settle. Check the units of the interbank amounts "
            'against those of capital, or set `method = "cascade"` under [contagion].'
        )
    return Settlement(state, unpaid, lost, support[:, _ALL], support[:, _CONTAGION])


@kernel
def _settle_draws(
    capital: np.ndarray,
    rules: _Rules,
    state: np.ndarray,
    unpaid: np.ndarray,
    lost: np.ndarray,
    support: np.ndarray,
) -> bool:
    floor = rules.floor
    tolerance = rules.tolerance
    draws, banks = capital.shape
    settled = True
    for draw in range(draws):
        own = capital[draw]
        fate = state[draw]
        loss = lost[draw]
        for bank in range(banks):
            if own[bank] < floor[bank] - tolerance:
                fate[bank] = DIRECT
                support[draw, _ALL] += floor[bank] - own[bank]
        if support[draw, _ALL] == 0:
            continue
        # With the other banks held up first: the rescue's cost, and a start for the full pass.
        settled &= _spread(own, rules, fate, unpaid[draw], loss, False)
        for bank in range(banks):
            gap = floor[bank] - own[bank] + loss[bank]
            if fate[bank] == SOUND and gap > tolerance:
                support[draw, _CONTAGION] += gap
        if support[draw, _CONTAGION] > 0:
            settled &= _spread(own, rules, fate, unpaid[draw], loss, True)
    return settled


@kernel
def _spread(
    capital: np.ndarray,
    rules: _Rules,
    state: np.ndarray,
    unpaid: np.ndarray,
    lost: np.ndarray,
    others_may_fail: bool,
) -> bool:
    """Pass the failed banks' shortfalls on to their creditors, until nothing moves."""
    shares, owed, floor, cost, lgd, tolerance = rules
    banks = len(capital)
    # Each leap settles the banks that pay in part, or takes one of them to paying nothing.
    for sweep in range(1, _SWEEPS_PER_LEAP * (3 * banks + 3)):
        moved = False
        for bank in range(banks):
            left = capital[bank] - lost[bank]
            if others_may_fail and state[bank] == SOUND and left < floor[bank] - tolerance:
                state[bank] = CONTAGIOUS
            if state[bank] == SOUND:
                continue
            short = min(owed[bank], cost[bank] - left) if lgd == _CLEARING else lgd * owed[bank]
            if short - unpaid[bank] > 0.01 * tolerance:
                _withhold(bank, short - unpaid[bank], shares, unpaid, lost)
                moved = True
        if not moved:
            return True
        if lgd == _CLEARING and sweep % _SWEEPS_PER_LEAP == 0:
            _leap(capital, rules, unpaid, lost)
    return False


@kernel
def _withhold(
    debtor: int, amount: float, shares: np.ndarray, unpaid: np.ndarray, lost: np.ndarray
) -> None:
    unpaid[debtor] += amount
    for creditor in range(len(lost)):
        lost[creditor] += amount * shares[debtor, creditor]


@kernel
def _leap(capital: np.ndarray, rules: _Rules, unpaid: np.ndarray, lost: np.ndarray) -> None:
    """Go straight to where the sweeps are heading, or to where one more bank pays nothing.

    A small deficit can circle among failed banks almost for ever; a linear solve follows it all.
    """
    shares = rules.shares
    owed = rules.owed
    cost = rules.cost
    tolerance = rules.tolerance
    paying_part = np.empty(len(owed), dtype=np.int64)
    size = 0
    for bank in range(len(owed)):
        if 0 < unpaid[bank] < owed[bank] - 0.01 * tolerance:
            paying_part[size] = bank
            size += 1
    system = np.empty((size, size))
    steps = np.empty(size)
    for row in range(size):
        bank = paying_part[row]
        steps[row] = max(0.0, cost[bank] - capital[bank] + lost[bank] - unpaid[bank])
        for column in range(size):
            system[row, column] = -shares[paying_part[column], bank]
        system[row, row] += 1 + 1e-13  # banks that owe only one another would make it singular
    _solve_in_place(system, steps)
    step_share = 1.0
    for row in range(size):
        still_paid = owed[paying_part[row]] - unpaid[paying_part[row]]
        if steps[row] * step_share > still_paid:
            step_share = still_paid / steps[row]
    for row in range(size):
        _withhold(paying_part[row], step_share * steps[row], shares, unpaid, lost)


@kernel
def _solve_in_place(system: np.ndarray, values: np.ndarray) -> None:
    """Gaussian elimination. The diagonal dominates each column, so no pivoting is needed."""
    size = len(values)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            multiple = system[row, pivot] / system[pivot, pivot]
            values[row] -= multiple * values[pivot]
            for column in range(pivot, size):
                system[row, column] -= multiple * system[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            values[row] -= system[row, column] * values[column]
        values[row] /= system[row, row]
