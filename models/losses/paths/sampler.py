"""Draws of every bank's losses through all the years of one scenario.

Random streams are keyed by seed, scenario and block of draws, and sums over banks go in fixed
groups, so neither threads nor workers change a bit of the result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from plimsoll.models.cimdo import Posterior
from plimsoll.models.cimdo.paths import PathScores
from plimsoll.models.compiled import thread_map
from plimsoll.models.losses.bank_risk import shock_sizes
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters
from plimsoll.models.losses.paths import kernels
from plimsoll.models.losses.paths.listed import ListedLoans, chances
from plimsoll.models.losses.sampler import BLOCK, counted_losses, random_stream, tail_direction

_CENTRED_ON = 256
"""The largest banks, whose mean shock stands for the system's."""
_GROUPS = 24
_ECONOMY, _BORROWERS, _POOLS, _BANKS = range(4)


@dataclass(frozen=True, eq=False)
class PathSampler:
    """This holds all that one scenario's simulated losses depend on.

    It is small and picklable, since nothing is drawn until `Paths` is made from it.
    """

    book: Book
    years: Sequence[RiskParameters]
    posteriors: Sequence[Posterior]
    """Each year's CIMDO density of the sectors' returns."""
    stream: tuple[int, str]
    """The seed and the scenario's name."""
    draws: int = 100_000
    quantile: float = 0.995
    importance: bool = True
    lgd_dispersion: float = 0.0
    """A random LGD's variance over mean × (1 - mean). At 0, LGD is fixed."""
    year_correlation: float = 0.0
    """The AR(1) coefficient, from year to year, of the normal variables behind the scores."""
    bank_risk: float = 0.0
    """The standard deviation of a small bank's own shock to the probit of its default rates."""


@dataclass(frozen=True, eq=False)
class Economy:
    """These are draws of all that the banks share. The last axis of each array is the draw."""

    numbers: np.ndarray
    """Their places among all the draws, rising."""
    scores: np.ndarray
    """The standard normal factors, as [year, sector, draw]. A high one is bad."""
    keys: np.ndarray
    """Two rows of random bits, from which each bank's and each borrower's random number follows."""
    centres: np.ndarray
    """The weighted mean of the banks' standard normal shocks, which each is taken net of."""
    weights: np.ndarray
    """The draws' probabilities under importance sampling. Those of all the draws sum to 1."""

    def __getitem__(self, at: slice | np.ndarray) -> Economy:
        arrays = (self.numbers, self.scores, self.keys, self.centres, self.weights)
        return Economy(*(np.ascontiguousarray(array[..., at]) for array in arrays))

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """These are the scores, keys and centres, in the order in which the kernels take them."""
        return self.scores, self.keys, self.centres


