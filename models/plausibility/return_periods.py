"""Tail probabilities and return periods.

Oyama, "Plausibility of Stress Scenarios", asks that a scenario state its rarity but gives no
formulas. These, and the joint measure above all, are Plimsoll's own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr

LONGEST = 1e6
"""Return periods are cut off at this many years."""


def return_period(probability: float, windows_a_year: float) -> float:
    """Return the mean years between years with an event: 1 / (1 - (1 - p)^n).

    The event has `probability` p in each of the year's n independent windows.
    """
    if probability >= 1:
        return 1.0
    return float(1 / max(-np.expm1(windows_a_year * np.log1p(-probability)), 1 / LONGEST))


def chance_within(years: float, return_period: float) -> float:
    """Return the probability of at least one occurrence within `years`."""
    return 1 - (1 - 1 / return_period) ** years


def one_sided_tail(deviations: float, df: float | None = None) -> float:
    """Return the probability of at least this many standard deviations above the mean.

    The law is normal, or with `df` a t of unit variance.
    """
    if df is None:
        return float(ndtr(-deviations))
    return float(stdtr(df, -deviations * np.sqrt(df / (df - 2))))


def joint_tail(distance: float, series: int, df: float | None = None) -> float:
    """Return the probability of at least this Mahalanobis distance, in any direction.

    The law is normal, or with `df` a multivariate t of the same covariance.
    """
    if df is None:
        return float(chdtrc(series, distance**2))
    return float(fdtrc(series, df, distance**2 / series * df / (df - 2)))


def empirical_tail(value: float, past: np.ndarray, independent: float) -> float:
    """Return (windows at least as bad + 1) / (windows + 1). Overlapping windows count for less."""
    return float((np.mean(past >= value) * independent + 1) / (independent + 1))


@dataclass(frozen=True)
class ReturnPeriods:
    """These return periods are in years.

    The 90% band is for the t law, and comes from the history's sampling error.
    """

    return_period: float
    return_period_low: float
    return_period_high: float
    normal_return_period: float
    empirical_return_period: float


def return_periods_of(
    distance: float,
    past: np.ndarray,
    independent: float,
    years: float,
    df: float,
    series: int | None = None,
) -> ReturnPeriods:
    """Return how rare a move over `years` is: in one direction, or jointly for several `series`.

    `past` holds the history's windows on the scale of `distance`; `independent` is how many
    would fit in without overlap.
    """

    def once_in(distance: float, df: float | None) -> float:
        tail = joint_tail(distance, series, df) if series else one_sided_tail(distance, df)
        return return_period(tail, 1 / years)

    # The standard error of (move - mean) / deviation, with both estimated from the windows.
    half_width = ndtri(0.95) * np.sqrt(1 / independent + distance**2 / (2 * (independent - 1)))
    nearest = max(distance - half_width, 0) if series else distance - half_width
    low, high = once_in(nearest, df), once_in(distance + half_width, df)
    counted = empirical_tail(distance, past, independent) if len(past) else np.nan
    return ReturnPeriods(
        once_in(distance, df),
        low,
        high,
        once_in(distance, None),
        return_period(counted, 1 / years) if len(past) else np.nan,
    )
