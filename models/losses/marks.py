"""What marks a weak bank: its own rates, its NPLs, and the growth of its loans.

Each adds to the probit of the bank's PDs. All of a sector's banks then shift together, so that the
sector's PD is unchanged (`own_rates.cell_pods`).
"""

from dataclasses import dataclass

import numpy as np

from plimsoll.models.losses.book import Book
from plimsoll.models.losses.own_rates import offsets

GROWTH_SLOPE = 0.19
"""On the probit, for each unit of log growth: from US banks' loss rates in 2017-19."""
GROWTH_RANGE = (-0.5, 1.0)
"""Of log growth above the median bank's: mergers and new banks give any figure."""


@dataclass(frozen=True, eq=False)
class Marks:
    """These are what each mark adds to the probit of a cell's PD. Arrays are by cell."""

    own_rate: np.ndarray
    npls: np.ndarray
    growth: np.ndarray

    @property
    def total(self) -> np.ndarray:
        """The total is the cell's offset on the probit scale."""
        return self.own_rate + self.npls + self.growth


def weighed(
    book: Book, own: np.ndarray, npls: np.ndarray, growth: np.ndarray, persistence: float
) -> Marks:
    """Weigh distances on the probit scale, by cell, into marks. Unknown `npls` are NaN.

    An own rate and an NPL ratio measure the quality of the same loans, so a cell that gives both
    shares `persistence` between them.
    """
    weight = persistence / np.where(np.isnan(book.rate) | np.isnan(npls), 1, 2)
    return Marks(weight * own, weight * np.nan_to_num(npls), growth)


def npl_distances(book: Book, npls: np.ndarray, loans: np.ndarray) -> np.ndarray:
    """Return the probit of each bank's NPL ratio, less that of the system's on its mix of loans.

    `npls`, and the gross `loans` that include them, are amounts by cell. A cell whose NPLs are NaN
    takes no part, and a bank with no other has a distance of NaN.
    """
    loans = np.where(np.isnan(npls), 0, loans)
    npls = np.nan_to_num(npls)
    usual = np.nan_to_num(_ratios(book.sector, npls, loans))[book.sector] * loans
    own_ratio, usual_ratio = (_ratios(book.bank, amounts, loans) for amounts in (npls, usual))
    return np.where(usual_ratio > 0, offsets(own_ratio, usual_ratio), np.nan)


def growth_offsets(growth: np.ndarray) -> np.ndarray:
    """Return what each bank's loan growth, a fraction over three years, adds to its probits.

    A bank whose growth is NaN counts as the median bank.
    """
    if np.isnan(growth).all():
        return np.zeros(len(growth))
    logs = np.log1p(growth.clip(min=-0.999))
    return GROWTH_SLOPE * np.nan_to_num(logs - np.nanmedian(logs)).clip(*GROWTH_RANGE)


def _ratios(groups: np.ndarray, parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    part = np.bincount(groups, parts)
    whole = np.bincount(groups, wholes)
    return part / np.where(whole > 0, whole, np.nan)
