"""The credit risk transfer scenario of van den End, "Cross-sectoral stress-testing".

All at once: each firm's largest seller of protection fails, spreads jump, defaults within
securitised pools become fully correlated, conduits draw their lines, and the latest
securitisation comes back. The formulas are ours.
"""

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

CHANNELS = ("spreads", "counterparty", "tranches", "conduits", "securitisation", "haircuts")
EFFECTS = ["loss", "accounting_loss", "added_rwa", "drawn", "haircut"]
_SIDES = {"bought": -1, "sold": 1, "bond": 1, "tranche": 1}


def tranche_loss(
    attachment: float, detachment: float, pod: float, lgd: float, correlation: float
) -> float:
    """Return the expected share of a tranche that is lost, in a large pool with one factor.

    It is the integral of P(pool loss > x) from attachment to detachment, over the tranche's width.
    Both points are shares of the pool, whose default rate follows Vasicek's law.
    """

    def lost(pool_loss: float) -> float:
        return min(max(pool_loss - attachment, 0) / (detachment - attachment), 1)

    if correlation == 1 or pod in (0, 1):
        return pod * lost(lgd)
    if correlation == 0 or attachment >= lgd:
        return lost(pod * lgd)

    def exceeded(pool_loss: float) -> float:
        needed = np.sqrt(1 - correlation) * ndtri(pool_loss / lgd)
        return float(ndtr((ndtri(pod) - needed) / np.sqrt(correlation)))

    top = min(detachment, lgd)
    bend = [pod * lgd] if attachment < pod * lgd < top else None
    return quad(exceeded, attachment, top, points=bend, limit=200)[0] / (detachment - attachment)


def largest_counterparties(deals: pd.DataFrame) -> pd.Series:
    """Return, by firm, the counterparty from which it bought most protection."""
    bought = (
        deals[deals["instrument"] == "bought"].groupby(["firm", "counterparty"])["amount"].sum()
    )
    ranked = bought.sort_values(ascending=False, kind="stable").reset_index()
    return ranked.drop_duplicates("firm").set_index("firm")["counterparty"]


def channel_effects(
    deals: pd.DataFrame, haircuts: pd.Series, spread: float, counterparty_loss: float
) -> pd.DataFrame:
    """Return the `EFFECTS` by firm and channel.

    `spread` is in basis points, and `haircuts` are amounts.
    """
    instrument = deals["instrument"]
    amount = deals["amount"]
    side = instrument.map(_SIDES).fillna(0)
    from_spreads = side * amount * np.minimum(deals["spread_duration"].fillna(0) * spread / 1e4, 1)
    largest = deals["firm"].map(largest_counterparties(deals))
    fails = (instrument == "bought") & (deals["counterparty"] == largest)
    # Protection is worth most just when its seller fails: after the jump in spreads.
    protection = (deals["value"].fillna(0) - from_spreads).clip(lower=0)
    rwa = deals["rwa"].fillna(0)
    line = instrument == "conduit_line"
    by_deal = {
        "spreads": {"loss": from_spreads},
        "counterparty": {"loss": fails * counterparty_loss * protection, "added_rwa": fails * rwa},
        "tranches": {"loss": _share_lost_to_correlation(deals) * (amount - from_spreads)},
        "conduits": {"added_rwa": line * rwa, "drawn": line * amount},
        "securitisation": {"added_rwa": (instrument == "securitisation") * rwa},
    }
    booked = deals["fair_value"].astype("boolean").fillna(True).astype(bool)
    effects = {"haircuts": haircuts.rename_axis("firm").to_frame("haircut")}
    for channel, parts in by_deal.items():
        rows = pd.DataFrame({"loss": 0.0, **parts})
        effects[channel] = (
            rows.assign(accounting_loss=rows["loss"] * booked).groupby(deals["firm"]).sum()
        )
    ordered = pd.concat({channel: effects[channel] for channel in CHANNELS}, names=["channel"])
    return ordered.reindex(columns=EFFECTS).fillna(0).reset_index()


def attribute(effects: pd.DataFrame, firms: pd.DataFrame) -> pd.DataFrame:
    """Add each channel's change in the ratios, in points.

    Channels are taken in turn, each on top of those before it, so the changes add up.

    `firms` has capital, rwa, liquid_assets and liquidity_needs, by firm.
    """
    so_far = effects.groupby("firm")[EFFECTS].cumsum()
    start = firms.loc[effects["firm"]].set_axis(effects.index)
    after = ratios(start, so_far)
    before = ratios(start, so_far - effects[EFFECTS])
    return effects.assign(
        car_change=after["car"] - before["car"],
        liquidity_change=after["liquidity_ratio"] - before["liquidity_ratio"],
    )


def ratios(firms: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    """Return the economic and accounting capital ratios and the liquidity ratio, in %."""
    rwa = firms["rwa"].where(firms["rwa"] > 0) + effects["added_rwa"]
    needs = firms["liquidity_needs"] + effects["drawn"]
    return 100 * pd.DataFrame(
        {
            "car": (firms["capital"] - effects["loss"]) / rwa,
            "accounting_car": (firms["capital"] - effects["accounting_loss"]) / rwa,
            "liquidity_ratio": (firms["liquid_assets"] - effects["haircut"])
            / needs.where(needs > 0),
        }
    )


def _share_lost_to_correlation(deals: pd.DataFrame) -> pd.Series:
    """Return the share of each tranche's value lost. A senior one loses; a first-loss one gains."""
    shares = pd.Series(0.0, deals.index)
    for deal in deals[deals["instrument"] == "tranche"].itertuples():
        terms = deal.attachment, deal.detachment, deal.pod, deal.lgd
        now = tranche_loss(*terms, deal.correlation)
        together = tranche_loss(*terms, 1)
        shares[deal.Index] = (together - now) / (1 - now) if now < 1 - 1e-9 else 0
    return shares
