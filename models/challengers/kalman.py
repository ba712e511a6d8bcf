"""The Kalman filter and smoother for a few hidden factors seen through many series.

Each period's observations enter as their information about the factors, B'H⁻¹B and B'H⁻¹z, so
only matrices of the factors' size are inverted, and a missing series is a term left out.
"""

from dataclasses import dataclass

import numpy as np

from plimsoll.models.compiled import kernel


@dataclass(frozen=True)
class Dynamics:
    """The factors have unit variance, and each is a first-order autoregression."""

    persistence: np.ndarray
    correlation: float = 0.0
    """The factors' innovations have this correlation."""

    @property
    def innovation_covariance(self) -> np.ndarray:
        """Each innovation has variance 1 - persistence², which keeps its factor's at 1."""
        sds = np.sqrt(1 - self.persistence**2)
        return np.outer(sds, sds) * np.where(np.eye(len(sds)), 1, self.correlation)

    @property
    def stationary_covariance(self) -> np.ndarray:
        """This is the factors' unconditional covariance, from which the filter starts."""
        return self.innovation_covariance / (1 - np.outer(self.persistence, self.persistence))


@dataclass(frozen=True)
class Factors:
    """These are the estimates of the factors: `predicted` from the past, `smoothed` from all data.

    Means are [period, factor] and covariances [period, factor, factor].
    """

    gain: float
    """This is the log-likelihood, less that of the same observations with the factors at zero."""
    predicted: np.ndarray
    predicted_covariance: np.ndarray
    smoothed: np.ndarray
    smoothed_covariance: np.ndarray
    lag_covariance: np.ndarray
    """This is between each period after the first and the one before, given all the data."""


def smooth(information: np.ndarray, scores: np.ndarray, dynamics: Dynamics) -> Factors:
    """Filter and smooth the factors, given each period's `information` and `scores`.

    They are B'H⁻¹B, [period, factor, factor], and B'H⁻¹z, [period, factor], where z holds the
    observations, B their loadings and H their errors' covariance.
    """
    return Factors(
        *_filter_and_smooth(
            np.ascontiguousarray(information),
            np.ascontiguousarray(scores),
            np.diag(dynamics.persistence),
            dynamics.innovation_covariance,
            dynamics.stationary_covariance,
        )
    )


@kernel
def _filter_and_smooth(
    information: np.ndarray,
    scores: np.ndarray,
    transition: np.ndarray,
    innovations: np.ndarray,
    start: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    periods, size = scores.shape
    ahead = np.zeros((periods + 1, size))
    ahead_cov = np.zeros((periods + 1, size, size))
    mean = np.zeros((periods, size))
    cov = np.zeros((periods, size, size))
    lag_cov = np.zeros((periods - 1, size, size))
    _store(ahead_cov[0], start)
    gain = 0.0
    for now in range(periods):
        precision, prior_volume = _inverse(ahead_cov[now])
        updated, inverse_volume = _inverse(precision + information[now])
        pull = precision @ ahead[now]
        evidence = pull + scores[now]
        _store(cov[now], updated)
        _store(mean[now], updated @ evidence)
        gain += (evidence @ mean[now] - pull @ ahead[now]) / 2
        gain -= np.log(prior_volume * inverse_volume) / 2
        _store(ahead[now + 1], transition @ mean[now])
        _store(ahead_cov[now + 1], transition @ updated @ transition + innovations)
    for now in range(periods - 2, -1, -1):
        back = _inverse(ahead_cov[now + 1])[0] @ transition @ cov[now]
        _store(lag_cov[now], cov[now + 1] @ back)
        _store(mean[now], mean[now] + (mean[now + 1] - ahead[now + 1]) @ back)
        _store(cov[now], cov[now] + back.T @ (cov[now + 1] - ahead_cov[now + 1]) @ back)
    return gain, ahead[:-1], ahead_cov[:-1], mean, cov, lag_cov


@kernel
def _inverse(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the inverse and the determinant of a matrix for one factor or two."""
    inverse = np.ones(matrix.shape)
    if len(matrix) == 1:
        determinant = matrix[0, 0]
    else:
        determinant = matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
        inverse[0, 0] = matrix[1, 1]
        inverse[1, 1] = matrix[0, 0]
        inverse[0, 1] = -matrix[0, 1]
        inverse[1, 0] = -matrix[1, 0]
    return inverse / determinant, determinant


@kernel
def _store(target: np.ndarray, values: np.ndarray) -> None:
    """`target[:] = values`, which takes numba several seconds longer to compile."""
    for at in range(values.size):
        target.flat[at] = values.flat[at]
