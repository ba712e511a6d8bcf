"""Means, shares, tail figures and histograms of weighted draws, with their standard errors."""

import numpy as np
import pandas as pd

from plimsoll.models.losses.tail import LossDistribution, probability_error

_BINS = 60


class WeightedMeans:
    """This keeps running means of weighted draws, and that ratio estimator's standard errors."""

    def __init__(self) -> None:
        self._weights = np.zeros(2)
        self._sums = np.zeros((3, 1))

    def add(self, values: np.ndarray, weights: np.ndarray) -> "WeightedMeans":
        """Take in more draws, with `values` as [draw, quantity], and return this object."""
        values = np.asarray(values, dtype=float)
        squares = weights**2
        self._weights = self._weights + np.array([weights.sum(), squares.sum()])
        sums = np.stack([weights @ values, squares @ values, squares @ values**2])
        self._sums = self._sums + sums
        return self

    @property
    def means(self) -> np.ndarray:
        """Each quantity's mean is Σ w x / Σ w."""
        return self._sums[0] / self._weights[0]

    @property
    def errors(self) -> np.ndarray:
        """Each mean's standard error is √(Σ w² (x - mean)²) / Σ w."""
        squares = self._sums[2] - 2 * self.means * self._sums[1] + self.means**2 * self._weights[1]
        return np.sqrt(np.maximum(squares, 0)) / self._weights[0]


def mean_and_error(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Return the weighted mean of one quantity's draws, and its standard error."""
    estimate = WeightedMeans().add(values[:, None], weights)
    return float(estimate.means[0]), float(estimate.errors[0])


def shares_and_errors(
    groups: np.ndarray, weights: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability of each group numbered below `size`, and its standard error."""
    weights = weights / weights.sum()
    shares, squares = (np.bincount(groups, power, size)[:size] for power in (weights, weights**2))
    return np.minimum(shares, 1), probability_error(shares, squares, (weights**2).sum())


def loss_figures(losses: np.ndarray, weights: np.ndarray, quantile: float) -> dict[str, float]:
    """Return the draws' mean `el`, `var` and `es` at `quantile`, each with its standard error."""
    tail = LossDistribution(losses, weights).tail(quantile)
    el, el_se = mean_and_error(losses, weights)
    errors = {"el_se": el_se, "var_se": tail.var_se, "es_se": tail.es_se}
    return {"el": el, "var": tail.var, "es": tail.es, **errors}


def histogram(losses: np.ndarray, weights: np.ndarray, quantile: float) -> pd.DataFrame:
    """Return bins that reach somewhat past `quantile`. The outer ones take in the far tails."""
    distribution = LossDistribution(losses, weights)
    beyond = (1 - quantile) / 5
    low = distribution.quantile(beyond)
    high = distribution.quantile(1 - beyond)
    if high - low <= 1e-9 * abs(high):
        low = low - 1
        high = high + 1
    shares, edges = np.histogram(np.clip(losses, low, high), _BINS, (low, high), weights=weights)
    return pd.DataFrame(
        {"low": edges[:-1], "high": edges[1:], "probability": shares / shares.sum()}
    )
