"""The test statistics that the challengers' papers report. A test returns (statistic, p-value)."""

import numpy as np
from scipy.special import chdtrc, fdtrc, kolmogorov, ndtr, stdtr

# MacKinnon, "Approximate Asymptotic Distribution Functions for Unit-Root and Cointegration
# Tests": one series, with a constant. Polynomials in the statistic, either side of -1.61.
_SMALL_P = (0.038269, 1.4412, 2.1659)
_LARGE_P = (-0.010368, -0.12745, 0.93202, 1.7339)


def breusch_pagan(correlation: np.ndarray, rows: int) -> tuple[float, float]:
    """Test that the equations' errors are uncorrelated: rows × Σ r² over pairs is chi-squared."""
    pairs = correlation[np.triu_indices(len(correlation), 1)]
    statistic = rows * float(pairs @ pairs)
    return statistic, float(chdtrc(len(pairs), statistic))


def correlation_test(correlation: float, rows: int) -> tuple[float, float]:
    """Test that a correlation is zero, by a two-sided t test on `rows` - 2 degrees of freedom."""
    statistic = correlation * np.sqrt((rows - 2) / max(1 - correlation**2, 1e-300))
    return float(statistic), float(2 * stdtr(rows - 2, -abs(statistic)))


def wald(slopes: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """Test that all the slopes b are zero: b' V⁻¹ b is chi-squared, where V is their covariance."""
    statistic = float(slopes @ np.linalg.pinv(covariance, hermitian=True) @ slopes)
    return statistic, float(chdtrc(len(slopes), max(statistic, 0)))


def kolmogorov_p_value(distance: float, count: int) -> float:
    """Return the asymptotic p-value of Kolmogorov's `distance` among `count` values."""
    return float(kolmogorov(np.sqrt(count) * distance))


def normality(values: np.ndarray) -> tuple[float, float]:
    """Test that the values are standard normal, by Kolmogorov's distance."""
    steps = np.arange(len(values) + 1) / len(values)
    shares = ndtr(np.sort(values))
    distance = float(max((steps[1:] - shares).max(), (shares - steps[:-1]).max()))
    return distance, kolmogorov_p_value(distance, len(values))


def dickey_fuller(values: np.ndarray, lags: int) -> tuple[float, float]:
    """Run the augmented test with a constant. A small p-value speaks against a unit root."""
    changes = np.diff(values)
    earlier = [changes[lags - lag : -lag] for lag in range(1, lags + 1)]
    target = changes[lags:]
    design = np.column_stack([values[lags:-1], np.ones(len(target)), *earlier])
    projector = np.linalg.pinv(design)
    residuals = target - design @ projector @ target
    variance = residuals @ residuals / (len(target) - design.shape[1])
    statistic = projector[0] @ target / max(np.sqrt(variance * projector[0] @ projector[0]), 1e-12)
    within = np.clip(statistic, -18.83, 2.74)
    p_value = ndtr(np.polyval(_SMALL_P if within <= -1.61 else _LARGE_P, within))
    return float(statistic), float(p_value)


def equal_means(values: np.ndarray, groups: np.ndarray) -> tuple[float, float]:
    """Test that the groups, numbered from 0, share one mean, by the F test."""
    means = np.bincount(groups, values) / np.bincount(groups)
    between = ((means[groups] - values.mean()) ** 2).sum() / (len(means) - 1)
    within = ((values - means[groups]) ** 2).sum() / (len(values) - len(means))
    statistic = float(between / max(within, 1e-300))
    return statistic, float(fdtrc(len(means) - 1, len(values) - len(means), statistic))
