"""One market factor's distribution of changes: normal or t, whichever forecasts better."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, stdtr, stdtrit

_DEGREES_OF_FREEDOM = (3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 15.0, 30.0)
_REFITS = 8


@dataclass(frozen=True)
class Marginal:
    """A marginal is one factor's law of changes: a t or a normal, shifted and scaled."""

    location: float
    scale: float
    df: float = np.inf
    """The degrees of freedom are infinite for the normal."""

    def log_density(self, changes: np.ndarray) -> np.ndarray:
        """Return the log density of each change, per unit of the factor."""
        squares = ((changes - self.location) / self.scale) ** 2
        if np.isinf(self.df):
            return -0.5 * (squares + np.log(2 * np.pi)) - np.log(self.scale)
        return t_log_density(squares, self.df) - np.log(self.scale)

    def tail(self, change: float) -> float:
        """Return the probability of a change as far out as this one, on its side."""
        distance = -abs(change - self.location) / self.scale
        return float(ndtr(distance) if np.isinf(self.df) else stdtr(self.df, distance))

    def distance(self, tail: np.ndarray) -> np.ndarray:
        """Return how far from the location a change with this tail probability lies."""
        return -self.scale * (ndtri(tail) if np.isinf(self.df) else stdtrit(self.df, tail))


def t_log_density(squares: np.ndarray, df: float, dimensions: int = 1) -> np.ndarray:
    """Return the log density of a standard t vector, from its squared length."""
    power = (df + dimensions) / 2
    constant = gammaln(power) - gammaln(df / 2) - dimensions / 2 * np.log(df * np.pi)
    return constant - power * np.log1p(squares / df)


def fit_normal(changes: np.ndarray) -> Marginal:
    """Return the normal with the sample's mean and standard deviation."""
    return Marginal(float(changes.mean()), float(changes.std(ddof=1)))


def fit_t(changes: np.ndarray) -> Marginal:
    """Fit a t by maximum likelihood: location and scale by reweighting, on a grid of `df`."""
    df = np.array(_DEGREES_OF_FREEDOM)[:, None]
    location = np.full_like(df, changes.mean())
    variance = np.full_like(df, changes.var())
    # A rate that is mostly unchanged would otherwise shrink the scale to nothing.
    least_variance = 0.05 * changes.var()
    for _ in range(50):
        weights = (df + 1) / (df + (changes - location) ** 2 / variance)
        weights /= weights.sum(axis=1, keepdims=True)
        location = (weights * changes).sum(axis=1, keepdims=True)
        variance = (weights * (changes - location) ** 2).sum(axis=1, keepdims=True)
        variance = np.maximum(variance, least_variance)
    fits = [
        Marginal(*map(float, parameters))
        for parameters in np.hstack([location, np.sqrt(variance), df])
    ]
    return max(fits, key=lambda fit: fit.log_density(changes).sum())


def choose_marginal(changes: np.ndarray) -> Marginal:
    """Fit the family with the better log score on the later half of the sample.

    Each part of that half is forecast from the data before it.
    """
    cuts = np.unique(np.linspace(len(changes) // 2, len(changes), _REFITS + 1).astype(int))
    spans = [(start, end) for start, end in pairwise(cuts) if np.ptp(changes[:start]) > 0]
    normal, t = (
        sum(fit(changes[:start]).log_density(changes[start:end]).sum() for start, end in spans)
        for fit in (fit_normal, fit_t)
    )
    return fit_t(changes) if t > normal else fit_normal(changes)
