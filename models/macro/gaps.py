"""Real-time gaps from the Hodrick-Prescott trend."""

from functools import lru_cache

import numpy as np
from scipy.linalg import solveh_banded

SMOOTHING = {1: 100.0, 4: 1_600.0, 12: 129_600.0}
"""The usual smoothing value, by periods a year."""


def real_time_gap(level: np.ndarray, lag: int, smoothing: float) -> np.ndarray:
    """At each date t, level[t - lag] less its trend as fitted to the data up to t.

    That is not the lag-0 gap of `lag` periods ago: later data have revised the trend since.
    """
    gap = np.full(len(level), np.nan)
    known = np.flatnonzero(np.isfinite(level))
    if len(known):
        start, values = known[0], level[known[0] :] - level[known[0]]
        for length in range(max(3, lag + 1), len(values) + 1):
            gap[start + length - 1] = _weights(length, lag, smoothing) @ values[:length]
    return gap


@lru_cache(maxsize=8192)
def _weights(length: int, lag: int, smoothing: float) -> np.ndarray:
    """The gap is linear in the data: one row of I - (I + smoothing D'D)⁻¹."""
    differences = np.ones(length - 2)
    bands = np.zeros((3, length))
    bands[0] = 1 + smoothing * np.convolve(differences, [1, 4, 1])
    bands[1, :-1] = smoothing * np.convolve(differences, [-2, -2])
    bands[2, :-2] = smoothing
    unit = np.zeros(length)
    unit[length - 1 - lag] = 1
    return unit - solveh_banded(bands, unit, lower=True, check_finite=False)
