"""One scenario-year's PDs and LGDs, and the exact expected losses that follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plimsoll.models.losses.book import Book
from plimsoll.models.losses.own_rates import cell_pods


@dataclass(frozen=True, eq=False)
class RiskParameters:
    """These are one stress year's PDs, asset correlations and LGDs, as fractions by sector."""

    pod: np.ndarray
    mean_pod: np.ndarray
    rho: np.ndarray
    lgd: np.ndarray
    base_lgd: np.ndarray
    """The sector's LGD before the scenario moved it; a row's own LGD moves in proportion."""
    length: float = 1.0
    """The year's length, in years. PDs are yearly rates, and a part year bears its share."""
    first_year: bool = True
    """A loan already in default is lost in the first year, and replaced by one of its sector."""
    shift: np.ndarray | None = None
    """What the scenario adds to the probit of each cell's PDs, on top of its sector's move."""

    def shifted(self, by: np.ndarray) -> RiskParameters:
        """Return the same year, with `by` added to each cell's shift."""
        if not by.any():
            return self
        return replace(self, shift=by if self.shift is None else self.shift + by)

    def with_shift(self, pods: np.ndarray, cell: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the PDs of rows in these cells, after the cells' shifts. PDs of 0 and 1 stay."""
        if self.shift is None:
            return pods
        return np.where(self.shift[cell] == 0, pods, ndtr(ndtri(pods) + self.shift[cell]))

    def row_lgd(self, own: np.ndarray, sector: np.ndarray) -> np.ndarray:
        """Return each row's `own` LGD, moved in proportion to its sector's and capped at 1.

        A row whose own is NaN takes the sector's. Where `base_lgd` is 0, the sector's is added.
        """
        lgd = self.lgd[sector]
        base = self.base_lgd[sector]
        moved = np.where(base > 0, own * (lgd / np.where(base > 0, base, 1)), own + lgd)
        return np.where(np.isnan(own), lgd, np.minimum(moved, 1))

    def row_pod(self, own_probit: np.ndarray, sector: np.ndarray) -> np.ndarray:
        """Return each row's own PD, moved as its sector's is on the probit scale. A PD of 0 stays.

        PD = Φ(own_probit + Φ⁻¹(pod) - Φ⁻¹(mean_pod))
        """
        shift = (ndtri(self.pod) - ndtri(self.mean_pod))[sector]
        moved = ndtr(own_probit + np.where(np.isinf(own_probit), 0, shift))
        replaced = np.isposinf(own_probit) & (not self.first_year)
        return np.where(np.isnan(own_probit) | replaced, self.pod[sector], moved)

    def row_length(self, own_probit: np.ndarray) -> np.ndarray:
        """Return each row's years at risk. A loan in default is lost whole, even in a part year."""
        return np.where(np.isposinf(own_probit) & self.first_year, 1.0, self.length)


class PodShift(Protocol):
    """A PD shift lets a macro path move some cells' PDs more than their sector's. It must pickle.

    Expected losses, the simulated paths, reverse stress and the second round all apply it.
    """

    def along(
        self, path: pd.DataFrame, scenario: str, years: Sequence[RiskParameters]
    ) -> np.ndarray:
        """Return probit shifts as [year, cell], given the `years` that `path` leads to so far."""


def with_shifts(
    years: Sequence[RiskParameters], shifts: Sequence[PodShift], path: pd.DataFrame, scenario: str
) -> list[RiskParameters]:
    """Return a scenario's years with these shifts, taken in turn, in place of any that they had."""
    years = [replace(year, shift=None) for year in years]
    for shift in shifts:
        found = shift.along(path, scenario, years)
        years = [year.shifted(by) for year, by in zip(years, found, strict=True)]
    return years


class ExpectedLoss:
    """This works out one year's exact expected loss, by listed loan and by cell.

        amount = exposure × LGD
        el     = amount × PD × the year's length

    `cell_defaulted_el` is the part of `cell_el` that is on listed loans already in default.
    """

    def __init__(self, book: Book, year: RiskParameters) -> None:
        loans = book.loans
        cells = len(book.pool)
        self.pool_lgd = year.row_lgd(book.pool_lgd, book.sector)
        self.pool_amount = book.pool * self.pool_lgd
        self.loan_lgd = year.row_lgd(loans.lgd, book.sector[loans.cell])
        self.loan_amount = loans.exposure * self.loan_lgd
        self.cell_pod = year.with_shift(cell_pods(book, year.pod))
        """The PD of the lending that has no PD of its own."""
        own = year.with_shift(year.row_pod(loans.probit, book.sector[loans.cell]), loans.cell)
        self.loan_pod = np.where(np.isnan(loans.probit), self.cell_pod[loans.cell], own)
        self.loan_length = year.row_length(loans.probit)
        self.loan_el = self.loan_amount * self.loan_pod * self.loan_length
        self.cell_amount = self.pool_amount + np.bincount(loans.cell, self.loan_amount, cells)
        self.cell_el = self.pool_amount * self.cell_pod * year.length
        self.cell_el += np.bincount(loans.cell, self.loan_el, cells)
        in_default = np.isposinf(loans.probit) & year.first_year
        self.cell_defaulted_el = np.bincount(loans.cell, self.loan_el * in_default, cells)


def moved_years(
    years: Sequence[RiskParameters], pod: np.ndarray, lgd: np.ndarray | None = None
) -> list[RiskParameters]:
    """Return the years with other PDs and LGDs, [year, sector]. An LGD of NaN stays the year's."""
    lgd = np.full(pod.shape, np.nan) if lgd is None else lgd
    return [
        replace(year, pod=pods, lgd=np.where(np.isnan(lgds), year.lgd, lgds))
        for year, pods, lgds in zip(years, pod, lgd, strict=True)
    ]


def expected_losses(book: Book, years: Sequence[RiskParameters]) -> np.ndarray:
    """Return the exact expected losses, as [year, cell]."""
    return np.array([ExpectedLoss(book, year).cell_el for year in years])
