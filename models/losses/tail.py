"""Value at risk and expected shortfall of weighted draws, with their standard errors.

Weights are normalised to sum to 1, and the errors are those of that ratio estimator, for
independent draws. Expected shortfall follows Acerbi and Tasche, "On the Coherence of Expected
Shortfall": of a loss that many draws share, the tail takes just what fills it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plimsoll.models.compiled import kernel

CURVE_ERRORS = 0.5
"""The stored curve stays within this many standard errors of the draws' own probabilities."""
CURVE_FLOOR = 1e-7
"""Or within this probability, if that is more."""


@dataclass(frozen=True, eq=False)
class Tail:
    """A tail is the draws at or beyond the value at risk `var`, with standard error `var_se`."""

    var: float
    var_se: float
    draws: np.ndarray
    """The draws at or beyond `var`."""
    losses: np.ndarray
    shares: np.ndarray
    """Their weights in the expected shortfall, which sum to 1."""
    weights: np.ndarray
    """Their probabilities."""
    edge: np.ndarray
    """Weights for a mean of those that lie next to `var`."""
    squared_weights: float
    """The sum of the squared probabilities of all the draws, in the tail or not."""

    @property
    def es(self) -> float:
        """The expected shortfall is var + Σ share × (loss - var), over the tail's draws."""
        return self.var + max(float((self.shares * (self.losses - self.var)).sum()), 0)

    @property
    def es_se(self) -> float:
        """This is the standard error of the expected shortfall, from simulation noise alone."""
        return float(self._error(self.sums(self.losses[None] - self.var), np.zeros(1))[0])

    def sums(self, parts: np.ndarray, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the sums that `contributions` needs, of `parts` as [part, `draws[at]`].

        With x a part's loss, s a draw's share, w its weight and e its `edge`, a part's row is Σ s
        x, Σ s² x, Σ s² x², Σ s w x and Σ e x. The rows of several pieces of the tail add up.
        """
        return _sums(np.ascontiguousarray(parts), self.shares[at], self.weights[at], self.edge[at])

    def contributions(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each part's mean over the tail, and its standard error."""
        mean, *_, mean_at_var = sums.T
        return mean, self._error(sums, mean_at_var)

    def _error(self, sums: np.ndarray, at_var: np.ndarray) -> np.ndarray:
        """A draw that enters the tail displaces one at `var`, so parts count from there."""
        mean, squared_share, squared_both, share_weight, _ = sums.T
        squares = squared_both - 2 * at_var * squared_share + at_var**2 * (self.shares**2).sum()
        cross = share_weight - at_var * (self.shares * self.weights).sum()
        excess = mean - at_var
        variance = squares - 2 * excess * cross + excess**2 * self.squared_weights
        return np.sqrt(np.maximum(variance, 0))


class LossDistribution:
    """This is the distribution of some draws of a loss. Without `weights`, they count equally."""

    def __init__(self, losses: np.ndarray, weights: np.ndarray | None = None) -> None:
        self._losses = np.ascontiguousarray(losses, dtype=float)
        weights = np.ones(len(losses)) if weights is None else weights
        self._weights = weights / weights.sum()
        self._order, ranked = _descending(self._losses)
        # For each distinct loss from the largest down: the draws, probability and squared
        # weights at or beyond it.
        self._counts, self._reached, self._squares = _accumulate(ranked, self._order, self._weights)

    def quantile(self, level: float) -> float:
        """Return the least loss that is exceeded with a probability of at most 1 - `level`."""
        return float(self._losses[self._order[self._counts[self._place(1 - level)] - 1]])

    def tail(self, level: float) -> Tail:
        """Return the worst 1 - `level` of the distribution, with its value at risk."""
        size = 1 - level
        place = self._place(size)
        draws = np.sort(self._order[: self._counts[place]])
        losses = self._losses[draws]
        weights = self._weights[draws]
        reached = self._reached[place]
        beyond = self._reached[place - 1] if place else 0
        ties = np.searchsorted(draws, self._between(place, place))
        shares = weights / size
        shares[ties] *= max(size - beyond, 0) / (reached - beyond)
        near = np.searchsorted(draws, self._between(self._place(0.9 * size), place))
        edge = np.zeros(len(draws))
        edge[near] = weights[near] / weights[near].sum()
        # Woodruff's interval: the error of the tail's probability, read off the distribution.
        squares = self._squares[place] * size / reached
        half_width = 2 * probability_error(size, squares, self._squares[-1])
        var_se = (self.quantile(level + half_width) - self.quantile(level - half_width)) / 4
        squared = float(self._squares[-1])
        return Tail(self.quantile(level), var_se, draws, losses, shares, weights, edge, squared)

    def curve(self) -> np.ndarray:
        """Return rows of (loss, probability of exceeding it, standard error) to interpolate.

        A few hundred rows stand for all the draws. A loss stands twice where the curve steps.
        """
        corners = _corners(self._reached, self._squares)
        place = (corners - 1) // 2
        last = len(self._counts) - 1
        losses = self._losses[self._order[self._counts[np.minimum(corners // 2, last)] - 1]]
        probabilities = np.minimum(self._reached[place], 1)
        errors = probability_error(probabilities, self._squares[place], self._squares[-1])
        probabilities[0] = 0
        probabilities[-1] = 1
        errors[[0, -1]] = 0
        kept = _simplify(losses, probabilities, errors)
        return np.stack([losses[kept], probabilities[kept], errors[kept]], axis=1)[::-1]

    def _between(self, first: int, last: int) -> np.ndarray:
        """Return the draws from one distinct loss to another."""
        return np.sort(self._order[self._counts[first - 1] if first else 0 : self._counts[last]])

    def _place(self, probability: float) -> int:
        place = np.searchsorted(self._reached, probability * (1 + 1e-10), side="right")
        return min(int(place), len(self._counts) - 1)


def probability_error(probability: Any, squares: Any, all_squares: float) -> Any:
    """Return the standard error of a probability p that is a sum of normalised weights w.

        error² = Σ w² (1[the draw counts] - p)² = (1 - 2p) × squares + p² × all_squares

    `squares` is Σ w² over the draws that count, and `all_squares` over all the draws.
    """
    return np.sqrt(np.maximum((1 - 2 * probability) * squares + probability**2 * all_squares, 0))


def _descending(losses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the draws from the largest loss down, and keys that are equal where losses are.

    Each draw's number takes the place of its loss's last binary digits, as a plain sort is several
    times faster than an indirect one. So losses that differ by mere rounding count as equal.
    """
    numbers = (1 << max(len(losses).bit_length(), 20)) - 1
    keys = (losses + 0.0).view(np.int64)
    if losses.min() < 0:
        keys = np.where(keys < 0, -(keys & (2**63 - 1)), keys)
    np.subtract(numbers // 2, keys, out=keys)  # rounds, where a bare cut would part 1 from 0.99...
    keys &= ~numbers
    keys |= np.arange(len(keys))
    keys.sort()
    order = keys & numbers
    keys ^= order
    return order, keys


@kernel
def _accumulate(
    ranked: np.ndarray, order: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = len(order)
    counts = np.empty(size, np.int64)
    reached = np.empty(size)
    squares = np.empty(size)
    place = 0
    total = 0.0
    total_squares = 0.0
    for rank in range(size):
        place += rank > 0 and ranked[rank] != ranked[rank - 1]
        total += weights[order[rank]]
        total_squares += weights[order[rank]] ** 2
        counts[place], reached[place], squares[place] = rank + 1, total, total_squares
    return counts[: place + 1], reached[: place + 1], squares[: place + 1]


@kernel
def _sums(
    parts: np.ndarray, shares: np.ndarray, weights: np.ndarray, edge: np.ndarray
) -> np.ndarray:
    sums = np.empty((len(parts), 5))
    for row in range(len(parts)):
        mean = squared_share = squared_both = share_weight = at_var = 0.0
        for draw in range(len(shares)):
            part = parts[row, draw] * shares[draw]
            mean += part
            squared_share += part * shares[draw]
            squared_both += part * part
            share_weight += part * weights[draw]
            at_var += parts[row, draw] * edge[draw]
        sums[row, 0], sums[row, 1], sums[row, 2] = mean, squared_share, squared_both
        sums[row, 3], sums[row, 4] = share_weight, at_var
    return sums


@kernel
def _corners(reached: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The staircase's corners, less those within a fifth of the allowed error of the last.

    The step at distinct loss k rises from corner 2k to corner 2k + 1.
    """
    corners = np.empty(2 * len(reached), np.int64)
    found = 0
    enough = -1.0
    for place in range(len(reached)):
        probability = reached[place]
        if probability > enough or place == len(reached) - 1:
            corners[found], corners[found + 1] = 2 * place, 2 * place + 1
            found += 2
            variance = (1 - 2 * probability) * squares[place] + probability**2 * squares[-1]
            enough = probability + max(CURVE_ERRORS * np.sqrt(max(variance, 0.0)), CURVE_FLOOR) / 5
    return corners[:found]


@kernel
def _simplify(losses: np.ndarray, probabilities: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return the points to keep, so that lines between them miss none by more than is allowed."""
    kept = np.zeros(len(losses), np.int64)
    found = 1
    start = 0
    least_slope = -np.inf
    most_slope = np.inf
    for point in range(1, len(losses)):
        run = losses[start] - losses[point]
        rise = probabilities[point] - probabilities[start]
        if run > 0 and not least_slope * run <= rise <= most_slope * run:
            start = kept[found] = point - 1
            found += 1
            least_slope = -np.inf
            most_slope = np.inf
            run = losses[start] - losses[point]
            rise = probabilities[point] - probabilities[start]
        if run > 0:
            slack = 0.75 * max(CURVE_ERRORS * errors[point], CURVE_FLOOR)
            least_slope = max(least_slope, (rise - slack) / run)
            most_slope = min(most_slope, (rise + slack) / run)
        else:
            least_slope = np.inf  # a step straight up from the start: its top must be kept
    kept[found] = len(losses) - 1
    return kept[: found + 1]
