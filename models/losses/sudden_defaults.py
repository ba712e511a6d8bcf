"""What named parts of the lending would cost if they defaulted at the as-of date."""

import numpy as np
import pandas as pd

from plimsoll.models.losses.book import Book
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters


class Defaults:
    """This gives each bank's loss if some performing loans default, at the opening LGDs."""

    def __init__(self, book: Book, lgds: np.ndarray) -> None:
        """`lgds` are by sector, for the lending that has none of its own."""
        unused = np.full(len(lgds), 0.5)  # the loss in default owes nothing to a PD
        at_risk = ExpectedLoss(book, RiskParameters(unused, unused, unused, lgds, lgds))
        loans = book.loans
        performs = ~np.isposinf(book.loans.probit)

        def in_default(amounts: np.ndarray) -> np.ndarray:
            return np.bincount(loans.cell, amounts * ~performs, len(book.pool))

        self._book = book
        self._performing = (book.exposure - in_default(loans.exposure)).clip(0)
        self._at_risk = (at_risk.cell_amount - in_default(at_risk.loan_amount)).clip(0)
        self.stock = book.stage3 + in_default(loans.exposure)
        """By cell, the loans that are in default already."""
        listed = pd.DataFrame(
            {
                "bank": book.bank[loans.cell],
                "borrower": loans.borrower,
                "exposure": loans.exposure,
                "loss": at_risk.loan_amount,
            }
        )
        borrowers = listed[performs].groupby(["bank", "borrower"], as_index=False).sum()
        self._borrowers = borrowers.sort_values(["exposure", "loss"], ascending=False)

    @property
    def listed_borrowers(self) -> np.ndarray:
        """This is the number of performing borrowers that each bank lists."""
        return np.bincount(self._borrowers["bank"], minlength=len(self._book.banks))

    def of_largest(self, count: int) -> np.ndarray:
        """Return the loss on all the loans of each bank's own largest borrowers, by exposure."""
        largest = self._borrowers.groupby("bank").head(count)
        return np.bincount(largest["bank"], largest["loss"], len(self._book.banks))

    def of_share(self, share: np.ndarray | float) -> np.ndarray:
        """Return the loss on a fraction of the performing loans: one for all, or one a cell."""
        return np.bincount(self._book.bank, share * self._at_risk, len(self._book.banks))

    def of_rise(self, rise: float) -> np.ndarray:
        """Return the loss if each cell's stock grows by a fraction, as far as it has loans left."""
        performing = self._performing
        shares = np.divide(self.stock, performing, np.zeros(len(performing)), where=performing > 0)
        return self.of_share(np.minimum(rise * shares, 1))
