"""Value at risk and expected shortfall of weighted draws, with their standard errors.

Weights are normalised to sum to 1, and the errors are those of that ratio estimator, for
independent draws. Expected shortfall follows Acerbi and Tasche, "On the Coherence of Expected
Shortfall": of a loss that many draws share, the tail takes just what fills it.
"""

from dataclasses import dataclass

import numpy as np

from plimsoll.models.compiled import kernel

CURVE_TOLERANCE = 0.25
"""The stored curve stays within this many standard errors of the draws' own probabilities."""


@dataclass(frozen=True, eq=False)
class Tail:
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
    """Summed over all draws."""

    @property
    def es(self) -> float:
        return self.var + float((self.shares * (self.losses - self.var)).sum())

    @property
    def es_se(self) -> float:
        return float(self._error(self.sums(self.losses[None] - self.var), np.zeros(1))[0])

    def sums(self, parts: np.ndarray, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        """What `contributions` needs of parts[part, `draws[at]`]. Add these up over pieces."""
        return _sums(np.ascontiguousarray(parts), self.shares[at], self.weights[at], self.edge[at])

    def contributions(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each part's mean over the tail, and its standard error."""
        return sums[:, 0], self._error(sums, sums[:, 4])

    def _error(self, sums: np.ndarray, at_var: np.ndarray) -> np.ndarray:
        """A draw that enters the tail displaces one at `var`, so parts count from there."""
        mean, squared_share, squared_both, share_weight, _ = sums.T
        squares = squared_both - 2 * at_var * squared_share + at_var**2 * (self.shares**2).sum()
        cross = share_weight - at_var * (self.shares * self.weights).sum()
        excess = mean - at_var
        variance = squares - 2 * excess * cross + excess**2 * self.squared_weights
        return np.sqrt(np.maximum(variance, 0))


class LossDistribution:
    """The distribution of some draws of a loss. Without `weights`, they count equally."""

    def __init__(self, losses: np.ndarray, weights: np.ndarray | None = None) -> None:
        self._losses = np.ascontiguousarray(losses, dtype=float)
        weights = np.ones(len(losses)) if weights is None else weights
        self._weights = weights / weights.sum()
        self._order = np.argsort(-self._losses)
        # For each distinct loss from the largest down: the draws, probability and squared
        # weights at or beyond it.
        self._values, self._counts, self._reached, self._squares = _accumulate(
            self._losses, self._weights, self._order
        )

    def quantile(self, level: float) -> float:
        """The least loss that is exceeded with a probability of at most 1 - `level`."""
        return float(self._values[self._place(1 - level)])

    def tail(self, level: float) -> Tail:
        size = 1 - level
        place = self._place(size)
        reached, draws = self._reached[place], self._order[: self._counts[place]]
        beyond, first_tie = (self._reached[place - 1], self._counts[place - 1]) if place else (0, 0)
        weights = self._weights[draws]
        shares = weights / size
        shares[first_tie:] *= max(size - beyond, 0) / (reached - beyond)
        edge, inner = weights.copy(), self._place(0.9 * size)
        edge[: self._counts[inner - 1] if inner else 0] = 0
        # Woodruff's interval: the error of the tail's probability, read off the distribution.
        squares = self._squares[place] * size / reached
        spread = 2 * np.sqrt(max((1 - 2 * size) * squares + size**2 * self._squares[-1], 0))
        var_se = (self.quantile(level + spread) - self.quantile(level - spread)) / 4
        return Tail(
            float(self._values[place]), var_se, draws, self._losses[draws], shares, weights,
            edge / edge.sum(), float(self._squares[-1]),
        )  # fmt: skip

    def curve(self) -> np.ndarray:
        """Rows of (loss, probability of exceeding it, standard error) to interpolate between.

        A few hundred rows stand for all the draws. A loss stands twice where the curve steps.
        """
        return _curve(self._values, self._reached, self._squares, CURVE_TOLERANCE)[::-1]

    def _place(self, probability: float) -> int:
        place = np.searchsorted(self._reached, probability * (1 + 1e-10), side="right")
        return min(int(place), len(self._values) - 1)


@kernel
def _accumulate(
    losses: np.ndarray, weights: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    size = len(order)
    values, counts = np.empty(size), np.empty(size, np.int64)
    reached, squares = np.empty(size), np.empty(size)
    place, total, total_squares = 0, 0.0, 0.0
    values[0] = losses[order[0]]
    for rank in range(size):
        draw = order[rank]
        if losses[draw] != values[place]:
            place += 1
            values[place] = losses[draw]
        total += weights[draw]
        total_squares += weights[draw] ** 2
        counts[place], reached[place], squares[place] = rank + 1, total, total_squares
    end = place + 1
    return values[:end], counts[:end], reached[:end], squares[:end]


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
def _curve(
    values: np.ndarray, reached: np.ndarray, squares: np.ndarray, tolerance: float
) -> np.ndarray:
    """Walks the staircase's corners, keeping one when a line to the next would miss another."""
    rows = np.empty((2 * len(values), 3))
    rows[0, 0], rows[0, 1], rows[0, 2] = values[0], 0.0, 0.0
    kept = 1
    start_loss = last_loss = values[0]
    start_probability = last_probability = last_error = 0.0
    least_slope, most_slope = -np.inf, np.inf
    for corner in range(1, 2 * len(values) + 1):
        place = (corner - 1) // 2
        done = corner == 2 * len(values)
        loss, probability = values[min(corner // 2, len(values) - 1)], min(reached[place], 1.0)
        variance = (1 - 2 * probability) * squares[place] + probability**2 * squares[-1]
        error = np.sqrt(max(variance, 0.0))
        run, rise = start_loss - loss, probability - start_probability
        if done or (run > 0 and not least_slope * run <= rise <= most_slope * run):
            rows[kept, 0], rows[kept, 1], rows[kept, 2] = last_loss, last_probability, last_error
            kept += 1
            start_loss, start_probability = last_loss, last_probability
            least_slope, most_slope = -np.inf, np.inf
            run, rise = start_loss - loss, probability - start_probability
        if run > 0:
            least_slope = max(least_slope, (rise - tolerance * error) / run)
            most_slope = min(most_slope, (rise + tolerance * error) / run)
        else:
            least_slope = np.inf  # a step straight up from the start: its top must be kept
        last_loss, last_probability, last_error = loss, probability, error
    rows[kept - 1, 1], rows[kept - 1, 2] = 1.0, 0.0
    return rows[:kept].copy()
