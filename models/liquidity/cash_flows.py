"""The cash-flow test: every bank meets the same run, and pays from cash and securities.

Each bucket is cumulative from the start. Loans are repaid as they fall due, and are not sold.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plimsoll.models.capital.path import with_total
from plimsoll.models.liquidity.ladder import Ladder
from plimsoll.models.liquidity.rules import BUCKETS
from plimsoll.models.liquidity.sales import by_tier, fire_sales

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class CashFlows:
    """These are one run's flows.

    Amounts are cumulative, as [bucket, bank], unless they say otherwise.
    """

    outflows: np.ndarray
    inflows: np.ndarray
    capacity: np.ndarray
    """Cash and the securities still held can raise this, after haircuts and fire sales."""
    fire_sale_loss: np.ndarray
    """This is the fall in the value of all the bank's holdings, sold or not."""
    sales: np.ndarray
    prices: np.ndarray
    """Prices and `sales` are [bucket, market]."""

    @property
    def shortfall(self) -> np.ndarray:
        """The shortfall is what the bank cannot pay: outflows less inflows and capacity."""
        gap = self.outflows - self.inflows - self.capacity
        return np.where(gap > _ROUNDING * self.outflows, gap, 0)

    def figures(self) -> dict[str, np.ndarray]:
        """Return the amounts with the system last, where no bank's surplus fills another's gap."""
        names = ("outflows", "inflows", "capacity", "fire_sale_loss", "shortfall")
        return {name: with_total(getattr(self, name)) for name in names}


def first_failure(shortfall: np.ndarray) -> np.ndarray:
    """Return each bank's first bucket with a shortfall, or the number of buckets if none has."""
    return np.where(shortfall.any(axis=0), (shortfall > 0).argmax(axis=0), len(BUCKETS))


def cash_flows(
    ladder: Ladder,
    amount: np.ndarray,
    value: np.ndarray,
    run: Sequence[float],
    prices: np.ndarray | None = None,
) -> CashFlows:
    """Take the banks through a run, which is a multiple of the 30-day run-offs for each bucket.

    `amount` and `value` are each row's cost and market value at one date. For their foreign parts
    alone, give the `prices` that the run in all currencies leads to.
    """
    sheet = ladder.sheet
    buckets = []
    securities = sheet.is_kind("security")
    for bucket, (years, multiple) in enumerate(zip(BUCKETS.values(), run, strict=True)):
        due = ladder.due(years)
        redeemed = due * (securities & ladder.saleable)
        outflows = sheet.by_bank(amount * due * ladder.run_off(multiple))
        inflows = sheet.by_bank(amount * (due * ladder.inflow_rate + redeemed))
        held = value * (1 - redeemed)
        proceeds = by_tier(ladder, held * (1 - ladder.haircut))
        sales = np.zeros(len(ladder.depths))
        price = np.ones(len(ladder.depths))
        if prices is not None:
            price = prices[bucket]
        elif ladder.rules.depth:
            for_sale = by_tier(ladder, held * (ladder.haircut < 1))
            sales, price = fire_sales(for_sale, proceeds, outflows - inflows, ladder.depths)
        capacity = (proceeds * price).sum(axis=(1, 2))
        loss = sheet.by_bank(held * (1 - price[ladder.market]))
        buckets.append(
            {
                "outflows": outflows,
                "inflows": inflows,
                "capacity": capacity,
                "fire_sale_loss": loss,
                "sales": sales,
                "prices": price,
            }
        )
    return CashFlows(**{name: np.array([each[name] for each in buckets]) for name in buckets[0]})
