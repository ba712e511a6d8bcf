"""Real-time gaps from the Hodrick-Prescott trend."""

from functools import lru_cache

import numpy as np
from scipy.linalg import solveh_banded

SMOOTHING = {1: 100.0, 4: 1_600.0, 12: 129_600.0}
"""These are the usual smoothing values. The key is the periods in a year."""
_BLOCK = 64
"""Series of similar length share their weights."""


def real_time_gap(level: np.ndarray, lag: int, smoothing: float) -> np.ndarray:
    """Return, at each date t, level[t - lag] less its trend as fitted to the data up to t.

    That is not the lag-0 gap of `lag` periods ago: later data have revised the trend since.
    """
    gap = np.full(len(level), np.nan)
    known = np.isfinite(level)
    start = known.argmax()
    length = np.append(known[start:], False).argmin()
    weights = _all_weights(_BLOCK * (length // _BLOCK + 1), lag, smoothing)[:length, :length]
    gap[start : start + length] = weights @ (level[start : start + length] - level[start])
    return gap


@lru_cache(maxsize=32)
def _all_weights(size: int, lag: int, smoothing: float) -> np.ndarray:
    """Return the gap's weights on the data, a row a date; NaN where the series is too short."""
    weights = np.zeros((size, size))
    weights[: max(2, lag)] = np.nan
    for length in range(max(3, lag + 1), size + 1):
        weights[length - 1, :length] = _weights(length, lag, smoothing)
    return weights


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
