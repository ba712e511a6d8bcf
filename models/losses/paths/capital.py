"""Every path through every bank's accounts: breaches, the capital needed, and fans.

A draw's loss in a year is spread over its steps as the expected loss is. Income, the allowance and
risk-weighted assets stay the scenario's.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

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
_ROUNDING = 1e-6
"""Of the amounts involved. A bank that lands on a minimum is not below it."""


@dataclass(frozen=True, eq=False)
class CapitalSampler:
    """One scenario. Small and picklable, like its sampler of losses."""

    credit: PathSampler
    names: Sequence[str]
    banks: Banks
    accounts: Accounts
    policy: Policy


class CapitalDraws:
    def __init__(self, sampler: CapitalSampler, drawn: memo.Drawn | None = None) -> None:
        self.sampler, self._drawn = sampler, drawn
        self.paths = Paths(sampler.credit, drawn.economy if drawn else None)
        self.expected = roll_forward(sampler.banks, sampler.accounts, sampler.policy)
        self.lenders = pd.Index(sampler.names).get_indexer(sampler.credit.book.banks)
        self._in_book = pd.Index(sampler.credit.book.banks).get_indexer(sampler.names)
        self._terms, self._rules = self._make_terms()

    def rolled(
        self, banks: Iterable[int], economy: Economy
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each bank, its losses[year, draw] and its change in capital[step, draw].

        The next bank's overwrite them.
        """
        years, room, drawn = self.expected.steps.year, self.paths.room(economy), self._drawn
        losses = np.empty((years[-1] + 1, len(economy)), np.float32)
        retained = np.empty((len(years), len(economy)), np.float32)
        for bank in banks:
            if self._in_book[bank] < 0:
                losses[:] = 0
            elif drawn and economy is drawn.economy and drawn.filled[self._in_book[bank]]:
                losses[:] = drawn.losses[self._in_book[bank]]
            else:
                tails.add_up(self.paths.cell_losses(self._in_book[bank], economy, room), losses)
            path_kernel.roll_forward(retained, losses, self._terms, self._rules, bank)
            yield bank, losses, retained

    @property
    def rounding(self) -> np.ndarray:
        """By bank, how far below a minimum rounding may leave a draw that is at it."""
        return _rounding(self.expected)

    def year_ends(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By block: capital and the year's credit losses[year, draw, bank], and weights."""
        steps, opening = self.expected.steps, self.expected.opening.capital
        for start in range(0, len(self.paths.economy), _BLOCK):
            economy = self.paths.economy[start : start + _BLOCK]
            changes, credit = np.empty((2, len(opening), steps.year[-1] + 1, len(economy)))
            for bank, losses, retained in self.rolled(range(len(opening)), economy):
                changes[bank], credit[bank] = steps.year_ends(retained), losses
            capital, credit = (
                np.ascontiguousarray(array.transpose(1, 2, 0)) for array in (changes, credit)
            )
            yield opening + capital, credit, economy.weights

    def _make_terms(self) -> tuple[path_kernel.Terms, path_kernel.Rules]:
        path, accounts, policy = self.expected, self.sampler.accounts, self.sampler.policy
        banks, steps, book = path.opening, path.steps, self.sampler.credit.book
        el, certain = np.zeros((2, len(self.paths.expected), len(banks.capital)))
        for year, expected in enumerate(self.paths.expected):
            el[year, self.lenders] = np.bincount(book.bank, expected.cell_el)
            certain[year, self.lenders] = np.bincount(book.bank, expected.cell_defaulted_el)
        # Loans already in default are lost in the first step, whatever the draw.
        first = np.outer(steps.is_first, np.ones(len(banks.capital)))
        open_to_chance = (el - certain)[steps.year]
        spreads = np.divide(
            path.credit_losses - first * certain[0], open_to_chance, first,
            where=open_to_chance > 1e-9 * el[steps.year],
        )  # fmt: skip
        return path_kernel.make_terms(banks, accounts, policy, spreads, el[steps.year])


@dataclass(frozen=True, eq=False)
class CapitalRisk:
    """Arrays by bank end with the system. Probabilities are [..., (value, standard error)]."""

    by_measure: np.ndarray
    """[ratio, bank]: of a breach at any time. NaN where the ratio is not known."""
    by_year: np.ndarray
    """[year, bank]: of ending it below the minimum for total capital."""
    of_any: np.ndarray
    """[bank]: of any breach. For the system: by any bank."""
    needed: np.ndarray
    """[bank, (mean, its standard error, quantile)]. For the system: of the banks' sum."""
    outcomes: dict[str, np.ndarray]
    """By draw."""
    weights: np.ndarray
    fanned: np.ndarray
    """The banks that have fans."""
    fans: np.ndarray
    """[ratio, level, step, fanned bank], at 1 less the quantile and then at `FAN_LEVELS`."""
    lowest: np.ndarray
    """[ratio, fanned bank]: a path's lowest value, at 1 less the quantile."""


@dataclass(frozen=True, eq=False)
class _Group:
    """What some banks' draws come to."""

    failing: np.ndarray
    """[bank, test, (weight of the draws that fail it, that of their squares)]."""
    needs: np.ndarray
    """[bank, (the three sums behind its mean need and that mean's error, its tail need)]."""
    fans: dict[int, tuple[np.ndarray, np.ndarray]]
    totals: np.ndarray
    """[(banks in breach, their need, their risk-weighted assets), draw]."""
    retained: np.ndarray
    """[step, draw]: the change in their capital together."""


class _Tests:
    """A scenario's draws, and the minima that each bank is tested against."""

    def __init__(self, sampler: CapitalSampler) -> None:
        self.draws = CapitalDraws(sampler, memo.take(sampler.credit))
        self.whole = self.draws.expected.with_system()
        self.floors, self.rounding = _floors(self.draws), _rounding(self.whole)
        self.rough_weights = self.draws.paths.economy.weights.astype(np.float32)
        largest = np.argsort(-self.whole.opening.rwa[:-1], kind="stable")[:FANS_EACH]
        self.fanned = set(largest) | _weakest(self.draws.expected)

    def of_banks(self, banks: np.ndarray) -> _Group:
        economy, whole = self.draws.paths.economy, self.whole
        weights, quantile = economy.weights, self.draws.sampler.credit.quantile
        failing, needs = (
            np.zeros((len(banks), self.floors.shape[1] + 1, 2)),
            np.zeros((len(banks), 4)),
        )
        totals, needed = np.zeros((3, len(economy))), np.empty(len(economy), np.float32)
        together, fans = np.zeros((len(whole.steps.year), len(economy)), np.float32), {}
        for row, (bank, _, retained) in enumerate(self.draws.rolled(banks, economy)):
            together += retained
            failing[row] = kernels.breaches(
                needed, retained, self.floors[bank], self.rounding[bank], self.rough_weights
            )
            needs[row, :3] = kernels.add_to_system(totals, needed, whole.opening.rwa[bank], weights)
            if failing[row, -1, 0] > (1 - quantile) / 2:
                needs[row, 3] = _tail_need(needed, weights, quantile)
            if bank in self.fanned:
                fans[bank] = _fans(whole, bank, retained, weights, quantile)
        return _Group(failing, needs, fans, totals, together)

    def fans_of(self, bank: int) -> tuple[np.ndarray, np.ndarray]:
        economy = self.draws.paths.economy
        ((_, _, retained),) = self.draws.rolled([bank], economy)
        return _fans(
            self.whole, bank, retained, economy.weights, self.draws.sampler.credit.quantile
        )


def capital_risk(sampler: CapitalSampler, cluster: Cluster | None = None) -> CapitalRisk:
    """Takes every draw through every bank's accounts, and counts the breaches."""
    team = Team(partial(_Tests, sampler), cluster)
    tests, system = team.state, len(sampler.names)
    draws, whole, floors, rounding = tests.draws, tests.whole, tests.floors, tests.rounding
    economy, rough_weights, size = draws.paths.economy, tests.rough_weights, whole.opening.rwa
    weights, quantile = economy.weights, sampler.credit.quantile
    failing, needs = np.zeros((system + 1, floors.shape[1] + 1, 2)), np.zeros((system + 1, 4))
    totals = np.zeros((3, len(economy)))
    together = np.zeros((len(whole.steps.year), len(economy)), np.float32)
    fans: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    idle = np.setdiff1d(np.arange(system), draws.lenders)
    groups = [draws.lenders[group] for group in draws.paths.groups]
    found = chain([tests.of_banks(idle)], team.each(_Tests.of_banks, groups, len(economy)))
    for banks, group in zip([idle, *groups], found, strict=True):
        failing[banks], needs[banks] = group.failing, group.needs
        totals += group.totals
        together += group.retained
        fans |= group.fans
    needy = sorted(set(np.argsort(-needs[:-1, 0], kind="stable")[:FANS_EACH]) - tests.fanned)
    fans |= dict(zip(needy, team.each(_Tests.fans_of, needy), strict=True))
    fans[system] = _fans(whole, system, together, weights, quantile)

    needed = np.empty(len(economy), np.float32)
    failing[system] = kernels.breaches(
        needed, together, floors[system], rounding[system], rough_weights
    )
    failing[system, -1] = [(power * (totals[0] > 0)).sum() for power in (weights, weights**2)]
    needed[:] = totals[1]
    needs[system, :3] = (
        needs[:-1, 0].sum(),
        (weights**2 * totals[1]).sum(),
        ((weights * totals[1]) ** 2).sum(),
    )
    needs[system, 3] = _tail_need(needed, weights, quantile)

    squares, chance = (weights**2).sum(), failing[..., 0].T
    chance = _within_one(chance)
    error = np.where(chance == 1, 0, probability_error(chance, failing[..., 1].T, squares))
    chances = np.stack([chance, error], axis=-1)
    chances[:-1][np.isnan(floors).all(axis=2).T] = np.nan
    mean, cross, own, tail = needs.T
    mean_se = np.sqrt(np.maximum(own - 2 * mean * cross + mean**2 * squares, 0))
    fanned = np.array(sorted(fans))
    ratios, lowest = (np.stack([fans[bank][part] for bank in fanned], axis=-1) for part in range(2))
    outcomes = {
        "banks_in_breach": totals[0],
        "capital_needed": totals[1],
        "share_in_breach": np.minimum(100 * totals[2] / size[-1], 100),
    }
    return CapitalRisk(
        chances[: len(RATIOS)], chances[len(RATIOS) : -1], chances[-1],
        np.column_stack([mean, mean_se, tail]), outcomes, weights, fanned, ratios, lowest,
    )  # fmt: skip


def year_end_breaches(sampler: CapitalSampler, bank: int) -> np.ndarray:
    """One bank's probabilities in `CapitalRisk.by_year`, without simulating the others."""
    if bank == len(sampler.names):
        return capital_risk(sampler).by_year[:, bank, 0]
    draws = CapitalDraws(sampler)
    economy, rounding = draws.paths.economy, _rounding(draws.expected)[bank]
    retained, needed = next(draws.rolled([bank], economy))[2], np.empty(len(economy), np.float32)
    failing = kernels.breaches(
        needed, retained, _floors(draws)[bank], rounding, economy.weights.astype(np.float32)
    )
    return _within_one(failing[len(RATIOS) : -1, 0])


def _weakest(path: CapitalPath) -> set[int]:
    """By the lowest point, after expected losses, of either ratio that can lead a report."""
    lows = (RATIOS[name](path.amounts).min(axis=0) for name in ("car", "cet1_ratio"))
    ranks = (np.argsort(low, kind="stable") for low in lows if not np.isnan(low).any())
    return {bank for rank in ranks for bank in rank[:FANS_EACH]}


def _tail_need(needed: np.ndarray, weights: np.ndarray, quantile: float) -> float:
    """Most draws need nothing, and are quicker taken as one."""
    values, shares = kernels.short_draws(needed, weights)
    values[-1], shares[-1] = 0, max(1 - shares[:-1].sum(), 0)
    return tails.quantiles(values, shares, np.array([quantile]))[0]


def _within_one(chances: np.ndarray) -> np.ndarray:
    return np.where(chances > 1 - _ROUNDING, 1, chances)


def _rounding(path: CapitalPath) -> np.ndarray:
    flows = np.abs([getattr(path, it.name) for it in LINES if it.kind != "distribution"]).sum(
        axis=0
    )
    return (_ROUNDING * (flows.sum(axis=0) + np.abs(path.opening.capital))).astype(np.float32)


def _floors(draws: CapitalDraws) -> np.ndarray:
    """[bank, test, step]: the least change in capital that meets each ratio, then each year end."""
    whole, minima = draws.expected.with_system(), draws.sampler.policy.minima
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


def _fans(
    whole: CapitalPath, bank: int, retained: np.ndarray, weights: np.ndarray, quantile: float
) -> tuple[np.ndarray, np.ndarray]:
    """The bank's part of `CapitalRisk.fans`, and of `CapitalRisk.lowest`."""
    levels = np.array([1 - quantile, *FAN_LEVELS])
    changes = np.array([_quantiles(row, weights, levels) for row in retained]).T
    fans, lowest = np.empty((len(RATIOS), *changes.shape)), np.full(len(RATIOS), np.nan)
    for at, ratio in enumerate(RATIOS.values()):
        tier, base = getattr(whole.opening, ratio.tier)[bank], whole.amounts[ratio.base][:, bank]
        fans[at] = ratio({ratio.tier: tier + changes, ratio.base: base})
        if not np.isnan(fans[at]).any():
            # Each ratio is a straight line in the change in capital.
            start, slope = (
                ratio({ratio.tier: amount, ratio.base: base}).astype(np.float32)
                for amount in (tier, 1)
            )
            lowest[at] = _quantiles(kernels.lowest(retained, start, slope), weights, levels[:1])[0]
    return fans, lowest


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Counted down from the best draw, as a loss is up from none."""
    best = values.max()
    return best - tails.quantiles(best - values, weights, 1 - levels)
