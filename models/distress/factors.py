"""Maximum-likelihood factor analysis of share returns, and the rotation that names the factors."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc

LEAST_OWN_VARIANCE = 0.005
TEST_LEVEL = 0.05


@dataclass(frozen=True)
class FactorFit:
    """This is a factor model fitted to the correlations of share returns."""

    loadings: np.ndarray
    """The loadings are [firm, factor]."""
    discrepancy: float
    """This is the likelihood's distance from a perfect fit."""
    p_value: float
    """This tests that so many factors are enough. It is NaN if nothing is left to test."""

    @property
    def own_variances(self) -> np.ndarray:
        """These are the shares of each firm's variance that no factor explains."""
        return 1 - (self.loadings**2).sum(axis=1)

    @property
    def explained(self) -> float:
        """This is the share of variance that the factors explain, averaged over the firms."""
        return float(1 - self.own_variances.mean())


def degrees_of_freedom(firms: int, factors: int) -> int:
    """Return the number of correlations less the number of free loadings."""
    return ((firms - factors) ** 2 - firms - factors) // 2


def most_factors(firms: int) -> int:
    """Return the most factors that leave the fit something to be tested on, and at least one."""
    return max((m for m in range(1, firms) if degrees_of_freedom(firms, m) > 0), default=1)


def fit_factors(correlation: np.ndarray, days: int, factors: int) -> FactorFit:
    """Fit `correlation` = loadings loadings' + a diagonal, from three fixed starts."""
    firms = len(correlation)
    values, vectors = np.linalg.eigh(correlation)
    values = np.maximum(values, 1e-10)  # two share classes of one firm may move as one
    unexplained = 1 / (vectors**2 / values).sum(axis=1)
    starts = (unexplained * (1 - factors / (2 * firms)), np.full(firms, 0.5), np.full(firms, 0.1))
    fits = [
        minimize(
            _misfit,
            np.log(np.clip(start, LEAST_OWN_VARIANCE, 1)),
            args=(correlation, factors),
            jac=True,
            method="L-BFGS-B",
            bounds=[(np.log(LEAST_OWN_VARIANCE), 0)] * firms,
            options={"ftol": 1e-11, "gtol": 1e-5},
        )
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.fun)
    discrepancy = max(0.0, best.fun - np.log(values).sum() - firms)

    values, vectors = _scaled_axes(best.x, correlation)
    loadings = np.exp(best.x / 2)[:, None] * vectors[:, :factors]
    loadings *= np.sqrt(np.maximum(values[:factors] - 1, 0))
    # At the bound on own variance, the likelihood no longer holds a firm's total to one.
    common = (loadings**2).sum(axis=1, keepdims=True)
    loadings /= np.sqrt(np.maximum(common / (1 - LEAST_OWN_VARIANCE), 1))

    freedom = degrees_of_freedom(firms, factors)
    bartlett = days - 1 - (2 * firms + 5) / 6 - 2 * factors / 3
    testable = freedom > 0 and bartlett > 0
    p_value = float(chdtrc(freedom, bartlett * discrepancy)) if testable else np.nan
    return FactorFit(loadings, discrepancy, p_value)


def fewest_factors(correlation: np.ndarray, days: int, at_least: int = 1) -> FactorFit:
    """Return the first fit that the likelihood-ratio test does not reject, or else the largest."""
    most = most_factors(len(correlation))
    for factors in range(min(at_least, most), most + 1):
        fit = fit_factors(correlation, days, factors)
        if not fit.p_value < TEST_LEVEL:
            break
    return fit


def rotate(loadings: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Turn the first factors towards `targets`, a column of 0s and 1s for each group of firms.

    Further factors are the principal axes of what is left. Each factor's sign makes a fall bad
    for its group, or for the firms as a whole. The implied correlations do not change.
    """
    axes = principal_axes(loadings)
    targets = targets[:, : axes.shape[1]]
    aimed = targets.shape[1]
    # Groups that add up to all firms leave one direction open: the strongest axes settle it.
    left, _, right = np.linalg.svd(axes.T @ targets + 1e-6 * np.eye(axes.shape[1], aimed))
    rest = principal_axes(axes @ left[:, aimed:])
    turned = np.hstack([axes @ left[:, :aimed] @ right, rest])
    members = np.hstack([targets, np.ones_like(rest)])
    return turned * np.where((turned * members).sum(axis=0) < 0, -1, 1)


def principal_axes(loadings: np.ndarray) -> np.ndarray:
    """Rotate loadings to orthogonal columns, the strongest first, each with a positive sum."""
    axes = loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    return axes * np.where(axes.sum(axis=0) < 0, -1, 1)


def _scaled_axes(log_own: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scale = np.exp(-log_own / 2)
    values, vectors = np.linalg.eigh(correlation * scale * scale[:, None])
    return values[::-1], vectors[:, ::-1]


def _misfit(log_own: np.ndarray, correlation: np.ndarray, factors: int) -> tuple[float, np.ndarray]:
    """Return the negative log-likelihood at these own variances' best loadings, and its slope."""
    values, vectors = _scaled_axes(log_own, correlation)
    used = min(factors, int((values > 1).sum()))
    misfit = log_own.sum() + (np.log(values[:used]) + 1).sum() + values[used:].sum()
    return misfit, vectors[:, used:] ** 2 @ (1 - values[used:])
