"""A rate's yearly pattern, as far as the data show one."""

import numpy as np

FEWEST_YEARS = 2
"""Each season must have been seen this often, against the trend."""
CHANCE = 2
"""An F statistic up to this is taken for noise. Above it the pattern is scaled by 1 - 2 / F."""


def seasonal_pattern(probit: np.ndarray, per_year: int) -> np.ndarray:
    """Estimate what each season adds to the probit, starting with the first period's season.

    This is the classical decomposition: each season's mean distance from a centred one-year
    average. A year with a NaN in it is passed over. The pattern sums to zero.
    """
    none = np.zeros(per_year)
    if per_year == 1 or len(probit) <= per_year:
        return none
    half = per_year // 2
    window = np.array([0.5, *[1] * (per_year - 1), 0.5]) / per_year
    distances = probit[half:-half] - np.convolve(probit, window, "valid")
    known = np.flatnonzero(np.isfinite(distances))
    distances = distances[known]
    seasons = (known + half) % per_year
    counts = np.bincount(seasons, minlength=per_year)
    if counts.min() < FEWEST_YEARS:
        return none
    means = np.bincount(seasons, distances) / counts
    within = ((distances - means[seasons]) ** 2).sum() / (len(distances) - per_year)
    means -= means.mean()
    between = counts @ means**2 / (per_year - 1)
    return means * (1 - CHANCE * within / between) if between > CHANCE * within else none
