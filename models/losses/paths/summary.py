"""From a scenario's paths to each bank's tail in each year and in all, and the parts of those.

Banks are simulated one at a time over all the draws. The system's tails are known only after the
last; their draws alone are then worked out again, to split them by bank, sector and borrower.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from plimsoll.models.compiled import thread_map
from plimsoll.models.losses.borrowers import BorrowerShares
from plimsoll.models.losses.paths import kernels, memo, tails
from plimsoll.models.losses.paths.sampler import Economy, Paths, PathSampler
from plimsoll.models.losses.paths.sharing import Cluster, Team
from plimsoll.models.losses.summary import Distributions, Risk, Summary, system_histogram
from plimsoll.models.losses.tail import LossDistribution, Tail

FULL_CURVES_UP_TO = 200
"""Banks. In a larger system each bank's stored distribution has a dozen points."""
_PARTS = 23
_FEWEST_RUNS = 64
"""Of listed loans, in a part of the work that is worth handing out."""
_BORROWERS_AT_A_TIME = 32


@dataclass(frozen=True, eq=False)
class PathSummary:
    """This summarises a scenario's simulated losses, in each year and over all the years."""

    years: list[Summary]
    whole: Distributions
    """The distributions of the losses in all the years together, not split by sector."""


def summarise_paths(
    sampler: PathSampler, borrowers: int = 0, keep: bool = False, cluster: Cluster | None = None
) -> PathSummary:
    """Simulate a scenario's losses, and return each bank's and the system's tail figures.

    `borrowers` is how many of the largest contributors to single out in each year.

    `keep` leaves the banks' losses in `memo`, for the capital path.
    """
    team = Team(partial(Paths, sampler), cluster)
    key = memo.key_of(sampler) if keep else None
    paths = team.state
    years = len(sampler.years)
    weights = paths.economy.weights
    of_group = partial(_bank_risks, key)
    by_bank: list[list[Risk]] = []
    system_losses = np.zeros((years + 1, sampler.draws))
    for risks, losses in team.each(of_group, paths.groups, sampler.draws):
        by_bank += risks
        system_losses += losses
    systems = [LossDistribution(losses, weights) for losses in system_losses]
    system_tails = [system.tail(sampler.quantile) for system in systems]
    bank_sums, sector_sums = _parts_of_system(team, system_tails)

    def distributions(horizon: int, el: np.ndarray) -> Distributions:
        system = systems[horizon]
        tail = system_tails[horizon]
        sector_es, sector_es_se = (
            _adding_up(tail, sector_sums[horizon]) if horizon < years else np.zeros((2, 0))
        )
        system_es, system_es_se = _adding_up(tail, bank_sums[horizon])
        edges, histogram = system_histogram(
            system, system_losses[horizon], weights, tail.es, sampler.quantile
        )
        return Distributions(
            cell_el=el,
            banks=[risks[horizon] for risks in by_bank],
            system=Risk(
                tail.var, tail.var_se, tail.es, tail.es_se, sector_es, sector_es_se, system.curve()
            ),
            system_es=system_es,
            system_es_se=system_es_se,
            edges=edges,
            histogram=histogram,
        )

    listed = borrowers and len(sampler.book.loans.cell)
    summaries = [
        Summary(
            **vars(distributions(year, expected.cell_el)),
            year=sampler.years[year],
            cell_amount=expected.cell_amount,
            cell_defaulted_el=expected.cell_defaulted_el,
            borrowers=_borrower_shares(team, year, system_tails[year], borrowers)
            if listed
            else None,
        )
        for year, expected in enumerate(paths.expected)
    ]
    return PathSummary(
        summaries, distributions(years, np.sum([summary.cell_el for summary in summaries], axis=0))
    )


