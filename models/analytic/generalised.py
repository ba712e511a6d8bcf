"""The Vasicek model when LGD, drawing, PD or correlation also move with the economy.

Kupiec, "Stress Testing Banking Book Positions under Basel II". Segments are infinitely
fine-grained, so a loss is a function of the common factor. Here a high factor is bad.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr, ndtri

from plimsoll.models.losses.loans import beta_size
from plimsoll.models.losses.vasicek import default_rate


def _normal_nodes(step: float) -> tuple[np.ndarray, np.ndarray]:
    """Even nodes integrate a smooth function against the normal all but exactly."""
    nodes = np.arange(-7, 7 + step / 2, step)
    density = np.exp(-0.5 * nodes**2)
    return nodes, density / density.sum()


_FACTOR, _FACTOR_WEIGHTS = _normal_nodes(0.25)
_OWN, _OWN_WEIGHTS = _normal_nodes(0.25)
_SECOND_FACTOR, _SECOND_WEIGHTS = _normal_nodes(0.5)
_FINE = np.linspace(-7, 7, 1401)
_SPLINE = CubicSpline(_FACTOR, np.eye(len(_FACTOR)))  # each node's weight, at any factor


@dataclass(frozen=True)
class Surface:
    """A surface holds a quantity at the quadrature nodes of two normal factors.

    Rows follow the factor that moves correlations (there is one row if they are fixed). Columns
    follow the common factor, with which the quantity rises.
    """

    values: np.ndarray

    def __add__(self, other: Surface) -> Surface:
        return Surface(self.values + other.values)

    def mean(self) -> float:
        """Return the quantity's expectation over both factors."""
        by_row = self.values @ _FACTOR_WEIGHTS
        return float(by_row[0] if len(by_row) == 1 else by_row @ _SECOND_WEIGHTS)

    def quantile(self, level: float) -> float:
        """Return the value that the quantity stays below with probability `level`."""
        if np.ptp(self.values) <= 1e-12 * self.values.max():
            return float(self.values.max())
        if len(self.values) == 1:
            return float(np.exp(self._logs_at(ndtri([level]))[0, 0]))
        rows = np.maximum.accumulate(self._logs_at(_FINE), axis=1)

        def excess(log_value: float) -> float:
            factors = np.array([np.interp(log_value, row, _FINE) for row in rows])
            return float(ndtr(factors) @ _SECOND_WEIGHTS - level)

        return float(np.exp(brentq(excess, rows.min() - 1, rows.max() + 1)))

    def _logs_at(self, factors: np.ndarray) -> np.ndarray:
        """Interpolate the logarithms by a spline, clipped so that it cannot overshoot a kink."""
        logs = np.log(np.maximum(self.values, 1e-300))
        above = np.searchsorted(_FACTOR, factors).clip(1, len(_FACTOR) - 1)
        smooth = logs @ _SPLINE(factors).T
        return np.clip(smooth, logs[:, above - 1], logs[:, above])


def _scores(correlation: float, common: np.ndarray) -> np.ndarray:
    """Return an account's normal score, by node of a common factor (rows) and of its own noise."""
    return np.sqrt(correlation) * common[:, None] + np.sqrt(1 - correlation) * _OWN


@lru_cache(maxsize=4096)
def systematic_share(mean: float, dispersion: float, correlation: float) -> Surface:
    """Return the mean over many accounts of a beta-distributed share: an LGD, or a line's drawing.

    An account's variance is `dispersion` × mean × (1 - mean).
    """
    if dispersion == 0 or correlation == 0 or not 0 < mean < 1:
        return Surface(np.full((1, len(_FACTOR)), mean))
    size = beta_size(dispersion)
    scores = np.linspace(-7.5, 7.5, 241)
    share = PchipInterpolator(scores, betaincinv(mean * size, (1 - mean) * size, ndtr(scores)))
    return Surface((share(np.clip(_scores(correlation, _FACTOR), -7.5, 7.5)) @ _OWN_WEIGHTS)[None])


def fixed_defaults(pod: float, rho: float) -> Surface:
    """Return the plain Vasicek default rate, Φ((Φ⁻¹(pod) + √rho z) / √(1 - rho)), at each z."""
    return Surface(default_rate(pod, rho, _FACTOR)[None])


def random_pod_defaults(pod: float, rho: float, spread: float, correlation: float) -> Surface:
    """Return the default rate when PDs move with the common factor.

    Each account's PD is normal, with `spread` × `pod` as its standard deviation.
    """
    pods = np.clip(pod * (1 + spread * _scores(correlation, _FACTOR)), 0, 1)
    return Surface((default_rate(pods, rho, _FACTOR[:, None]) @ _OWN_WEIGHTS)[None])


def random_loading_defaults(pod: float, rho: float, spread: float, correlation: float) -> Surface:
    """Return the default rate when correlations move with a second factor.

    Each account's loading on the factor is uniform, within `spread` of √rho and not negative.
    """
    reach = min(spread, np.sqrt(rho))
    loadings = np.sqrt(rho) + reach * (2 * ndtr(_scores(correlation, _SECOND_FACTOR)) - 1)
    rates = default_rate(pod, loadings[:, None, :] ** 2, _FACTOR[:, None])
    return Surface(rates @ _OWN_WEIGHTS)


@dataclass(frozen=True)
class Segment:
    """A segment is a fine-grained pool whose default rate, LGD and exposure follow the factors."""

    defaults: Surface
    lgd: Surface
    exposure: Surface

    @property
    def loss(self) -> Surface:
        """The loss is the default rate × LGD × exposure, node by node."""
        return Surface(self.defaults.values * self.lgd.values * self.exposure.values)

    def lasting(self, years: float) -> Segment:
        """Return the segment over `years`, with its default rate scaled in proportion."""
        return Segment(Surface(self.defaults.values * years), self.lgd, self.exposure)


def exposure_at_default(drawn: float, undrawn: float, drawing: Surface) -> Surface:
    """Return the drawn amount plus the share `drawing` of the undrawn one."""
    return Surface(drawn + undrawn * drawing.values)
