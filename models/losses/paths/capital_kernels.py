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
    """Add each breaching draw's weight, and its square, to the sums for its place in a tile."""
    for draw in range(size):
        counted = weights[draw] * _f32(gaps[draw] > rounding)
        sums[draw] += counted
        squares[draw] += counted * counted


@kernel
def breaches(
    needed: np.ndarray, retained: np.ndarray, floors: np.ndarray, rounding: np.float32,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Test each draw's change in capital, `retained` [step, draw], against `floors` [test, step].

    A floor of NaN does not apply, and a gap within `rounding` is no breach. `needed` is filled with
    each draw's largest gap. The results are the sums of the weights, and of the squared weights, of
    the draws that fail each test, and lastly of those that fail any.
    """
    tests = len(floors)
    gaps = np.empty(_TILE, _f32)
    # A sum for each place in a tile vectorises, and has one order on every processor.
    sums = np.zeros((tests + 1, _TILE), _f32)
    squares = np.zeros((tests + 1, _TILE), _f32)
    needed[:] = 0
    for start in range(0, len(weights), _TILE):
        size = min(_TILE, len(weights) - start)
        need = needed[start:]
        weight = weights[start:]
        for test in range(tests):
            used = False
            for step in range(len(retained)):
                floor = floors[test, step]
                closing = retained[step, start:]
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
    breach_weights = np.zeros(tests + 1)
    breach_squares = np.zeros(tests + 1)
    for test in range(tests + 1):
        for place in range(_TILE):
            breach_weights[test] += sums[test, place]
            breach_squares[test] += squares[test, place]
    return breach_weights, breach_squares


@kernel
def add_to_system(
    banks_in_breach: np.ndarray, capital_needed: np.ndarray, rwa_in_breach: np.ndarray,
    needed: np.ndarray, rwa: float, weights: np.ndarray,
) -> tuple[float, float, float]:  # fmt: skip
    """Add one bank to the system's three totals by draw, in the draws where it needs capital.

    With w a draw's weight and x its need, return Σ w x, Σ w² x and Σ w² x². These give the bank's
    mean need and that mean's standard error.
    """
    mean = cross = squares = 0.0
    for draw in range(len(needed)):
        if needed[draw] > 0:
            banks_in_breach[draw] += 1
            capital_needed[draw] += needed[draw]
            rwa_in_breach[draw] += rwa
            part = weights[draw] * needed[draw]
            mean = mean + part
            cross = cross + part * weights[draw]
            squares = squares + part * part
    return mean, cross, squares


@kernel
def lowest(retained: np.ndarray, starts: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return each draw's lowest ratio over the steps, where a ratio is start + slope × retained."""
    found = np.full(retained.shape[1], np.inf, _f32)
    for step in range(len(retained)):
        start = starts[step]
        slope = slopes[step]
        closing = retained[step]
        for draw in range(len(found)):
            found[draw] = -larger(-start - slope * closing[draw], -found[draw])
    return found


@kernel
def short_draws(needed: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the needs above zero and their weights, each with one spare element at the end."""
    values = np.empty(len(needed) + 1, _f32)
    shares = np.empty(len(needed) + 1)
    count = np.uint64(0)
    for draw in range(len(needed)):
        values[count], shares[count] = needed[draw], weights[draw]
        count += np.uint64(needed[draw] > 0)
    return values[: count + np.uint64(1)], shares[: count + np.uint64(1)]
