"""One bank's breaches over its draws, compiled.

Amounts are changes in capital since the as-of date, in single precision.
"""

import numpy as np

from plimsoll.models.compiled import kernel
from plimsoll.models.losses.paths.lanes import larger

_TILE = 1024
_f32 = np.float32


@kernel
def _count(
    sums: np.ndarray, squares: np.ndarray, gaps: np.ndarray, rounding: np.float32,
    weights: np.ndarray, size: int,
) -> None:  # fmt: skip
    for draw in range(size):
        counted = weights[draw] * _f32(gaps[draw] > rounding)
        sums[draw] += counted
        squares[draw] += counted * counted


@kernel
def breaches(
    needed: np.ndarray, retained: np.ndarray, floors: np.ndarray, rounding: np.float32,
    weights: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Fill `needed` with what keeps each draw above all the floors[test, step]; NaN is no floor.

    Returns, for each test and then for any: the weight of the draws that fail it, and its square's.
    """
    tests, gaps = len(floors), np.empty(_TILE, _f32)
    # A sum for each place in a tile vectorises, and has one order on every processor.
    sums, squares = np.zeros((tests + 1, _TILE), _f32), np.zeros((tests + 1, _TILE), _f32)
    needed[:] = 0
    for start in range(0, len(weights), _TILE):
        size, need, weight = min(_TILE, len(weights) - start), needed[start:], weights[start:]
        for test in range(tests):
            used = False
            for step in range(len(retained)):
                floor, closing = floors[test, step], retained[step, start:]
                if np.isnan(floor):
                    continue
                if not used:
                    gaps[:], used = 0, True
                for draw in range(size):
                    gaps[draw] = larger(floor - closing[draw], gaps[draw])
            if used:
                _count(sums[test], squares[test], gaps, rounding, weight, size)
                for draw in range(size):
                    need[draw] = larger(gaps[draw] * _f32(gaps[draw] > rounding), need[draw])
        _count(sums[tests], squares[tests], need, rounding, weight, size)
    found = np.zeros((tests + 1, 2))
    for test in range(tests + 1):
        for place in range(_TILE):
            found[test, 0] += sums[test, place]
            found[test, 1] += squares[test, place]
    return found


@kernel
def add_to_system(
    totals: np.ndarray, needed: np.ndarray, rwa: float, weights: np.ndarray
) -> tuple[float, float, float]:
    """totals[:, draw] are the banks in breach, their need and their risk-weighted assets.

    Returns the sums that give the bank's mean need and its error.
    """
    mean = cross = squares = 0.0
    for draw in range(len(needed)):
        if needed[draw] > 0:
            totals[0, draw] += 1
            totals[1, draw] += needed[draw]
            totals[2, draw] += rwa
            part = weights[draw] * needed[draw]
            mean, cross, squares = mean + part, cross + part * weights[draw], squares + part * part
    return mean, cross, squares


@kernel
def lowest(retained: np.ndarray, starts: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """By draw, the least over the steps of start + slope * retained."""
    found = np.full(retained.shape[1], np.inf, _f32)
    for step in range(len(retained)):
        start, slope, closing = starts[step], slopes[step], retained[step]
        for draw in range(len(found)):
            found[draw] = -larger(-start - slope * closing[draw], -found[draw])
    return found


@kernel
def short_draws(needed: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The needs above zero and their weights, with room for one more of each."""
    values, shares = np.empty(len(needed) + 1, _f32), np.empty(len(needed) + 1)
    count = np.uint64(0)
    for draw in range(len(needed)):
        values[count], shares[count] = needed[draw], weights[draw]
        count += np.uint64(needed[draw] > 0)
    return values[: count + np.uint64(1)], shares[: count + np.uint64(1)]
