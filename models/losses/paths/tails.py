"""`losses.tail` for thousands of banks: the same figures, from a histogram in place of a sort.

Losses are single-precision and not negative, and weights sum to 1.
"""

from typing import Any, NamedTuple

import numpy as np

from plimsoll.models.compiled import kernel

_BINS = 2048
_f32 = np.float32
THIN_CURVE = np.array([0.95, 0.75, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01, 0.005, 0.001])
"""The probabilities of a greater loss near which a thin curve has its points."""


class Histogram(NamedTuple):
    """This bins the draws evenly in the square root of their distance from the least loss."""

    bins: np.ndarray
    """Each draw's bin."""
    beyond: np.ndarray
    """The probability of each bin and all higher ones; then 0."""
    least: float
    most: float


@kernel
def _histogram(losses: np.ndarray, weights: np.ndarray) -> Histogram:
    ordered = losses.view(np.int32)  # whose least and most vectorise
    low = ordered[0]
    high = ordered[0]
    for draw in range(len(ordered)):
        low = min(low, ordered[draw])
        high = max(high, ordered[draw])
    least, most = np.array([low, high], np.int32).view(_f32)
    scale = _f32((_BINS - 1) / np.sqrt(np.float64(most - least)) if most > least else 0)
    bins = np.empty(len(losses), np.uint16)
    for draw in range(len(losses)):
        bins[draw] = np.int32(np.sqrt(losses[draw] - least) * scale)
    beyond = np.zeros(_BINS + 1)
    for draw in range(len(losses)):
        beyond[bins[draw]] += weights[draw]
    for place in range(_BINS - 1, -1, -1):
        beyond[place] += beyond[place + 1]
    return Histogram(bins, beyond, np.float64(least), np.float64(most))


@kernel
def _bin_of(histogram: Histogram, size: float) -> int:
    """Return the bin that holds the loss which is exceeded with probability `size`."""
    low = 0
    high = _BINS
    while high - low > 1:
        middle = (low + high) // 2
        if histogram.beyond[middle] > max(size, 0) * (1 + 1e-10):
            low = middle
        else:
            high = middle
    return low


@kernel
def _from_bin(histogram: Histogram, lowest: int) -> np.ndarray:
    """Return the draws in the bin `lowest` and in all higher ones."""
    draws = np.empty(len(histogram.bins) + 1, np.uint32)
    found = np.uint64(0)
    for draw in range(len(histogram.bins)):
        draws[found] = draw
        found += np.uint64(histogram.bins[draw] >= lowest)
    return draws[:found]


