"""The size of each bank's own shock. `benchmarks/bench_banks.py` checks it on US call reports."""

import numpy as np

from plimsoll.models.losses.book import Book

SHARES = (0.001, 0.03)
SCALES = (1, 0.55)
"""A bank with a larger share of all lending is more like the system. Shares need no currency."""
LEFT_BY_OWN_RATES = 0.87
"""The part of the shock that is left once the bank's own rates are known."""


def scale_by_share(shares: np.ndarray) -> np.ndarray:
    """Return each bank's shock over a small bank's, from its share of all lending.

    It falls in a straight line in the log of the share, between `SHARES`, and is flat outside.
    """
    return np.interp(np.log(shares.clip(*SHARES)), np.log(SHARES), SCALES)


def shock_sizes(book: Book, bank_risk: float) -> np.ndarray:
    """Return the standard deviation of each bank's shock to the probit of its default rates.

    `bank_risk` is that of a small bank whose own rates are not known.
    """
    known = ~np.isnan(book.rate) & book.offset.any()
    rated, lent = (
        np.bincount(book.bank, amounts) for amounts in (book.exposure * known, book.exposure)
    )
    left = 1 - (1 - LEFT_BY_OWN_RATES) * rated / np.where(lent > 0, lent, 1)
    return bank_risk * left * scale_by_share(lent / (lent.sum() or 1))
