"""The smallest outflow that a bank cannot survive. It is the only bank that sells.

A sale brings its share of the hidden loss into capital. The bank breaks when tier 1 less the losses
shown is below zero, or when it has nothing left to sell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plimsoll.models.liquidity.ladder import AT_COST, LOANS, TIERS, Ladder
from plimsoll.models.liquidity.sales import by_tier, prices_after

_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class Seller:
    """This holds the assets that banks could sell at one date, as [bank, tier, market]."""

    tier1: np.ndarray
    """Tier 1 capital is by bank."""
    value: np.ndarray
    """This is the market value of what can be sold."""
    hidden_gain: np.ndarray
    """This is the part of its value less its cost that tier 1 does not hold."""
    in_capital: np.ndarray
    """This is the part of `value` whose price reaches tier 1 without a sale."""
    pledged_in_capital: np.ndarray
    """This is the same for encumbered securities."""
    pledged_at_cost: np.ndarray
    """This is the value of the encumbered securities at cost, which a taint reaches too."""
    pledged_gain: np.ndarray
    """This is their value less their cost, by bank."""
    ladder: Ladder

    @classmethod
    def of(cls, ladder: Ladder, amount: np.ndarray, gain: np.ndarray, tier1: np.ndarray) -> Seller:
        """Build from each row's amortised cost, `amount`, and its value less that, `gain`."""
        sheet = ladder.sheet
        free = ladder.saleable
        value = (amount * ladder.performing_share + gain).clip(min=0)
        pledged = sheet.is_class("cost") & ~free
        return cls(
            tier1,
            by_tier(ladder, value * free),
            by_tier(ladder, gain * (free & ~sheet.in_capital)),
            by_tier(ladder, value * (sheet.in_capital & free)),
            by_tier(ladder, value * (sheet.in_capital & ~free)),
            by_tier(ladder, value * pledged),
            sheet.by_bank(gain, pledged),
            ladder,
        )

    def after(self, tier: int, share: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Return each bank's cash raised and capital left, with `share` of this tier sold.

        All earlier tiers are sold in full.
        """
        rules = self.ladder.rules
        sold = np.zeros((*self.value.shape[:2], 1))
        sold[:, :tier] = 1
        sold[:, tier, 0] = share
        sales = sold * self.value
        prices = prices_after(sales.sum(axis=1, keepdims=True), self.ladder.depths)
        proceeds = sales * prices
        proceeds[:, LOANS] *= 1 - rules.loan_discount
        realised = sold * self.hidden_gain + proceeds - sales
        marked = ((1 - sold) * self.in_capital + self.pledged_in_capital) * (prices - 1)
        capital = self.tier1 + (realised + marked).sum(axis=(1, 2))
        if rules.taint and tier >= AT_COST:
            unsold = (1 - sold) * (self.hidden_gain + self.value * (prices - 1))
            unsold += self.pledged_at_cost * (prices - 1)
            shown = np.minimum(unsold[:, AT_COST].sum(axis=1) + self.pledged_gain, 0)
            capital += shown * self.value[:, AT_COST].any(axis=1)
        return proceeds.sum(axis=(1, 2)), capital

    def breaking_outflow(self) -> np.ndarray:
        """Return the smallest outflow that breaks each bank, or 0 if tier 1 is already negative."""
        outflow = np.full(len(self.tier1), np.nan)
        for tier in TIERS:
            raised, before = self.after(tier, 0)
            all_raised, after = self.after(tier, 1)
            breaks = np.isnan(outflow) & (np.minimum(before, after) < 0)
            if not breaks.any():
                continue
            if len(self.ladder.depths) > 1:
                within, _ = self.after(tier, self._breaking_share(tier))
            else:  # capital and cash are straight lines in the share sold
                share = np.divide(
                    before, before - after, np.zeros(len(after)), where=before > after
                )
                within = raised + share * (all_raised - raised)
            outflow[breaks] = np.where(before < 0, raised, within)[breaks]
        return np.where(np.isnan(outflow), all_raised, outflow)

    def _breaking_share(self, tier: int) -> np.ndarray:
        low, high = np.zeros(len(self.tier1)), np.ones(len(self.tier1))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            _, capital = self.after(tier, middle)
            broken = capital < 0
            low, high = np.where(broken, low, middle), np.where(broken, middle, high)
        return high
