"""Risk within bank-insurance groups (van den End, "Cross-sectoral stress-testing").

The paper describes both forms in words; the formulas are ours.
"""

from dataclasses import dataclass

import numpy as np


def economic_capital(
    standalone: np.ndarray, correlation: np.ndarray, towards_one: float = 0
) -> float:
    """Combine the risks' stand-alone capitals c as √(c' R c).

    Each correlation in R is first moved the share `towards_one` of its way to one.
    """
    stressed = (1 - towards_one) * correlation + towards_one
    return float(np.sqrt(max(standalone @ stressed @ standalone, 0)))


@dataclass(frozen=True)
class Breach:
    """This says how often, and by how much, a firm's capital falls below its minimum."""

    probability: float
    mean_shortfall: float
    """This is the mean shortfall given a breach (the paper's tail-VaR), or NaN without one."""
    draws: int
    """This many draws breach."""


def breach(losses: np.ndarray, surplus: float) -> Breach:
    """Measure breaches from equally likely draws of a year's loss and the surplus capital."""
    shortfalls = losses[losses > surplus] - surplus
    mean = float(shortfalls.mean()) if len(shortfalls) else np.nan
    return Breach(len(shortfalls) / len(losses), mean, len(shortfalls))


def support_ratio(mean_shortfall: float, sisters_surplus: float) -> float:
    """Return a firm's mean shortfall over the surplus of its sister firms.

    Above one, the rest of the group cannot fill the hole. It is NaN if they have no surplus.
    """
    return mean_shortfall / sisters_surplus if sisters_surplus > 0 else np.nan
