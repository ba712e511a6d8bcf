"""Listed loans in one scenario-year, packed for the kernels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import betainc, betaincinv, ndtri

from plimsoll.models.losses import kernels
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters
from plimsoll.models.losses.vasicek import own_sd

_LGD_STEPS = 200


@dataclass(frozen=True, eq=False)
class Draws:
    """These are draws of the economy in one year. The last axis of each array is the draw."""

    scores: np.ndarray
    """The standard normal factors, as [sector, draw]. A high one is bad."""
    rates: np.ndarray
    """The share of very many loans that default within the stress year, as [sector, draw]."""
    weights: np.ndarray
    keys: np.ndarray
    """Two rows of random bits, from which each borrower's random number follows."""

    def __getitem__(self, at: slice | np.ndarray) -> Draws:
        arrays = (self.scores, self.rates, self.weights, self.keys)
        return Draws(*(np.ascontiguousarray(array[..., at]) for array in arrays))


class LoanLosses:
    """This holds each listed loan's loss in default and its chance of default in one year.

    chance = length × Φ((Φ⁻¹(PD) + √ρ × the driver's score) / √(1 - ρ))
    """

    def __init__(
        self,
        book: Book,
        year: RiskParameters,
        expected: ExpectedLoss,
        lgd_dispersion: float,
        keys: np.ndarray,
    ) -> None:
        """`keys` holds a distinct random number for each borrower."""
        loans = book.loans
        self._driver = loans.driver
        self._keys = keys[loans.borrower]
        self._own = ~np.isnan(loans.probit) | (loans.driver != book.sector[loans.cell])
        noise = np.maximum(own_sd(year.rho), 1e-7)
        self._offsets = (ndtri(expected.loan_pod).clip(-40, 40) / noise[loans.driver]).astype(
            np.float32
        )
        self._slopes = (np.sqrt(year.rho) / noise)[:, None]
        self._amounts = expected.loan_amount
        self._lengths = expected.loan_length
        self._lgd_rows = lgd_rows(expected.loan_lgd)
        self._lgds = relative_lgds(lgd_dispersion) if lgd_dispersion else np.zeros((0, 0))

    def select(self, loans: np.ndarray, rows: np.ndarray) -> Selection:
        """Pack some loans for the kernels. `rows` gives the row of the result that each adds to."""
        shared = (rows, self._driver[loans], self._own[loans], self._lengths[loans])
        count = np.arange(len(loans))
        new_run = np.any([np.diff(keys, prepend=-1) for keys in shared], axis=0)
        seat = (count - np.maximum.accumulate(count * new_run)) % kernels.PACK
        firsts = np.flatnonzero(seat == 0)
        taken = np.zeros((len(firsts), kernels.PACK), bool)
        taken[np.cumsum(seat == 0) - 1, seat] = True
        # Copies that owe nothing fill a pack's empty seats.
        seated = loans[np.cumsum(taken).reshape(taken.shape) - 1]
        offsets = self._offsets[seated]
        packs = kernels.Packs(
            rows=rows[firsts],
            drivers=self._driver[loans[firsts]],
            own_pods=self._own[loans[firsts]],
            lengths=self._lengths[loans[firsts]],
            keys=self._keys[seated],
            amounts=self._amounts[seated] * taken,
            offsets=offsets,
            offset_ranges=np.stack([offsets.min(axis=1), offsets.max(axis=1)], axis=1),
            lgd_rows=self._lgd_rows[seated],
            lgds=self._lgds,
        )
        return Selection(packs, taken, self._slopes)


@dataclass(frozen=True, eq=False)
class Selection:
    """A selection is some listed loans, packed so that their losses can be drawn."""

    packs: kernels.Packs
    taken: np.ndarray
    """Whether a real loan sits in each [pack, seat]."""
    slopes: np.ndarray

    def add_to(self, losses: np.ndarray, draws: Draws) -> None:
        """Add each loan's loss in each draw to its row of `losses`, which is [row, draw]."""
        for at, arguments in self._tiles(draws):
            tile = np.zeros(losses[:, at].shape)
            kernels.add_loan_losses(tile, np.zeros(0, np.int64), *arguments)
            losses[:, at] += tile

    def means(self, shares: np.ndarray, draws: Draws) -> np.ndarray:
        """Return each loan's losses, weighted by the draws' `shares`, which sum to at most 1."""
        means = np.zeros(self.taken.shape)
        whole = np.rint(shares * 2.0**60).astype(np.int64)
        for at, arguments in self._tiles(draws):
            kernels.add_loan_losses(means, whole[at], *arguments)
        return means[self.taken] / 2.0**60

    def _tiles(self, draws: Draws) -> Iterator[tuple[slice, tuple]]:
        for start in range(0, len(draws.weights) if len(self.taken) else 0, kernels.TILE):
            at = slice(start, start + kernels.TILE)
            tile = draws[at]
            shifts = (self.slopes * tile.scores).astype(np.float32)
            yield at, (self.packs, tile.keys, kernels.limits_of(tile.rates), shifts)


def beta_size(dispersion: float | np.ndarray) -> float | np.ndarray:
    """Return a + b for a beta whose variance is `dispersion` × mean × (1 - mean)."""
    return 1 / dispersion - 1


def lgd_rows(lgds: np.ndarray) -> np.ndarray:
    """Return each loan's row of `relative_lgds`: the one whose mean is next at or above its LGD."""
    return (np.ceil(lgds * _LGD_STEPS - 1e-9).clip(1, _LGD_STEPS) - 1).astype(np.uint8)


@cache
def relative_lgds(dispersion: float) -> np.ndarray:
    """Return the means of equally likely slices of a beta, over its mean, as [mean LGD, level]."""
    means = np.arange(1, _LGD_STEPS)[:, None] / _LGD_STEPS
    first = means * beta_size(dispersion)
    second = (1 - means) * beta_size(dispersion)
    levels = np.linspace(0, 1, kernels.LGD_LEVELS + 1)
    edges = betaincinv(first, second, levels)
    below = means * betainc(first + 1, second, edges)
    # Edges near 1 cannot be told apart, so there the mirror image, 1 - LGD, is used.
    below = np.where(edges < 0.5, below, below[::-1, ::-1] + means + levels - 1)
    slices = (np.diff(below) * kernels.LGD_LEVELS).clip(0, 1)
    return np.vstack([slices / slices.mean(axis=1, keepdims=True), np.ones(kernels.LGD_LEVELS)])
