"""How banks raise cash, and what their sales do to prices.

A bank pays from cash, then sells securities at fair value, then those at cost, then loans. Within
each of these four tiers it sells pro rata. A market with a depth has the price

    price = 1 - min(all sales, at the prices before them, / depth, 1/2)

and sellers get that final price. Past a half, a further sale would bring in less than nothing.
"""

import numpy as np

from plimsoll.errors import ModelError
from plimsoll.models.liquidity.ladder import TIERS, Ladder

DEEPEST_FALL = 0.5
_MOST_ROUNDS = 100_000


def by_tier(ladder: Ladder, amounts: np.ndarray) -> np.ndarray:
    """Sum an amount by row of assets to [bank, tier, market]."""
    shape = (len(ladder.sheet.defaulted), len(TIERS), len(ladder.depths))
    return np.bincount(ladder.place, amounts, np.prod(shape)).reshape(shape)


def prices_after(sales: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Return each market's price over its price before the sales, for sales[..., market]."""
    return 1 - np.minimum(sales / depths, DEEPEST_FALL)


def shares_sold(proceeds: np.ndarray, need: np.ndarray) -> np.ndarray:
    """Return the share of each tier sold to raise `need`, given its full proceeds[bank, tier]."""
    left = need[:, None] - (proceeds.cumsum(axis=1) - proceeds)
    return np.divide(left, proceeds, np.zeros(proceeds.shape), where=proceeds > 0).clip(0, 1)


def fire_sales(
    value: np.ndarray, proceeds: np.ndarray, need: np.ndarray, depths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each market's sales and its price, once all banks have raised what they can.

    `value` is what the banks can sell, and `proceeds` what it would bring if no price moved, as
    [bank, tier, market]. Lower prices only ever add to sales, so rounds that start from no sales
    settle at the smallest solution.
    """
    value, proceeds, need = value[need > 0], proceeds[need > 0], need[need > 0]
    prices = np.ones(len(depths))
    for _ in range(_MOST_ROUNDS):
        sales = np.einsum("bt,btm->m", shares_sold((proceeds * prices).sum(axis=2), need), value)
        before, prices = prices, prices_after(sales, depths)
        if (before - prices).max() < 1e-12:
            return sales, prices
    raise ModelError("The fire sales do not settle. Change `liquidity.depth` a little.")
