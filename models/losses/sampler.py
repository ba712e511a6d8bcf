"""Draws of every bank's loss in one scenario-year.

Random streams are keyed by seed, scenario, year and block of draws, so neither threads, workers
nor the order of the work change a bit of the result.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from plimsoll.models.cimdo import Posterior
from plimsoll.models.cimdo.sampling import ScoreSampler
from plimsoll.models.compiled import kernel
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.loans import Draws, LoanLosses, Selection, beta_size
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters
from plimsoll.models.losses.vasicek import default_rate, default_rate_quantile

BLOCK = 4096
_ECONOMY, _BORROWERS, _POOLS = range(3)


@dataclass(frozen=True, eq=False)
class LossSampler:
    """This holds all that one scenario-year's simulated losses depend on.

    It is small and picklable, since nothing is drawn until that is asked for.
    """

    book: Book
    year: RiskParameters
    posterior: Posterior
    stream: tuple[int, str, int]
    """The seed, the scenario's name and the year."""
    draws: int = 100_000
    quantile: float = 0.995
    importance: bool = True
    lgd_dispersion: float = 0.0

    @property
    def banks(self) -> list[str]:
        return self.book.banks

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield losses as [draw, bank], and the draws' weights, a block at a time.

        A probability is a sum of weights over the sum of all weights.
        """
        simulation = Simulation(self)
        discrete = simulation.discrete_cells(range(len(self.banks)))
        for block in simulation.blocks:
            draws = simulation.draw(block)
            discrete_losses = discrete.losses(block, draws)
            by_bank = [
                discrete.bank_loss(bank, discrete_losses, draws.rates)
                for bank in range(len(self.banks))
            ]
            yield np.stack(by_bank, axis=1), draws.weights


class Simulation:
    """A simulation is a sampler made ready to draw.

    A pool of very many loans is infinitely granular: its loss is its sector's default rate times
    its exposure × LGD, which `granular_amounts` has as [bank, sector]. A cell with listed or
    counted loans is discrete, and needs draws of its own.
    """

    def __init__(self, sampler: LossSampler) -> None:
        self.sampler = sampler
        book = sampler.book
        year = sampler.year
        self.blocks = range(-(-sampler.draws // BLOCK))
        self.expected = expected = ExpectedLoss(book, year)
        self.granular_amounts = np.zeros((len(book.banks), len(book.sectors)))
        self.granular_amounts[book.bank, book.sector] = np.where(
            book.pool_loans, 0, expected.pool_amount
        )
        listed = np.bincount(book.loans.cell, minlength=len(book.pool))
        self.is_discrete = book.pool_loans + listed > 0
        self.loans = LoanLosses(book, year, expected, sampler.lgd_dispersion, self.borrower_keys())
        self._scores = ScoreSampler(sampler.posterior)
        if sampler.importance:
            direction = tail_direction(book, year, expected, sampler.quantile)
            self._scores.aim(direction, ndtri(sampler.quantile))

    def random(self, *purpose: int) -> np.random.Generator:
        """Return this scenario-year's random stream for one purpose."""
        return random_stream(self.sampler.stream, purpose)

    def borrower_keys(self) -> np.ndarray:
        """Return a distinct random 32-bit key for each borrower, the same at every call."""
        borrowers = self.sampler.book.loans.borrower.max(initial=-1) + 1
        return self.random(_BORROWERS).choice(2**32, borrowers, replace=False).astype(np.uint32)

    def draw(self, block: int) -> Draws:
        """Draw one block of states of the economy, with the sectors' default rates in each."""
        random = self.random(_ECONOMY, block)
        size = min(BLOCK, self.sampler.draws - block * BLOCK)
        scores, weights = self._scores.draw(random, size)
        keys = random.integers(2**32, size=(2, size), dtype=np.uint32)
        keys[1] |= 1  # an odd multiplier loses no bits
        year = self.sampler.year
        rates = year.length * default_rate(year.pod[:, None], year.rho[:, None], scores)
        return Draws(scores, rates, weights, keys)

    def discrete_cells(self, banks: range) -> DiscreteCells:
        """Return these banks' cells that have listed or counted loans."""
        book = self.sampler.book
        cells = np.flatnonzero(
            self.is_discrete & (book.bank >= banks.start) & (book.bank < banks.stop)
        )
        first, end = np.searchsorted(
            book.loans.cell, np.searchsorted(book.bank, [banks.start, banks.stop])
        )
        rows = np.searchsorted(cells, book.loans.cell[first:end])
        first_rows = np.searchsorted(book.bank[cells], range(len(book.banks) + 1))
        return DiscreteCells(
            self, cells, first_rows, self.loans.select(np.arange(first, end), rows)
        )


