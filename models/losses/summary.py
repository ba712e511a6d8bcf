"""From a sampler's draws to each bank's tail, and to the parts that make it up.

Banks are simulated a few at a time over all the draws, so memory grows with sectors times draws,
and with neither banks nor loans times draws. The system's tail is known only after the last bank;
its draws alone are then worked out again, to split it by bank and by borrower.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from plimsoll.models.compiled import thread_count, thread_map
from plimsoll.models.losses.borrowers import BorrowerShares, borrower_shares
from plimsoll.models.losses.loans import Draws
from plimsoll.models.losses.parameters import RiskParameters
from plimsoll.models.losses.sampler import BLOCK, DiscreteCells, LossSampler, Simulation
from plimsoll.models.losses.tail import LossDistribution, Tail

_HELD = 2**23
"""Discrete cells times draws to hold at once, unless a single bank has more."""
_BINS = 80


@dataclass(frozen=True, eq=False)
class Risk:
    """These are the tail figures of one bank's loss, or of the system's, in the study's unit.

    `var` is the value at risk and `es` the expected shortfall, which `sector_es` splits by sector.
    A name that ends in `_se` is a standard error. `curve` is as `LossDistribution.curve` gives it.
    """

    var: float
    var_se: float
    es: float
    es_se: float
    sector_es: np.ndarray
    sector_es_se: np.ndarray
    curve: np.ndarray


@dataclass(frozen=True, eq=False)
class Distributions:
    """These are the banks' and the system's loss distributions over one horizon.

    `cell_el` is the exact expected loss by cell. `edges` and `histogram` are the system's.
    """

    cell_el: np.ndarray
    banks: list[Risk]
    system: Risk
    system_es: np.ndarray
    """Each bank's part of the system's expected shortfall."""
    system_es_se: np.ndarray
    edges: np.ndarray
    histogram: np.ndarray


@dataclass(frozen=True, eq=False)
class Summary(Distributions):
    """A summary is one stress year's distributions, with the parameters behind them."""

    year: RiskParameters
    cell_amount: np.ndarray
    """Exposure times LGD."""
    cell_defaulted_el: np.ndarray
    borrowers: BorrowerShares | None


def summarise(sampler: LossSampler, borrowers: int = 0) -> Summary:
    """Simulate one year's losses alone, and return each bank's and the system's tail figures.

    `borrowers` is how many of the largest contributors to single out.
    """
    simulation = Simulation(sampler)
    draws = _all_draws(simulation)
    risks: list[Risk] = []
    system_loss = np.zeros(sampler.draws)
    system_discrete = np.zeros(
        draws.rates.shape if simulation.is_discrete.any() else (0, sampler.draws)
    )
    for banks in _groups(simulation):
        discrete = simulation.discrete_cells(banks)
        discrete_losses = _all_discrete_losses(discrete, draws)
        for sector, row in zip(sampler.book.sector[discrete.cells], discrete_losses, strict=True):
            system_discrete[sector] += row
        for loss, risk in thread_map(partial(_bank_risk, discrete, discrete_losses, draws), banks):
            system_loss += loss
            risks.append(risk)

    system = LossDistribution(system_loss, draws.weights)
    tail = system.tail(sampler.quantile)
    granular_amounts = simulation.granular_amounts.sum(axis=0)
    sectors = np.arange(len(system_discrete))
    risk = _risk(system, tail, granular_amounts, draws.rates, system_discrete, sectors)
    listed = borrowers and len(sampler.book.loans.cell)
    expected = simulation.expected
    system_es, system_es_se = _by_bank(simulation, draws, tail)
    edges, histogram = system_histogram(
        system, system_loss, draws.weights, risk.es, sampler.quantile
    )
    return Summary(
        cell_el=expected.cell_el,
        banks=risks,
        system=risk,
        system_es=system_es,
        system_es_se=system_es_se,
        edges=edges,
        histogram=histogram,
        year=sampler.year,
        cell_amount=expected.cell_amount,
        cell_defaulted_el=expected.cell_defaulted_el,
        borrowers=borrower_shares(simulation, draws, tail, borrowers) if listed else None,
    )


def _span(block: int) -> slice:
    return slice(block * BLOCK, (block + 1) * BLOCK)


