"""Risk within bank-insurance groups (van den End, "Cross-sectoral stress-testing").

The paper describes both forms in words; the formulas are ours.
"""

from dataclasses import dataclass

import numpy as np


def economic_capital(
    standalone: np.ndarray, correlation: np.ndarray, towards_one: float = 0
) -> float:
    """The risks' capitals combined, with each correlation moved this share of its way to one."""
    stressed = (1 - towards_one) * correlation + towards_one
    return float(np.sqrt(max(standalone @ stressed @ standalone, 0)))


@dataclass(frozen=True)
class Breach:
    probability: float
    mean_shortfall: float
    """Below the minimum, given a breach (the paper's tail-VaR); NaN if no draw breaches."""
    draws: int
    """The draws that breach."""


def breach(losses: np.ndarray, surplus: float) -> Breach:
    """From equally likely draws of a year's loss, and the capital held above the minimum."""
    shortfalls = losses[losses > surplus] - surplus
    mean = float(shortfalls.mean()) if len(shortfalls) else np.nan
    return Breach(len(shortfalls) / len(losses), mean, len(shortfalls))


def support_ratio(mean_shortfall: float, sisters_surplus: float) -> float:
    """Above one, the rest of the group cannot fill the hole. NaN if it has nothing to give."""
    return mean_shortfall / sisters_surplus if sisters_surplus > 0 else np.nan