def random_stream(stream: tuple[int, str, int], purpose: tuple[int, ...]) -> np.random.Generator:
    """Return a generator that is seeded by a hash of the seed, scenario, year and purpose."""
    seed, scenario, year = stream
    key = hashlib.sha256(f"{seed}/{year}/{purpose}/{scenario}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key, "little")))


def tail_direction(
    book: Book, year: RiskParameters, expected: ExpectedLoss, quantile: float
) -> np.ndarray:
    """Return each sector's rough unexpected loss, the direction for importance sampling."""
    amounts = np.bincount(book.sector, expected.cell_amount, len(year.pod))
    rates = default_rate_quantile(year.pod, year.rho.clip(1e-3, 0.5), quantile)
    return amounts * np.maximum(rates - year.pod, 0) * (year.rho > 0)


def counted_losses(
    random: np.random.Generator, book: Book, cell: int, rates: np.ndarray, lgd: float,
    lgd_dispersion: float,
) -> np.ndarray:  # fmt: skip
    """Draw the loss of a pool of equal loans, with binomial defaults at each of `rates`."""
    count = book.pool_loans[cell]
    lgds = np.array(lgd)
    defaults = random.binomial(count, rates)
    if lgd_dispersion and 0 < lgd < 1:
        # The mean LGD of the defaults: a beta with the variance of a mean of that many.
        size = beta_size(lgd_dispersion / np.maximum(defaults, 1))
        lgds = np.asarray(random.beta(lgd * size, (1 - lgd) * size))
    return defaults * lgds * (book.pool[cell] / count)


@dataclass(frozen=True, eq=False)
class DiscreteCells:
    """These are some banks' cells whose loans default one by one: listed or counted."""

    simulation: Simulation
    cells: np.ndarray
    first_rows: np.ndarray
    """By bank, and one past the last: where its cells start among these."""
    listed: Selection

    def losses(self, block: int, draws: Draws, at: np.ndarray | None = None) -> np.ndarray:
        """Return losses as [cell, draw], in the block's `draws` or only those `at` some places."""
        chosen = draws if at is None else draws[at]
        losses = np.zeros((len(self.cells), len(chosen.weights)))
        counts = self.simulation.sampler.book.pool_loans[self.cells]
        for row in np.flatnonzero(counts):
            pool = self._counted_pool(int(self.cells[row]), block, draws)
            losses[row] = pool if at is None else pool[at]
        self.listed.add_to(losses, chosen)
        return losses

    def rows_of(self, bank: int) -> slice:
        """Return the rows of `losses` that are the bank's."""
        return slice(self.first_rows[bank], self.first_rows[bank + 1])

    def bank_loss(self, bank: int, discrete_losses: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Return a bank's loss by draw: its discrete cells' plus its granular pools' at `rates`."""
        total = np.zeros(rates.shape[1])
        for row in discrete_losses[self.rows_of(bank)]:
            total += row
        _add_pool_losses(total, self.simulation.granular_amounts[bank], rates)
        return total

    def _counted_pool(self, cell: int, block: int, draws: Draws) -> np.ndarray:
        sampler = self.simulation.sampler
        lgd = self.simulation.expected.pool_lgd[cell]
        random = self.simulation.random(_POOLS, block, cell)
        rates = draws.rates[sampler.book.sector[cell]]
        return counted_losses(random, sampler.book, cell, rates, lgd, sampler.lgd_dispersion)


@kernel
def _add_pool_losses(losses: np.ndarray, amounts: np.ndarray, rates: np.ndarray) -> None:
    """losses[draw] += amounts[sector] * rates[sector, draw], in an order that BLAS cannot vary."""
    for start in range(0, len(losses), BLOCK):
        total = losses[start : start + BLOCK]
        for sector in range(len(amounts)):
            amount = amounts[sector]
            rate = rates[sector, start:]
            if amount > 0:
                for draw in range(len(total)):
                    total[draw] += amount * rate[draw]
