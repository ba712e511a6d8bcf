"""The loop: shortfalls cut lending, which moves the macro path, which moves the shortfalls."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from plimsoll.models.capital.minima import defended, least_margins
from plimsoll.models.capital.path import CapitalPath
from plimsoll.models.macro.calendar import per_year, year_lengths
from plimsoll.models.scenarios import from_deviations

TOLERANCE = 1e-6
"""The loop has converged when a pass moves no year's cut by more than this many points."""


@dataclass(frozen=True)
class Channel:
    """A channel is a macro series that responds to bank lending."""

    column: str
    kind: Literal["index", "rate", "growth"]
    elasticity: float
    """Each 1% more lending adds this % to an index or a growth series' level, or these points to a
    rate.
    """


def bank_cuts(path: CapitalPath, targets: Mapping[str, float], elasticity: float) -> np.ndarray:
    """Return the % by which each bank's lending is lower at each year's end, as [year, bank].

    It is `elasticity` for each 1% of risk-weighted assets that the bank lacks on its binding ratio.
    A bank that starts below a target defends its starting ratio: the shortfall that it had already
    is in the economy that the scenario sets out from.
    """
    margins = least_margins(path.by_year(), defended(path, targets))[:, :-1]
    return np.clip(elasticity * (0 - margins), 0, 100)


def shifted(path: pd.DataFrame, cuts: np.ndarray, channels: Iterable[Channel]) -> pd.DataFrame:
    """Return the macro path after the system's lending falls by `cuts` (%, at each year's end).

    Lending falls in a straight line through each year.

    A cut or an elasticity of zero leaves every bit as it was.
    """
    frequency = per_year(path.index)
    ends = np.cumsum(year_lengths(len(path), frequency))
    lending = -np.interp(np.arange(1, len(path) + 1) / frequency, [0, *ends], [0, *cuts])
    columns = dict(path.items())
    for channel in channels:
        change = pd.Series(channel.elasticity * lending, path.index)
        # Taken as a change in the logarithm, so that no cut takes a level below zero.
        deviation = change if channel.kind == "rate" else 100 * np.expm1(change / 100)
        columns[channel.column] = from_deviations(
            path[channel.column], deviation, channel.kind, frequency
        )
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class FixedPoint:
    """This is where the loop between lending and the economy stopped."""

    cuts: np.ndarray
    """These are the system's cuts by year that the last pass put into the economy."""
    residuals: Sequence[float]
    """Each pass has one: the most that the cuts which came out differ from those that went in."""

    @property
    def converged(self) -> bool:
        """The loop has converged if its last residual is within `TOLERANCE`."""
        return self.residuals[-1] <= TOLERANCE

    @property
    def gain(self) -> float:
        """The gain is the last residual over the one before.

        Near 1 or above, the loop runs away.
        """
        return self.residuals[-1] / self.residuals[-2] if len(self.residuals) > 1 else 0.0


def solve(
    cuts_after: Callable[[np.ndarray], np.ndarray], years: int, most_passes: int
) -> FixedPoint:
    """Solve cuts = cuts_after(cuts) by plain iteration from no cut.

    Where less lending only ever does harm, that climbs to the mildest fixed point, whereas a
    faster method might jump to a worse one that nothing would have led to.
    """
    cuts = np.zeros(years)
    residuals = []
    while True:
        following = cuts_after(cuts)
        residuals.append(float(np.abs(following - cuts).max()))
        if residuals[-1] <= TOLERANCE or len(residuals) >= most_passes:
            return FixedPoint(cuts, residuals)
        cuts = following
