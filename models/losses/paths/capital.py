"""Every path through every bank's accounts: breaches, the capital needed, and fans.

A draw's loss in a year is spread over its steps as the expected loss is. Income, the allowance and
risk-weighted assets stay the scenario's.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from plimsoll.models.capital import path_kernel
from plimsoll.models.capital.lines import LINES
from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.path import Accounts, Banks, CapitalPath, Policy, roll_forward
from plimsoll.models.losses.paths import capital_kernels as kernels
from plimsoll.models.losses.paths import memo, tails
from plimsoll.models.losses.paths.sampler import Economy, Paths, PathSampler
from plimsoll.models.losses.paths.sharing import Cluster, Team
from plimsoll.models.losses.tail import probability_error

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FANS_EACH = 50
"""So many banks have fans: of the largest, of those that need most capital, and of the weakest."""
_BLOCK = 4096
# An axis of tests has each ratio at any step, then total capital at each year's end, then any.
_RATIO_TESTS = slice(len(RATIOS))
_YEAR_END_TESTS = slice(len(RATIOS), -1)
_ANY_TEST = -1
_ROUNDING = 1e-6
"""The tolerance, as a share of the amounts involved. A bank at a minimum is not below it."""


@dataclass(frozen=True, eq=False)
class CapitalSampler:
    """This holds all that is needed to draw one scenario's capital. It is small and picklable."""

    credit: PathSampler
    names: Sequence[str]
    banks: Banks
    accounts: Accounts
    policy: Policy


