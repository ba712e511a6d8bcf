"""The simulated book as plain rows, by bank and for the system, for the closed forms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from plimsoll.models.analytic.granularity import Names
from plimsoll.models.analytic.irb import AssetClass
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters


@dataclass(frozen=True)
class Rows:
    """The rows are a book's pools, then its listed loans.

    A pool stands for `count` equal loans, perhaps infinitely many.
    """

    bank: np.ndarray
    sector: np.ndarray
    driver: np.ndarray
    """This is the sector whose factor moves the row."""
    borrower: np.ndarray
    """Borrowers keep the book's numbers, and each pool takes a further one."""
    count: np.ndarray
    exposure: np.ndarray

    @classmethod
    def of(cls, book: Book) -> Rows:
        """Flatten a book into rows."""
        loans = book.loans
        pools = np.arange(len(book.pool))
        cell = np.concatenate([pools, loans.cell])
        pool_count = np.where(book.pool_loans > 0, book.pool_loans, np.inf)
        return cls(
            book.bank[cell],
            book.sector[cell],
            np.concatenate([book.sector, loans.driver]),
            np.concatenate([loans.borrower.max(initial=-1) + 1 + pools, loans.borrower]),
            np.concatenate([pool_count, np.ones(len(loans.cell))]),
            np.concatenate([book.pool, loans.exposure]),
        )

    def by_class(
        self,
        classes: Sequence[AssetClass],
        formula: Callable[[AssetClass, np.ndarray], np.ndarray],
        pod: np.ndarray,
    ) -> np.ndarray:
        """Apply `formula` to each row's PD, in the asset class of the row's sector."""
        values = np.empty(len(pod))
        for asset_class in dict.fromkeys(classes):
            rows = np.array([name == asset_class for name in classes])[self.sector]
            values[rows] = formula(asset_class, pod[rows])
        return values


def row_parameters(book: Book, year: RiskParameters) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for each of the `Rows`, its loss on default, yearly PD and years at risk."""
    expected = ExpectedLoss(book, year)
    return (
        np.concatenate([expected.pool_amount, expected.loan_amount]),
        np.concatenate([expected.cell_pod, expected.loan_pod]),
        np.concatenate([np.full(len(book.pool), year.length), expected.loan_length]),
    )


class Portfolio:
    """A portfolio is some of the rows, with each borrower's loans merged."""

    def __init__(self, rows: Rows, chosen: np.ndarray) -> None:
        self._chosen = chosen
        self.borrowers, first, self._name = np.unique(
            rows.borrower[chosen], return_index=True, return_inverse=True
        )
        self.count = rows.count[chosen[first]]
        self.exposure = self.merged(rows.exposure)

    def merged(self, amounts: np.ndarray) -> np.ndarray:
        """Sum amounts by borrower. `amounts` has an entry for every row of the whole book."""
        return np.bincount(self._name, amounts[self._chosen], len(self.borrowers))

    def total(self, amounts: np.ndarray) -> float:
        """Sum the portfolio's part of `amounts`, which has an entry for every row of the book."""
        return float(amounts[self._chosen].sum())

    def names(self, loss: np.ndarray, el: np.ndarray, capital: np.ndarray) -> Names:
        """Return the portfolio by borrower, from amounts by row of the whole book."""
        return Names(self.count, self.exposure, *map(self.merged, (loss, el, capital)))


def portfolios(rows: Rows, banks: int) -> list[Portfolio]:
    """Return each bank's portfolio, then the system's, where a shared borrower is one name."""
    order = np.argsort(rows.bank, kind="stable")
    by_bank = np.split(order, np.searchsorted(rows.bank[order], np.arange(1, banks)))
    return [Portfolio(rows, chosen) for chosen in (*by_bank, np.arange(len(rows.bank)))]
