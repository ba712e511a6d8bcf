"""The distribution of the number of defaults in a basket of firms, under stressed factors.

Avesani, García Pascual and Li, "A New Risk Indicator and Stress Testing Tool: A Multifactor
Nth-to-Default CDS Basket". The probabilities are risk-neutral.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit
from scipy.stats import qmc

from plimsoll.errors import ModelError
from plimsoll.models.cimdo.measures import count_defaults

Side = Literal["recession", "boom"]
POINTS = 2**13


def default_probabilities(
    spreads: np.ndarray, lgds: np.ndarray | float, years: float
) -> np.ndarray:
    """Return PDs within `years`, 1 - exp(-years × spread / LGD), from spreads in basis points."""
    return -np.expm1(-spreads / 1e4 / lgds * years)


@dataclass(frozen=True)
class Law:
    """Each factor and each firm's own shock follow this law: normal, or t of unit variance."""

    df: float | None = None

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """Return P(X ≤ value). For the t it is read from a table, to five digits."""
        if self.df is None:
            return ndtr(values)
        return np.interp(np.arcsinh(values), *_t_table(self.df))

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        """Return the values below which these shares of the law lie."""
        return ndtri(shares) if self.df is None else stdtrit(self.df, shares) * _t_scale(self.df)


@dataclass(frozen=True)
class Basket:
    """A basket is a set of firms that default when a latent value falls below a threshold.

    A firm's value is a'M + √(1 - a'a) Z, with loadings a, common factors M and its own shock Z.
    """

    loadings: np.ndarray
    """These are [firm, factor]. The first factor should be the one that all firms share."""
    law: Law = Law()
    points: int = POINTS

    def thresholds(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the values below which the firms default. A stress leaves them where they are."""
        probabilities = np.clip(probabilities, 1e-15, 1 - 1e-15)
        if self.law.df is None:
            return ndtri(probabilities)
        return self._t_thresholds(probabilities, self.law.df)

    def counts(
        self, thresholds: np.ndarray, stress: Mapping[int, Side] | None = None, tail: float = 0.3
    ) -> np.ndarray:
        """Return P(0, 1, ... n defaults), with each stressed factor confined to its `tail`."""
        common, weights = self._common_parts(stress or {}, tail)
        default = self.law.cdf(np.ascontiguousarray(((thresholds - common) / self._own).T))
        return count_defaults(default, 1 - default, weights)

    @property
    def _own(self) -> np.ndarray:
        return np.sqrt(1 - (self.loadings**2).sum(axis=1))

    def _common_parts(
        self, stress: Mapping[int, Side], tail: float
    ) -> tuple[np.ndarray, np.ndarray]:
        factors = self.loadings.shape[1]
        free, weights = _factor_points(self.law, factors, self.points, 1.0)
        values = free.copy()
        for factor, side in stress.items():
            confined = _factor_points(self.law, factors, self.points, tail)[0][:, factor]
            values[:, factor] = confined if side == "recession" else -confined
        return values @ self.loadings.T, weights

    def _t_thresholds(self, probabilities: np.ndarray, df: float) -> np.ndarray:
        """A sum of t variables has no closed form: Newton's method, kept within a bracket."""
        common, weights = self._common_parts({}, 1)
        edges = self._own * self.law.quantile(probabilities)
        low, high = edges + common.min(axis=0), edges + common.max(axis=0)
        thresholds = np.clip(self.law.quantile(probabilities), low, high)
        constant = np.exp(-betaln(df / 2, 0.5)) / np.sqrt(df - 2) / self._own
        for _ in range(100):
            own = (thresholds - common) / self._own
            reached = weights @ self.law.cdf(own)
            miss = np.log(reached / probabilities)
            if np.abs(miss).max() < 1e-7:
                return thresholds
            low, high = np.where(miss < 0, thresholds, low), np.where(miss > 0, thresholds, high)
            density = constant * (weights @ (1 + own**2 / (df - 2)) ** (-(df + 1) / 2))
            step = thresholds - miss * reached / density
            thresholds = np.where((low <= step) & (step <= high), step, (low + high) / 2)
        raise ModelError("No default thresholds fit these spreads under t factors. Raise `df`.")


@cache
def _factor_points(
    law: Law, factors: int, points: int, tail: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return scrambled Sobol points of the factors, within their lower `tail`, and weights."""
    shares = qmc.Sobol(factors, rng=0).random(points) + 2.0**-31
    # Joint defaults happen far down the first factor, so crowd the points there and weigh them.
    weights = shares[:, 0] ** 2
    shares[:, 0] **= 3
    return law.quantile(tail * shares), weights / weights.sum()


def _t_scale(df: float) -> float:
    return float(np.sqrt((df - 2) / df))


@cache
def _t_table(df: float) -> tuple[np.ndarray, np.ndarray]:
    """The t distribution function is slow; this table gives it to five digits."""
    grid = np.linspace(-18, 18, 2**15 + 1)
    return grid, stdtr(df, np.sinh(grid) / _t_scale(df))
