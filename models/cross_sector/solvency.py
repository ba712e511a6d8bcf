"""Market losses of insurers, pension funds and banks, and the solvency that is left.

After van den End, "Cross-sectoral stress-testing", and the IMF's 2007 note on stress testing for
Denmark. Both give the procedure in words; the formulas are ours.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.market.positions import Positions


@dataclass(frozen=True)
class ShockEffect:
    """This is what a shock does, in money, as [factor, firm]."""

    losses: np.ndarray
    margins: np.ndarray
    """This is the rise in required capital."""


@dataclass(frozen=True)
class Book:
    """A book holds positions with convexity, and the required capital that moves with them.

    The arrays are [factor, firm]: slopes are per unit of a move, and curvatures per squared unit.
    """

    linear: Positions
    curvature: np.ndarray
    margin_slopes: np.ndarray
    margin_curvature: np.ndarray

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, firms: pd.Index) -> Book:
        """Build from rows of firm, kind, factor, position, duration, convexity, margin_share."""
        rows = rows.rename(columns={"firm": "bank"})

        def gains(weights: pd.Series | float, duration: pd.Series) -> Positions:
            weighted = rows.assign(position=rows["position"] * weights, duration=duration)
            return Positions.from_rows(weighted, firms)

        # Per squared point, convexity acts as a duration of the opposite sign.
        bend = -rows["convexity"].fillna(0) / 200
        is_rate = rows["kind"] == "rate"
        share = rows["margin_share"].fillna(0) * np.sign(rows["position"])
        return cls(
            gains(1, rows["duration"]),
            gains(is_rate, bend).gains,
            gains(share, rows["duration"]).gains,
            gains(share * is_rate, bend).gains,
        )

    def effect_of(self, shock: Mapping[str, float], name: str) -> ShockEffect:
        """Return the shock's losses and its rise in required capital, to second order in rates."""
        moves = self.linear.moves(shock, name).reindex(self.linear.kinds.index, fill_value=0)
        move = moves.to_numpy()[:, None]
        return ShockEffect(
            0.0 - move * self.linear.gains - move**2 * self.curvature,
            move * self.margin_slopes + move**2 * self.margin_curvature,
        )


def without_offsets(effects: Sequence[ShockEffect]) -> ShockEffect:
    """Combine shocks at full correlation: each firm takes each factor's worst move, and no gain."""
    nothing = np.zeros_like(effects[0].losses)
    losses = np.stack([nothing, *(effect.losses for effect in effects)])
    margins = np.stack([nothing, *(effect.margins for effect in effects)])
    worst = losses.argmax(axis=0)[None]
    return ShockEffect(
        np.take_along_axis(losses, worst, 0)[0], np.take_along_axis(margins, worst, 0)[0]
    )


def solvency(firms: pd.DataFrame, loss: np.ndarray, margin_rise: np.ndarray) -> pd.DataFrame:
    """Return each firm's capital and solvency ratio after a loss.

    Losses fall on the bonus reserve first, in the policyholders' share, and then on capital.

    `firms` has capital, minimum_capital, bonus_reserve and bonus_share. Gains are shared alike.
    """
    share = firms["bonus_share"].fillna(1).where(firms["bonus_reserve"].notna(), 0)
    absorbed = np.minimum(share * loss, firms["bonus_reserve"].fillna(0))
    return ratios(
        pd.DataFrame(
            {
                "capital": firms["capital"],
                "loss": loss,
                "absorbed": absorbed + 0.0,
                "stressed_capital": firms["capital"] - (loss - absorbed),
                "minimum_capital": (firms["minimum_capital"] + margin_rise).clip(lower=0),
            }
        )
    )


def ratios(amounts: pd.DataFrame) -> pd.DataFrame:
    """Add the impact (a share of capital), the solvency ratio (%) and the surplus to each row.

    A row is a firm or a sum of firms. A ratio is NaN where there is nothing to divide by.
    """
    capital = amounts["capital"]
    minimum = amounts["minimum_capital"]
    return amounts.assign(
        impact=(amounts["loss"] - amounts["absorbed"]) / capital.where(capital > 0),
        solvency_ratio=100 * amounts["stressed_capital"] / minimum.where(minimum > 0),
        surplus=amounts["stressed_capital"] - minimum,
    )


def under_either_rate_move(
    book: Book, firms: pd.DataFrame, shock: Mapping[str, float], name: str
) -> pd.DataFrame:
    """Return each firm's solvency with rates moved up or down, whichever leaves it less."""
    rate_keys = {"rate", *book.linear.kinds.index[book.linear.kinds == "rate"]}
    mirrored = {key: -move if key in rate_keys else move for key, move in shock.items()}
    one, other = (
        solvency(firms, effect.losses.sum(axis=0), effect.margins.sum(axis=0))
        for effect in (book.effect_of(shock, name), book.effect_of(mirrored, name))
    )
    return one.where(one["surplus"] <= other["surplus"], other, axis=0)


def traffic_light(red_surplus: pd.Series, yellow_surplus: pd.Series) -> np.ndarray:
    """Return red for a firm that fails even the mild test, and yellow if only the hard one."""
    return np.select([red_surplus < 0, yellow_surplus < 0], ["red", "yellow"], "green")


def pension_chain(
    funding_fall: pd.Series, contributions: float, gdp: float, bank_losses: float
) -> pd.DataFrame:
    """Pass a fall in pension funding once through contributions and GDP to the banks.

    `contributions`, `gdp` and `bank_losses` are the linear responses of the three links.
    """
    rise = contributions * funding_fall.clip(lower=0)
    return pd.DataFrame(
        {
            "funding_fall": funding_fall,
            "contribution_rise": rise,
            "gdp_change": gdp * rise + 0.0,
            "bank_impact": -bank_losses * gdp * rise / 100,
        }
    )