@kernel
def _quantile(
    losses: np.ndarray, weights: np.ndarray, histogram: Histogram, among: np.ndarray, size: float
) -> Any:
    """Return the least loss that is exceeded with a probability of at most `size`.

    `among` must hold all the draws in that loss's bin.
    """
    place = _bin_of(histogram, size)
    members = np.empty(len(among), np.uint32)
    count = 0
    for draw in among:
        if histogram.bins[draw] == place:
            members[count] = draw
            count += 1
    remaining = max(size, 0) * (1 + 1e-10) - histogram.beyond[place + 1]
    while True:  # keep the side of a member that holds the quantile
        pivot = losses[members[count // 2]]
        above = 0.0
        at = 0.0
        lower = False
        for draw in members[:count]:
            above += weights[draw] * (losses[draw] > pivot)
            at += weights[draw] * (losses[draw] == pivot)
            lower |= losses[draw] < pivot
        rise = above > max(remaining, 0)
        if not rise and (above + at > remaining or not lower):
            return pivot
        remaining -= 0.0 if rise else above + at
        kept = 0
        for draw in members[:count]:
            if losses[draw] > pivot if rise else losses[draw] < pivot:
                members[kept] = draw
                kept += 1
        count = kept


@kernel
def quantiles(losses: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return, for each level, the least loss exceeded with a probability of at most 1 - level."""
    histogram = _histogram(losses, weights)
    found = np.empty(len(levels))
    wanted = np.zeros(_BINS, np.uint8)
    for level in levels:
        wanted[_bin_of(histogram, 1 - level)] = 1
    among = np.empty(len(losses) + 1, np.uint32)
    count = np.uint64(0)
    for draw in range(len(losses)):
        among[count] = draw
        count += wanted[histogram.bins[draw]]
    for at in range(len(levels)):
        found[at] = _quantile(losses, weights, histogram, among[:count], 1 - levels[at])
    return found


@kernel
def _error(probability: float, squares: float, all_squares: float) -> float:
    """Return a probability's standard error, as `tail.probability_error` does."""
    return np.sqrt(max((1 - 2 * probability) * squares + probability**2 * all_squares, 0.0))


@kernel
def _thin_curve(histogram: Histogram, weights: np.ndarray, all_squares: float) -> np.ndarray:
    """Return rows like `LossDistribution.curve`'s, with errors judged from every eighth draw."""
    squares = np.zeros(_BINS + 1)
    for draw in range(0, len(weights), 8):
        squares[histogram.bins[draw]] += 8 * weights[draw] ** 2
    for place in range(_BINS - 1, -1, -1):
        squares[place] += squares[place + 1]
    curve = np.zeros((len(THIN_CURVE) + 2, 3), _f32)
    found = 1
    last = 0
    curve[0, 0], curve[0, 1] = histogram.least, 1
    for size in THIN_CURVE:
        place = _bin_of(histogram, size) + 1
        if last < place < _BINS - 1:
            chance = min(histogram.beyond[place], 1.0)
            curve[found, 0] = (
                histogram.least + (histogram.most - histogram.least) * (place / (_BINS - 1)) ** 2
            )
            curve[found, 1], curve[found, 2] = chance, _error(chance, squares[place], all_squares)
            found = found + 1
            last = place
    curve[found, 0] = histogram.most
    return curve[: found + 1]


@kernel
def tail_figures(
    losses: np.ndarray, parts: np.ndarray, year: int, weights: np.ndarray, all_squares: float,
    heaviest: float, level: float,
) -> tuple[float, float, np.ndarray, np.ndarray]:  # fmt: skip
    """Return the value at risk at `level`, its standard error, expected shortfalls, and a curve.

    `losses` is by draw, and is the sum of parts[:, year], where `parts` is [part, year, draw].
    `all_squares` is the sum of the squared weights, and `heaviest` is the largest weight.

    The expected shortfalls are rows of (value, standard error): each part's contribution, and
    lastly the whole's. `tail.Tail` and `tail.LossDistribution` give the equations.
    """
    size = 1 - level
    histogram = _histogram(losses, weights)
    widest = 2 * _error(size, size * heaviest, all_squares)
    among = _from_bin(histogram, _bin_of(histogram, size + widest))
    var = _quantile(losses, weights, histogram, among, size)
    near = _quantile(losses, weights, histogram, among, 0.9 * size)
    tail = np.empty(len(among), np.uint32)
    count = 0
    beyond = tied = squares = edge = 0.0
    for draw in among:
        if losses[draw] >= var:
            tail[count], weight = draw, weights[draw]
            count += 1
            beyond += weight * (losses[draw] > var)
            tied += weight * (losses[draw] == var)
            edge += weight * (losses[draw] <= near)
            squares += weight**2
    # Woodruff's interval: two standard errors of the tail's probability, to either side.
    half_width = min(2 * _error(size, squares * size / (beyond + tied), all_squares), widest)
    high = _quantile(losses, weights, histogram, among, size - half_width)
    low = _quantile(losses, weights, histogram, among, size + half_width)

    shares = np.empty(count)
    by_weight = np.empty(count)
    edges = np.empty(count)
    own_squares = own_cross = 0.0
    for at in range(count):
        loss = losses[tail[at]]
        weight = weights[tail[at]]
        shares[at] = weight / size * (max(size - beyond, 0.0) / tied if loss == var else 1.0)
        by_weight[at], edges[at] = weight, weight / edge * (loss <= near)
        own_squares += shares[at] ** 2
        own_cross += shares[at] * weight
    figures = np.empty((len(parts) + 1, 2))
    for row in range(len(parts) + 1):
        whole = row == len(parts)
        values, origin = (losses, np.float64(var)) if whole else (parts[row, year], 0.0)
        mean = squared_share = squared_both = share_weight = at_var = 0.0
        for at in range(count):
            value = values[tail[at]] - origin
            part = value * shares[at]
            mean += part
            squared_share += part * shares[at]
            squared_both += part * part
            share_weight += part * by_weight[at]
            at_var += value * edges[at]
        at_var = 0.0 if whole else at_var
        excess = mean - at_var
        variance = squared_both - 2 * at_var * squared_share + at_var**2 * own_squares
        variance += excess**2 * all_squares - 2 * excess * (share_weight - at_var * own_cross)
        figures[row, 0], figures[row, 1] = mean + origin, np.sqrt(max(variance, 0.0))
    return (
        np.float64(var),
        (np.float64(high) - low) / 4,
        figures,
        _thin_curve(histogram, weights, all_squares),
    )


@kernel
def add_up(parts: np.ndarray, totals: np.ndarray) -> None:
    """Sum parts[part, row, draw] into totals[row, draw]."""
    for row in range(len(totals)):
        total = totals[row]
        total[:] = 0
        for at in range(len(parts)):
            part = parts[at, row]
            for draw in range(len(total)):
                total[draw] += part[draw]
