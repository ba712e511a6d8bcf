"""Listed loans in one scenario-year, packed for the kernels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import betainc, betaincinv, ndtri

from plimsoll.models.losses import kernels
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.vasicek import own_sd
from plimsoll.models.losses.year import Expected, Year

_LGD_STEPS = 200


@dataclass(frozen=True, eq=False)
class Draws:
    """States of the economy. The last axis of each array is the draw."""

    scores: np.ndarray
    """By sector: the standard normal factor, high being bad."""
    rates: np.ndarray
    """By sector: the default rate of very many loans."""
    weights: np.ndarray
    keys: np.ndarray
    """Two rows of random bits, from which each borrower's luck follows."""

    def __getitem__(self, at: slice | np.ndarray) -> Draws:
        arrays = (self.scores, self.rates, self.weights, self.keys)
        return Draws(*(np.ascontiguousarray(it[..., at]) for it in arrays))


class LoanLosses:
    def __init__(
        self, book: Book, year: Year, expected: Expected, lgd_dispersion: float, keys: np.ndarray
    ) -> None:
        """`keys` holds a distinct random number for each borrower."""
        loans = book.loans
        self._driver, self._keys = loans.driver, keys[loans.borrower]
        self._own = ~np.isnan(loans.probit) | (loans.driver != book.sector[loans.cell])
        noise = np.maximum(own_sd(year.rho), 1e-7)
        self._offsets = (ndtri(expected.loan_pod) / noise[loans.driver]).astype(np.float32)
        self._slopes = (np.sqrt(year.rho) / noise)[:, None]
        self._amounts = expected.loan_amount
        # A loan takes the tabulated distribution next above its LGD, scaled down to its mean.
        steps = np.ceil(expected.loan_lgd * _LGD_STEPS - 1e-9).clip(1, _LGD_STEPS)
        self._lgd_starts = ((steps - 1) * kernels.LGD_LEVELS).astype(np.uint32)
        self._lgd_quantiles = relative_lgds(lgd_dispersion).ravel() if lgd_dispersion else None

    def select(self, loans: np.ndarray, rows: np.ndarray) -> Selection:
        """Some loans, each with the row of the result that it adds to."""
        kinds = []
        for own in (False, True):
            places = np.flatnonzero(self._own[loans] == own)
            if len(places):
                at, row = loans[places], rows[places]
                driver = self._driver[at]
                first = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(driver, prepend=-1))
                runs = np.stack([first, [*first[1:], len(at)], row[first], driver[first]], axis=1)
                offsets = self._offsets[at] if own else None
                packed = (runs, self._keys[at], self._amounts[at], offsets, self._lgd_starts[at])
                kinds.append((own, places, (*packed, self._lgd_quantiles)))
        return Selection(kinds, self._slopes, len(loans))


@dataclass(frozen=True, eq=False)
class Selection:
    _kinds: list[tuple[bool, np.ndarray, tuple]]
    """Whether the loans have their own PoDs, their places, and the kernels' arguments."""
    _slopes: np.ndarray
    _size: int

    def add_to(self, losses: np.ndarray, draws: Draws) -> None:
        for own, _, packed in self._kinds:
            kernels.add_loan_losses(losses, *packed, draws.keys, self._levels(own, draws))

    def means(self, shares: np.ndarray, draws: Draws) -> np.ndarray:
        means = np.empty(self._size)
        for own, places, packed in self._kinds:
            levels = self._levels(own, draws)
            means[places] = kernels.mean_loan_losses(shares, *packed, draws.keys, levels)
        return means

    def _levels(self, own: bool, draws: Draws) -> np.ndarray:
        """The factor's push on a loan's probit; or the largest 31 random bits that default."""
        if own:
            return (self._slopes * draws.scores).astype(np.float32)
        return (np.rint(draws.rates * 2.0**31) - 1).astype(np.int32)


def beta_size(dispersion: float | np.ndarray) -> float | np.ndarray:
    """The sum of a beta's two parameters, if its variance is `dispersion` * mean * (1 - mean)."""
    return 1 / dispersion - 1


@cache
def relative_lgds(dispersion: float) -> np.ndarray:
    """[mean LGD, level]: the means of equally likely slices of a beta, over its own mean."""
    means = np.arange(1, _LGD_STEPS)[:, None] / _LGD_STEPS
    first, second = means * beta_size(dispersion), (1 - means) * beta_size(dispersion)
    levels = np.linspace(0, 1, kernels.LGD_LEVELS + 1)
    edges = betaincinv(first, second, levels)
    # Near an LGD of 1 the edges cannot be told apart, so the lower half is mirrored.
    slices = np.diff(betainc(first + 1, second, edges)) * kernels.LGD_LEVELS * means
    upper = means[:, 0] > 0.5
    slices[upper] = 1 - slices[::-1][upper, ::-1]
    slices = slices.clip(0, 1)
    return np.vstack([slices / slices.mean(axis=1, keepdims=True), np.ones(kernels.LGD_LEVELS)])