def _all_draws(simulation: Simulation) -> Draws:
    size = simulation.sampler.draws
    sectors = len(simulation.sampler.book.sectors)
    scores, rates = np.empty((2, sectors, size))
    weights = np.empty(size)
    keys = np.empty((2, size), np.uint32)

    def fill(block: int) -> None:
        drawn = simulation.draw(block)
        at = _span(block)
        scores[:, at] = drawn.scores
        rates[:, at] = drawn.rates
        weights[at] = drawn.weights
        keys[:, at] = drawn.keys

    thread_map(fill, simulation.blocks)
    return Draws(scores, rates, weights, keys)


def _all_discrete_losses(discrete: DiscreteCells, draws: Draws) -> np.ndarray:
    losses = np.empty((len(discrete.cells), len(draws.weights)))

    def fill(block: int) -> None:
        losses[:, _span(block)] = discrete.losses(block, draws[_span(block)])

    if len(discrete.cells):
        thread_map(fill, discrete.simulation.blocks)
    return losses


def _groups(simulation: Simulation) -> Iterator[range]:
    """Yield ranges of banks. How they fall changes no result, as sums go in the banks' order."""
    book = simulation.sampler.book
    rows = 1 + np.bincount(book.bank, simulation.is_discrete).max()
    size = int(np.clip(_HELD // (rows * simulation.sampler.draws), 1, 4 * thread_count()))
    for first in range(0, len(book.banks), size):
        yield range(first, min(first + size, len(book.banks)))


def _bank_risk(
    discrete: DiscreteCells, discrete_losses: np.ndarray, draws: Draws, bank: int
) -> tuple[np.ndarray, Risk]:
    simulation = discrete.simulation
    rows = discrete.rows_of(bank)
    loss = discrete.bank_loss(bank, discrete_losses, draws.rates)
    distribution = LossDistribution(loss, draws.weights)
    tail = distribution.tail(simulation.sampler.quantile)
    sectors = simulation.sampler.book.sector[discrete.cells[rows]]
    granular_amounts = simulation.granular_amounts[bank]
    return loss, _risk(
        distribution, tail, granular_amounts, draws.rates, discrete_losses[rows], sectors
    )


def _risk(
    distribution: LossDistribution, tail: Tail, granular_amounts: np.ndarray, rates: np.ndarray,
    discrete_losses: np.ndarray, discrete_sectors: np.ndarray,
) -> Risk:  # fmt: skip
    parts = rates.take(tail.draws, axis=1)
    parts *= granular_amounts[:, None]
    parts[discrete_sectors] += discrete_losses.take(tail.draws, axis=1)
    by_sector = tail.contributions(tail.sums(parts))
    return Risk(tail.var, tail.var_se, tail.es, tail.es_se, *by_sector, distribution.curve())


def _by_bank(simulation: Simulation, draws: Draws, tail: Tail) -> tuple[np.ndarray, np.ndarray]:
    banks = range(len(simulation.sampler.banks))
    discrete = simulation.discrete_cells(banks)
    blocks, places = np.divmod(tail.draws, BLOCK)

    def sums(block: int) -> np.ndarray:
        at = np.flatnonzero(blocks == block)
        drawn = draws[_span(block)]
        discrete_losses = discrete.losses(block, drawn, places[at])
        rates = drawn.rates.take(places[at], axis=1)
        return tail.sums(
            np.stack([discrete.bank_loss(bank, discrete_losses, rates) for bank in banks]), at
        )

    return tail.contributions(np.sum(thread_map(sums, simulation.blocks), axis=0))


def system_histogram(
    distribution: LossDistribution, losses: np.ndarray, weights: np.ndarray, es: float,
    quantile: float,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Return the bins' edges and probabilities. The last bin also holds the losses beyond it."""
    low = distribution.quantile(0)
    high = max(distribution.quantile(1 - (1 - quantile) / 5), low + 1.05 * (es - low))
    high = high if high > low * (1 + 1e-9) else 1.01 * low or 1
    shares = np.histogram(losses.clip(low, high), _BINS, (low, high), weights=weights)[0]
    return np.linspace(low, high, _BINS + 1), shares / shares.sum()
