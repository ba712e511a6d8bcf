"""The default rate of many small loans that share one normal factor."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri


def default_rate(pod: ArrayLike, rho: ArrayLike, score: ArrayLike) -> np.ndarray:
    """Return Vasicek's default rate when the standard normal factor stands at `score`.

        rate = Φ((Φ⁻¹(pod) + √rho × score) / √(1 - rho))

    A high score is bad. The rate's mean over the factor is `pod`, for any `rho`.
    """
    return ndtr((ndtri(pod) + np.sqrt(rho) * np.asarray(score)) / own_sd(rho))


def default_rate_quantile(pod: ArrayLike, rho: ArrayLike, quantile: float) -> np.ndarray:
    """Return the default rate that is exceeded with a probability of 1 - `quantile`."""
    return default_rate(pod, rho, ndtri(quantile))


def own_sd(rho: ArrayLike) -> np.ndarray:
    """Return √(1 - rho), the standard deviation of a borrower's own noise.

    It is kept just above zero, which makes the default rate a step at a `rho` of 1.
    """
    return np.sqrt(np.maximum(1 - np.asarray(rho), 1e-24))


def basel_correlation(pod: ArrayLike) -> np.ndarray:
    """Return Basel's IRB correlation for corporate exposures: 24% at a PD of 0, down to 12%."""
    weight = np.expm1(-50 * np.asarray(pod)) / np.expm1(-50)
    return 0.12 * weight + 0.24 * (1 - weight)


def implied_correlation(probit_sd: ArrayLike) -> np.ndarray:
    """Return s² / (1 + s²), the `rho` that gives the rate's probit the standard deviation s."""
    return np.square(probit_sd) / (1 + np.square(probit_sd))
