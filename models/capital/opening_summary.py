"""The opening books in summary: totals by source, and what under-provisioning costs."""

from collections.abc import Mapping

import pandas as pd

from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.opening import ITEMS

ROUNDING = 1e-9
"""Of risk-weighted assets: a smaller gap is the rounding of an allowance that is just enough."""


def totals_by_source(books: pd.DataFrame) -> pd.DataFrame:
    """Sum `capital/opening` by `item` and `source`, to a number of `banks` and an `amount`.

    So that it adds up, the buffer becomes an amount, and `percent` is that over those banks'
    risk-weighted assets. A gap or an excess in the allowance counts only the banks that have one.
    """
    rwa = books["bank"].map(books[books["item"] == "rwa"].set_index("bank")["amount"])
    is_buffer = books["item"] == "buffer"
    amounts = books["amount"].mask(is_buffer, books["amount"] * rwa / 100)
    counts = ~books["item"].isin(["day_one", "excess_allowance"]) | (amounts > ROUNDING * rwa)
    parts = books[["item", "source"]].assign(banks=counts, amount=amounts, rwa=rwa)
    rows = parts.groupby(["item", "source"], as_index=False).sum()
    rows["percent"] = (100 * rows["amount"] / rows.pop("rwa")).where(rows["item"] == "buffer")
    rows["place"] = rows["item"].map({item: place for place, item in enumerate(ITEMS)})
    rows = rows.sort_values(["place", "banks"], ascending=[True, False], ignore_index=True)
    return rows.drop(columns="place")


def after_day_one(figures: pd.DataFrame, measure: str, minima: Mapping[str, float]) -> pd.DataFrame:
    """Return the capital left by the day-one charge alone, before tax and any income.

    `figures` has a row a bank and a column an item. The result adds the ratio `measure` at the
    `start` and `after`, in %, and `tips`: whether the bank meets all its minima only before.
    """
    before = figures.reindex(columns=list(ITEMS))
    tiers = {ratio.tier for ratio in RATIOS.values()}
    after = before.assign(**{tier: before[tier] - before["day_one"] for tier in tiers})

    def breaches(books: pd.DataFrame) -> pd.Series:
        below = {name: ratio(books) < minima[name] for name, ratio in RATIOS.items()}
        return pd.DataFrame(below).any(axis="columns")

    ratio = RATIOS[measure]
    tips = breaches(after) & ~breaches(before)
    return before.assign(start=ratio(before), after=ratio(after), tips=tips)