def _adding_up(tail: Tail, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the contributions, scaled to add up to the expected shortfall, and their errors."""
    parts, errors = tail.contributions(sums)
    return _scaled_to(tail.es, parts), errors


def _scaled_to(total: float, parts: np.ndarray) -> np.ndarray:
    """Scale the parts to their total, from which single precision leaves them slightly apart."""
    return parts * (total / (parts.sum() or 1))


def _add_up(parts: np.ndarray, losses: np.ndarray) -> None:
    """Sum parts[cell, year, draw] into losses[horizon, draw]: each year, then all the years."""
    tails.add_up(parts, losses[:-1])
    tails.add_up(losses[:-1].reshape(-1, 1, losses.shape[1]), losses[-1:])


def _bank_risks(
    key: bytes | None, paths: Paths, banks: range
) -> tuple[list[list[Risk]], np.ndarray]:
    """Return some banks' risks by bank and horizon, and their total loss as [horizon, draw]."""
    sampler = paths.sampler
    economy = paths.economy
    weights = economy.weights
    years = len(sampler.years)
    book = sampler.book
    squares = float((weights**2).sum())
    heaviest = float(weights.max())
    workspace = paths.workspace(economy)
    losses = np.empty((years + 1, len(economy)), np.float32)
    total = np.zeros(losses.shape)
    found = []
    kept = memo.reserve(key, sampler, economy) if key else None
    for bank in banks:
        parts = paths.cell_losses(bank, economy, workspace)
        risks = []
        _add_up(parts, losses)
        total += losses
        if kept is not None:
            kept.losses[bank] = losses[:-1]
            kept.filled[bank] = True
        for horizon, loss in enumerate(losses):
            split = parts if horizon < years else parts[:0]
            var, var_se, figures, curve = tails.tail_figures(
                loss, split, horizon, weights, squares, heaviest, sampler.quantile
            )
            es, es_se = figures[-1]
            sector_es, sector_es_se = np.zeros((2, len(book.sectors)))
            if horizon < years:
                cell_es, cell_es_se = figures[:-1].T
                sectors = book.sector[paths.cells_of(bank)]
                sector_es[sectors] = _scaled_to(es, cell_es)
                sector_es_se[sectors] = cell_es_se
            if len(book.banks) <= FULL_CURVES_UP_TO:
                curve = LossDistribution(loss, weights).curve()
            risks.append(Risk(var, var_se, es, es_se, sector_es, sector_es_se, curve))
        found.append(risks)
    return found, total


def _parts_of_system(
    team: Team[Paths], system_tails: list[Tail]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the `Tail.sums` of the system's tails, by horizon and bank and by year and sector."""
    paths = team.state
    years = len(team.state.expected)
    economy = paths.economy[np.unique(np.concatenate([tail.draws for tail in system_tails]))]
    places = [np.searchsorted(economy.numbers, tail.draws) for tail in system_tails]
    of_group = partial(_in_the_tails, economy, system_tails, places)
    by_bank = []
    by_sector = np.zeros((len(paths.sampler.book.sectors), years, len(economy)))
    for sums, losses in team.each(of_group, paths.groups, paths.sampler.draws):
        by_bank.append(sums)
        by_sector += losses
    sector_sums = [
        system_tails[year].sums(by_sector[:, year, places[year]]) for year in range(years)
    ]
    return np.concatenate(by_bank, axis=1), sector_sums


def _in_the_tails(
    economy: Economy, system_tails: list[Tail], places: list[np.ndarray], paths: Paths, banks: range
) -> tuple[np.ndarray, np.ndarray]:
    """Return some banks' `Tail.sums` by horizon, and their tail losses as [sector, year, draw]."""
    book = paths.sampler.book
    years = len(paths.expected)
    workspace = paths.workspace(economy)
    losses = np.empty((years + 1, len(economy)), np.float32)
    by_sector = np.zeros((len(book.sectors), years, len(economy)), np.float32)
    sums = np.empty((years + 1, len(banks), 5))
    for row, bank in enumerate(banks):
        parts = paths.cell_losses(bank, economy, workspace)
        for sector, part in zip(book.sector[paths.cells_of(bank)], parts, strict=True):
            by_sector[sector] += part
        _add_up(parts, losses)
        for horizon, (tail, at) in enumerate(zip(system_tails, places, strict=True)):
            sums[horizon, row] = tail.sums(losses[horizon].take(at)[None].astype(float))
    return sums, by_sector


def _weighted_losses(
    economy: Economy, year: int, shares: np.ndarray, paths: Paths, runs: range
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of these runs' loans that lose in the tail, and their mean loss there."""
    by_loan = np.zeros(len(paths.run_order))
    randomness = (paths.shocks, *economy.arrays)
    kernels.add_weighted_losses(
        by_loan, year, shares, paths.runs, runs.start, runs.stop, *randomness
    )
    places = np.flatnonzero(by_loan)
    return places, by_loan[places]


def _borrower_shares(team: Team[Paths], year: int, tail: Tail, most: int) -> BorrowerShares:
    paths = team.state
    loans = paths.sampler.book.loans
    economy = paths.economy[tail.draws]
    by_loan = np.zeros(len(loans.cell))
    randomness = (paths.shocks, *economy.arrays)
    count = len(paths.runs.rows)
    edges = np.unique(np.linspace(0, count, min(_PARTS, count // _FEWEST_RUNS) + 2).astype(int))
    weigh = partial(_weighted_losses, economy, year, tail.shares)
    for places, losses in team.each(weigh, [range(*ends) for ends in pairwise(edges)]):
        by_loan[places] = losses
    es = np.bincount(loans.borrower[paths.run_order], by_loan)
    order = np.argsort(-es, kind="stable")
    largest = order[:most]
    rank = np.argsort(order)[loans.borrower]
    named = np.flatnonzero(rank < most)
    own = paths.listed.runs(named, rank[named])[0]

    def errors(first: int) -> np.ndarray:
        count = min(_BORROWERS_AT_A_TIME, len(largest) - first)
        losses = np.zeros((count, year + 1, len(economy)), np.float32)
        start, end = np.searchsorted(own.rows, [first, first + count])
        kernels.add_listed_losses(losses, first, own, start, end, *randomness)
        return tail.contributions(tail.sums(losses[:, year].astype(float)))[1]

    es_se = np.concatenate(thread_map(errors, range(0, len(largest), _BORROWERS_AT_A_TIME)))
    el = np.bincount(loans.borrower, paths.expected[year].loan_el)
    return BorrowerShares(largest, el[largest], es[largest], es_se)