class CapitalDraws:
    """This takes a scenario's simulated losses through the banks' accounts, bank by bank.

    `expected` is the capital path after expected losses. `lenders` gives the place, among all the
    banks, of each bank of the loan book.
    """

    def __init__(self, sampler: CapitalSampler, drawn: memo.Drawn | None = None) -> None:
        self.sampler = sampler
        self._drawn = drawn
        self.paths = Paths(sampler.credit, drawn.economy if drawn else None)
        self.expected = roll_forward(sampler.banks, sampler.accounts, sampler.policy)
        self.lenders = pd.Index(sampler.names).get_indexer(sampler.credit.book.banks)
        self._in_book = pd.Index(sampler.credit.book.banks).get_indexer(sampler.names)
        self._terms, self._rules = self._make_terms()

    def rolled(
        self, banks: Iterable[int], economy: Economy
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield each bank, its losses as [year, draw], and its change in capital as [step, draw].

        The arrays are used again, so the next bank's figures overwrite them.
        """
        years = self.expected.steps.year
        workspace = self.paths.workspace(economy)
        drawn = self._drawn
        losses = np.empty((years[-1] + 1, len(economy)), np.float32)
        retained = np.empty((len(years), len(economy)), np.float32)
        for bank in banks:
            if self._in_book[bank] < 0:
                losses[:] = 0
            elif drawn and economy is drawn.economy and drawn.filled[self._in_book[bank]]:
                losses[:] = drawn.losses[self._in_book[bank]]
            else:
                tails.add_up(
                    self.paths.cell_losses(self._in_book[bank], economy, workspace), losses
                )
            path_kernel.roll_forward(retained, losses, self._terms, self._rules, bank)
            yield bank, losses, retained

    @property
    def rounding(self) -> np.ndarray:
        """This is how far below a minimum rounding may leave a draw that is at it, by bank."""
        return _rounding(self.expected)

    def year_ends(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield blocks of year-end capital and credit losses, [year, draw, bank], and weights."""
        steps = self.expected.steps
        opening = self.expected.opening.capital
        for start in range(0, len(self.paths.economy), _BLOCK):
            economy = self.paths.economy[start : start + _BLOCK]
            changes, credit = np.empty((2, len(opening), steps.year[-1] + 1, len(economy)))
            for bank, losses, retained in self.rolled(range(len(opening)), economy):
                changes[bank] = steps.year_ends(retained)
                credit[bank] = losses
            capital, credit = (
                np.ascontiguousarray(array.transpose(1, 2, 0)) for array in (changes, credit)
            )
            yield opening + capital, credit, economy.weights

    def _make_terms(self) -> tuple[path_kernel.Terms, path_kernel.Rules]:
        path = self.expected
        accounts = self.sampler.accounts
        policy = self.sampler.policy
        banks = path.opening
        steps = path.steps
        book = self.sampler.credit.book
        el, certain = np.zeros((2, len(self.paths.expected), len(banks.capital)))
        for year, expected in enumerate(self.paths.expected):
            el[year, self.lenders] = np.bincount(book.bank, expected.cell_el)
            certain[year, self.lenders] = np.bincount(book.bank, expected.cell_defaulted_el)
        # Loans already in default are lost in the first step, whatever the draw.
        first = np.outer(steps.is_first, np.ones(len(banks.capital)))
        open_to_chance = (el - certain)[steps.year]
        loss_shares = np.divide(
            path.credit_losses - first * certain[0], open_to_chance, first,
            where=open_to_chance > 1e-9 * el[steps.year],
        )  # fmt: skip
        return path_kernel.make_terms(banks, accounts, policy, loss_shares, el[steps.year])


@dataclass(frozen=True, eq=False)
class CapitalRisk:
    """These are one scenario's chances of a breach, the capital needed, and the ratios' fans.

    An axis of banks ends with the system. A chance has a last axis of (value, standard error).
    """

    by_measure: np.ndarray
    """The chance of a breach at any time, as [ratio, bank]; NaN where the ratio is not known."""
    by_year: np.ndarray
    """The chance of ending a year below the minimum for total capital, as [year, bank]."""
    of_any: np.ndarray
    """Each bank's chance of any breach. The system's is that of a breach by any bank."""
    needed: np.ndarray
    """The new CET1 that would keep a bank at every minimum throughout, as [bank, (mean, its
    standard error, quantile)]. The system's is that of the banks' sum."""
    outcomes: dict[str, np.ndarray]
    """Each draw's `banks_in_breach`, `capital_needed` and `share_in_breach`, in % of RWA."""
    weights: np.ndarray
    """The draws' probabilities, which sum to 1."""
    fanned: np.ndarray
    """The banks that have fans."""
    fans: np.ndarray
    """The ratios' percentiles in %, as [ratio, level, step, fanned bank]. The levels are 1 less
    the quantile, and then `FAN_LEVELS`."""
    lowest: np.ndarray
    """The percentile of a path's lowest ratio at 1 less the quantile, as [ratio, fanned bank]."""


class _Fan(NamedTuple):
    """This is one bank's part of `CapitalRisk.fans` and of `CapitalRisk.lowest`."""

    percentiles: np.ndarray
    lowest: np.ndarray


class _BankSums:
    """These are sums over the draws, by bank. Below, w is a draw's weight and x the bank's need."""

    def __init__(self, banks: int, tests: int) -> None:
        self.breach_weights = np.zeros((banks, tests + 1))
        """Σ w over the draws that fail a test, as [bank, test]. `_floors` lists the tests."""
        self.breach_squares = np.zeros((banks, tests + 1))
        """Σ w² over the same draws."""
        self.mean_need = np.zeros(banks)
        """Σ w x."""
        self.need_cross = np.zeros(banks)
        """Σ w² x."""
        self.need_squares = np.zeros(banks)
        """Σ w² x²."""
        self.tail_need = np.zeros(banks)
        """The quantile of x."""

    def put(self, banks: np.ndarray, theirs: _BankSums) -> None:
        """Copy the sums of some banks into their rows."""
        for name, values in vars(self).items():
            values[banks] = getattr(theirs, name)

    def breach_chances(self, all_squares: float) -> np.ndarray:
        """Return [test, bank, (chance, standard error)]. `all_squares` is Σ w² over all draws."""
        chance = _within_one(self.breach_weights.T)
        error = probability_error(chance, self.breach_squares.T, all_squares)
        return np.stack([chance, np.where(chance == 1, 0, error)], axis=-1)

    def mean_need_error(self, all_squares: float) -> np.ndarray:
        """Return the mean need's standard error, which is the root of Σ w² (x - mean)²."""
        mean = self.mean_need
        variance = self.need_squares - 2 * mean * self.need_cross + mean**2 * all_squares
        return np.sqrt(np.maximum(variance, 0))


class _DrawTotals:
    """These are sums over banks, by draw."""

    def __init__(self, steps: int, draws: int) -> None:
        self.banks_in_breach = np.zeros(draws)
        self.capital_needed = np.zeros(draws)
        self.rwa_in_breach = np.zeros(draws)
        """The opening risk-weighted assets of the banks in breach."""
        self.retained = np.zeros((steps, draws), np.float32)
        """The change in the banks' capital together, as [step, draw]."""

    def add(self, other: _DrawTotals) -> None:
        """Add the totals of some more banks."""
        for name, values in vars(self).items():
            values += getattr(other, name)


class _Group(NamedTuple):
    """This is what the draws of some banks come to."""

    sums: _BankSums
    totals: _DrawTotals
    fans: dict[int, _Fan]


class _Tests:
    """This holds a scenario's draws, and the minima that each bank is tested against."""

    def __init__(self, sampler: CapitalSampler) -> None:
        self.draws = CapitalDraws(sampler, memo.take(sampler.credit))
        self.economy = self.draws.paths.economy
        self.quantile = sampler.credit.quantile
        self.whole = self.draws.expected.with_system()
        self.floors = _floors(self.draws)
        self._rounding = _rounding(self.whole)
        self._single_precision_weights = self.economy.weights.astype(np.float32)
        largest = np.argsort(-self.whole.opening.rwa[:-1], kind="stable")[:FANS_EACH]
        self.fanned = set(largest) | _weakest(self.draws.expected)

    def empty_group(self, banks: int) -> _Group:
        """Return a group of so many banks with all its sums at zero."""
        _, tests, steps = self.floors.shape
        return _Group(_BankSums(banks, tests), _DrawTotals(steps, len(self.economy)), {})

    def of_banks(self, banks: np.ndarray) -> _Group:
        """Take these banks through every draw, and test them."""
        weights = self.economy.weights
        sums, totals, fans = self.empty_group(len(banks))
        needed = np.empty(len(weights), np.float32)
        for row, (bank, _, retained) in enumerate(self.draws.rolled(banks, self.economy)):
            totals.retained += retained
            sums.breach_weights[row], sums.breach_squares[row] = self._test(bank, retained, needed)
            rwa = self.whole.opening.rwa[bank]
            sums.mean_need[row], sums.need_cross[row], sums.need_squares[row] = (
                kernels.add_to_system(
                    totals.banks_in_breach, totals.capital_needed, totals.rwa_in_breach,
                    needed, rwa, weights,
                )
            )  # fmt: skip
            # Where a breach is rarer than this, the quantile of the need is zero.
            if sums.breach_weights[row, _ANY_TEST] > (1 - self.quantile) / 2:
                sums.tail_need[row] = _tail_need(needed, weights, self.quantile)
            if bank in self.fanned:
                fans[bank] = _fan(self.whole, bank, retained, weights, self.quantile)
        return _Group(sums, totals, fans)

    def fill_in_system(self, sums: _BankSums, totals: _DrawTotals) -> None:
        """Fill in the last row of `sums`, the system's, from all the banks' rows and totals."""
        weights = self.economy.weights
        system = len(self.draws.sampler.names)
        needed = np.empty(len(weights), np.float32)
        # Each ratio is tested on the pooled capital, but "any breach" means one by any bank.
        pooled = self._test(system, totals.retained, needed)
        sums.breach_weights[system], sums.breach_squares[system] = pooled
        some_bank_breaches = totals.banks_in_breach > 0
        sums.breach_weights[system, _ANY_TEST] = (weights * some_bank_breaches).sum()
        sums.breach_squares[system, _ANY_TEST] = (weights**2 * some_bank_breaches).sum()
        # Needs are not netted across banks: the system's is their sum.
        needed[:] = totals.capital_needed
        sums.mean_need[system] = sums.mean_need[:system].sum()
        sums.need_cross[system] = (weights**2 * totals.capital_needed).sum()
        sums.need_squares[system] = ((weights * totals.capital_needed) ** 2).sum()
        sums.tail_need[system] = _tail_need(needed, weights, self.quantile)

    def fan_of(self, bank: int) -> _Fan:
        """Take one bank through every draw again, for its fan."""
        ((_, _, retained),) = self.draws.rolled([bank], self.economy)
        return _fan(self.whole, bank, retained, self.economy.weights, self.quantile)

    def _test(
        self, bank: int, retained: np.ndarray, needed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        weights = self._single_precision_weights
        return kernels.breaches(needed, retained, self.floors[bank], self._rounding[bank], weights)


def capital_risk(sampler: CapitalSampler, cluster: Cluster | None = None) -> CapitalRisk:
    """Take every draw through every bank's accounts, and count the breaches.

    The chance of a breach is the sum of the weights of the draws on which a ratio ends some step
    below its minimum. A draw's need is the bank's largest shortfall, over all steps and ratios.
    """
    team = Team(partial(_Tests, sampler), cluster)
    tests = team.state
    draws = tests.draws
    weights = tests.economy.weights
    system = len(sampler.names)

    # The groups are fixed and are added in order, so that no sum depends on the threads.
    not_lending = np.setdiff1d(np.arange(system), draws.lenders)
    groups = [draws.lenders[group] for group in draws.paths.groups]
    found = chain([tests.of_banks(not_lending)], team.each(_Tests.of_banks, groups, len(weights)))
    sums, totals, fans = tests.empty_group(system + 1)
    for banks, group in zip([not_lending, *groups], found, strict=True):
        sums.put(banks, group.sums)
        totals.add(group.totals)
        fans |= group.fans
    tests.fill_in_system(sums, totals)

    # Which banks need most capital is known only now.
    neediest = np.argsort(-sums.mean_need[:system], kind="stable")[:FANS_EACH]
    without_fan = sorted(set(neediest) - tests.fanned)
    fans |= dict(zip(without_fan, team.each(_Tests.fan_of, without_fan), strict=True))
    fans[system] = _fan(tests.whole, system, totals.retained, weights, tests.quantile)
    fanned = np.array(sorted(fans))

    all_squares = (weights**2).sum()
    chances = sums.breach_chances(all_squares)
    has_no_floor = np.isnan(tests.floors).all(axis=2).T
    chances[:_ANY_TEST][has_no_floor] = np.nan
    system_rwa = tests.whole.opening.rwa[system]
    return CapitalRisk(
        by_measure=chances[_RATIO_TESTS],
        by_year=chances[_YEAR_END_TESTS],
        of_any=chances[_ANY_TEST],
        needed=np.column_stack([sums.mean_need, sums.mean_need_error(all_squares), sums.tail_need]),
        outcomes={
            "banks_in_breach": totals.banks_in_breach,
            "capital_needed": totals.capital_needed,
            "share_in_breach": np.minimum(100 * totals.rwa_in_breach / system_rwa, 100),
        },
        weights=weights,
        fanned=fanned,
        fans=np.stack([fans[bank].percentiles for bank in fanned], axis=-1),
        lowest=np.stack([fans[bank].lowest for bank in fanned], axis=-1),
    )


def year_end_breaches(sampler: CapitalSampler, bank: int) -> np.ndarray:
    """Return one bank's chances in `CapitalRisk.by_year`, without simulating the others."""
    if bank == len(sampler.names):
        return capital_risk(sampler).by_year[:, bank, 0]
    draws = CapitalDraws(sampler)
    economy = draws.paths.economy
    _, _, retained = next(draws.rolled([bank], economy))
    needed = np.empty(len(economy), np.float32)
    weights = economy.weights.astype(np.float32)
    breach_weights, _ = kernels.breaches(
        needed, retained, _floors(draws)[bank], draws.rounding[bank], weights
    )
    return _within_one(breach_weights[_YEAR_END_TESTS])


def _weakest(path: CapitalPath) -> set[int]:
    """Return the banks whose total capital or CET1 ratio falls lowest after expected losses."""
    lows = (RATIOS[name](path.amounts).min(axis=0) for name in ("car", "cet1_ratio"))
    ranks = (np.argsort(low, kind="stable") for low in lows if not np.isnan(low).any())
    return {bank for rank in ranks for bank in rank[:FANS_EACH]}


def _tail_need(needed: np.ndarray, weights: np.ndarray, quantile: float) -> float:
    """Return the quantile of the need. Most draws need nothing, and are quicker taken as one."""
    values, shares = kernels.short_draws(needed, weights)
    values[-1] = 0
    shares[-1] = max(1 - shares[:-1].sum(), 0)
    return tails.quantiles(values, shares, np.array([quantile]))[0]


def _within_one(chances: np.ndarray) -> np.ndarray:
    """Round to 1 the chances that single precision leaves just below or above it."""
    return np.where(chances > 1 - _ROUNDING, 1, chances)


def _rounding(path: CapitalPath) -> np.ndarray:
    """Return each bank's tolerance for a breach, in proportion to its capital and gross flows."""
    lines = [getattr(path, line.name) for line in LINES if line.kind != "distribution"]
    gross_flows = np.abs(lines).sum(axis=0).sum(axis=0)
    return (_ROUNDING * (gross_flows + np.abs(path.opening.capital))).astype(np.float32)


def _floors(draws: CapitalDraws) -> np.ndarray:
    """Return the least change in capital that passes each test, as [bank, test, step].

    The tests are each ratio at every step, and then total capital at each year's end. A floor is
    NaN in a step that the test leaves out, and for a ratio that is not known.
    """
    whole = draws.expected.with_system()
    minima = draws.sampler.policy.minima
    floors = {
        name: minima[name] * whole.amounts[ratio.base] / 100 - getattr(whole.opening, ratio.tier)
        for name, ratio in RATIOS.items()
    }
    steps = np.arange(len(whole.steps.year))[:, None]
    year_ends = [
        np.where(steps == step, floors["car"], np.nan) for step in whole.steps.year_ends(steps)
    ]
    return np.ascontiguousarray(
        np.array([*floors.values(), *year_ends]).transpose(2, 0, 1), np.float32
    )


def _fan(
    whole: CapitalPath, bank: int, retained: np.ndarray, weights: np.ndarray, quantile: float
) -> _Fan:
    """Return a bank's percentiles of each ratio, from its change in capital as [step, draw]."""
    levels = np.array([1 - quantile, *FAN_LEVELS])
    changes = np.array([_quantiles(row, weights, levels) for row in retained]).T
    fans = np.empty((len(RATIOS), *changes.shape))
    lowest = np.full(len(RATIOS), np.nan)
    for at, ratio in enumerate(RATIOS.values()):
        tier = getattr(whole.opening, ratio.tier)[bank]
        base = whole.amounts[ratio.base][:, bank]
        fans[at] = ratio({ratio.tier: tier + changes, ratio.base: base})
        if not np.isnan(fans[at]).any():
            # Each ratio is a straight line in the change in capital.
            start, slope = (
                ratio({ratio.tier: amount, ratio.base: base}).astype(np.float32)
                for amount in (tier, 1)
            )
            lowest[at] = _quantiles(kernels.lowest(retained, start, slope), weights, levels[:1])[0]
    return _Fan(fans, lowest)


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return quantiles that are counted down from the best draw, as a loss's are up from none."""
    best = values.max()
    return best - tails.quantiles(best - values, weights, 1 - levels)