class Paths:
    """This holds a sampler's draws of the economy, and works out any bank's losses on them."""

    def __init__(self, sampler: PathSampler, economy: Economy | None = None) -> None:
        """`economy` is the sampler's own, if that has been drawn already."""
        self.sampler = sampler
        book = sampler.book
        self.expected = [ExpectedLoss(book, year) for year in sampler.years]
        self.first_cells = np.searchsorted(book.bank, np.arange(len(book.banks) + 1))
        sizes = shock_sizes(book, sampler.bank_risk)
        self._centre_shares = self._shares_of_centre(sizes)
        keys = self._distinct_keys(_BANKS, len(book.banks))
        self.shocks = kernels.Shocks(keys, sizes.astype(np.float32), _normals())
        shares = self._centre_shares
        self.variances = sizes**2 * np.maximum(1 - 2 * shares + (shares**2).sum(), 0)
        """The variance of each bank's shock, net of the banks' mean."""
        self._amounts = np.stack([year.pool_amount for year in self.expected], axis=1)
        self._amounts = np.where(book.pool_loans[:, None], 1, self._amounts).astype(np.float32)
        pods = np.stack([year.cell_pod for year in self.expected], axis=1)
        lengths = np.tile([year.length for year in sampler.years], (len(pods), 1))
        self.pools = chances(sampler.years, self.variances, book.sector, book.bank, pods, lengths)
        borrowers = self._distinct_keys(_BORROWERS, book.loans.borrower.max(initial=-1) + 1)
        self.listed = ListedLoans(
            book, sampler.years, self.expected, self.variances, borrowers, sampler.lgd_dispersion
        )
        self.runs, self.run_order = self.listed.runs(
            np.arange(len(book.loans.cell)), book.loans.cell
        )
        self._first_runs = np.searchsorted(self.runs.rows, self.first_cells)
        self.economy = economy or self._economy()

    def cells_of(self, bank: int) -> slice:
        """Return the bank's cells, which are adjacent in the book."""
        return slice(self.first_cells[bank], self.first_cells[bank + 1])

    def cell_losses(
        self, bank: int, economy: Economy, workspace: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a bank's losses as [cell, year, draw], in `workspace` if that is given.

        A pool of very many loans loses its exposure × LGD × the draw's default rate. A counted pool
        has binomial defaults at that rate, and each listed borrower defaults or survives.
        """
        cells = self.cells_of(bank)
        shape = (cells.stop - cells.start, len(self.expected), len(economy))
        workspace = self.workspace(economy) if workspace is None else workspace
        losses = workspace[: shape[0] * shape[1] * shape[2]].reshape(shape)
        kernels.pool_losses(
            losses, cells.start, self._amounts, self.pools, self.shocks, *economy.arrays
        )
        for row in np.flatnonzero(self.sampler.book.pool_loans[cells]):
            losses[row] = self._counted_pool(int(cells.start + row), economy)
        first, end = self._first_runs[bank : bank + 2]
        if first < end:
            kernels.add_listed_losses(
                losses, cells.start, self.runs, first, end, self.shocks, *economy.arrays
            )
        return losses

    def workspace(self, economy: Economy) -> np.ndarray:
        """Return memory for any one bank's `cell_losses`. Using it again saves allocating more."""
        cells = np.diff(self.first_cells).max(initial=0)
        return np.empty(cells * len(self.expected) * len(economy), np.float32)

    @property
    def groups(self) -> list[range]:
        """The groups are ranges of banks that take about as long. Sums go group by group."""
        book = self.sampler.book
        cost = np.cumsum(
            20 * np.diff(self.first_cells)
            + np.bincount(book.bank[book.loans.cell], minlength=len(book.banks))
        )
        ends = np.searchsorted(cost, np.linspace(0, cost[-1], _GROUPS + 1)[1:-1]) + 1
        edges = np.unique([0, *ends, len(cost)])
        return [range(*ends) for ends in pairwise(edges)]

    def _random(self, *purpose: int) -> np.random.Generator:
        return random_stream((*self.sampler.stream, 0), purpose)

    def _distinct_keys(self, purpose: int, count: int) -> np.ndarray:
        return self._random(purpose).choice(2**32, count, replace=False).astype(np.uint32)

    def _shares_of_centre(self, sizes: np.ndarray) -> np.ndarray:
        """A sector's rate is that of its banks together, so their shocks are net of their mean."""
        el = sizes * np.bincount(
            self.sampler.book.bank, sum(year.cell_el for year in self.expected)
        )
        shares = el / (el.sum() or 1)
        shares[np.argsort(-shares, kind="stable")[_CENTRED_ON:]] = 0
        return shares

    def _economy(self) -> Economy:
        sampler = self.sampler
        size = self.sampler.draws
        source = PathScores(sampler.posteriors, sampler.year_correlation)
        if sampler.importance:
            directions = [
                year.length * tail_direction(sampler.book, year, expected, sampler.quantile)
                for year, expected in zip(sampler.years, self.expected, strict=True)
            ]
            # Where banks have shocks of their own, their tails lie less far out in the economy's.
            depth = ndtri(sampler.quantile)
            source.aim(np.array(directions), depth, depth * (0.6 if self.variances.any() else 1))
        scores = np.empty((len(sampler.years), len(sampler.book.sectors), size), np.float32)
        keys = np.empty((2, size), np.uint32)
        centres = np.zeros(size, np.float32)
        weights = np.empty(size)

        def fill(block: int) -> None:
            random = self._random(_ECONOMY, block)
            at = slice(block * BLOCK, (block + 1) * BLOCK)
            scores[..., at], weights[at] = source.draw(random, len(weights[at]))
            keys[:, at] = random.integers(2**32, size=keys[:, at].shape, dtype=np.uint32)
            keys[1, at] |= 1  # an odd multiplier loses no bits
            normals = np.empty_like(centres[at])
            for bank in np.flatnonzero(self._centre_shares):
                kernels.bank_normals(normals, self.shocks, int(bank), keys[0, at], keys[1, at])
                centres[at] += np.float32(self._centre_shares[bank]) * normals

        thread_map(fill, range(-(-size // BLOCK)))
        return Economy(np.arange(size), scores, keys, centres, weights / weights.sum())

    def _counted_pool(self, cell: int, economy: Economy) -> np.ndarray:
        """Return a counted pool's losses as [year, draw].

        A generator has a state, so whole blocks are drawn and then picked from.
        """
        book = self.sampler.book
        losses = []
        blocks, places = np.divmod(economy.numbers, BLOCK)
        lgds = [year.pool_lgd[cell] for year in self.expected]
        for block in np.unique(blocks):
            whole = self.economy[block * BLOCK : (block + 1) * BLOCK]
            rates = np.empty((1, len(lgds), len(whole)), np.float32)
            kernels.pool_losses(rates, cell, self._amounts, self.pools, self.shocks, *whole.arrays)
            random = self._random(_POOLS, int(block), cell)
            drawn = [
                counted_losses(random, book, cell, rate, lgd, self.sampler.lgd_dispersion)
                for rate, lgd in zip(rates[0], lgds, strict=True)
            ]
            losses.append(np.array(drawn)[:, places[blocks == block]])
        return np.hstack(losses)


@cache
def _normals() -> np.ndarray:
    values = ndtri((np.arange(2**kernels.NORMAL_BITS) + 0.5) / 2**kernels.NORMAL_BITS)
    return (values / values.std()).astype(np.float32)
