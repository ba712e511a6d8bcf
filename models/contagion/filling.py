"""A matrix of interbank debts from each bank's totals."""

import numpy as np

from plimsoll.errors import ModelError

_MAX_ITERATIONS = 200_000


def fill_debts(borrowed: np.ndarray, lent: np.ndarray) -> np.ndarray:
    """Return the most even `debts[debtor, creditor]` with these totals and no bank owing itself.

    What cannot be matched is left out, as business with banks elsewhere: the larger side is
    scaled down to the smaller, and one bank's totals are cut to what the others can take up.
    """
    total = min(borrowed.sum(), lent.sum())
    if total <= 0:
        return np.zeros((len(lent), len(lent)))
    owes = borrowed / borrowed.sum()
    holds = lent / lent.sum()
    hub = int(np.argmax(owes + holds))
    if owes[hub] + holds[hub] > 1 - 1e-4:
        # The others can deal only with the hub. Fitting would creep towards that without end.
        debts = np.zeros((len(lent), len(lent)))
        debts[hub] = holds
        debts[:, hub] = owes
    else:
        debts = _fit_proportionally(owes, holds)
    np.fill_diagonal(debts, 0)
    return total * debts


def _fit_proportionally(owes: np.ndarray, holds: np.ndarray) -> np.ndarray:
    """Iterative proportional fitting. Off the diagonal the answer is an outer product."""
    columns = holds
    for _ in range(_MAX_ITERATIONS):
        rows = owes / (columns.sum() - columns)
        columns = holds / (rows.sum() - rows)
        if np.abs(rows * (columns.sum() - columns) - owes).max() < 1e-12:
            return np.outer(rows, columns)
    raise ModelError(
        "No interbank matrix was found for these totals. Give the largest bank's loans and "
        "debts in [inputs.interbank], and the rest will be filled."
    )
