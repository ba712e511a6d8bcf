"""The prior density of asset returns, in a form in which common factors carry all dependence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from plimsoll.errors import InputError

LEAST_EIGENVALUE = 1e-4
"""Below this the names move as one, and PDs that differ cannot be met."""
_REFUSED_BELOW = 0.999 * LEAST_EIGENVALUE


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior is a joint density of the names' asset returns, in factor form.

        returns = (loadings @ factors + own_sd × noise) / scale

    Factors and noise are standard normal. The scale is 1 for the normal prior, and the root of a
    chi-squared variable over `df` for Student's t. A name defaults when its return is high.
    """

    loadings: np.ndarray
    """The loadings are [name, factor], with the strongest factor first."""
    df: float | None = None

    @classmethod
    def independent(cls, names: int) -> Prior:
        """Build the paper's prior, under which the posterior is independent too."""
        return cls(np.zeros((names, 0)))

    @classmethod
    def equicorrelated(cls, names: int, correlation: float, df: float | None = None) -> Prior:
        """Build the prior in which every pair of names has the same correlation."""
        if names == 1 or correlation == 0:
            return cls(np.zeros((names, 0)), df)
        if 0 < correlation <= 1 - LEAST_EIGENVALUE:
            return cls(np.full((names, 1), np.sqrt(correlation)), df)
        return cls.correlated(np.where(np.eye(names), 1.0, correlation), df)

    @classmethod
    def correlated(cls, correlation: ArrayLike, df: float | None = None) -> Prior:
        """Write a positive definite correlation matrix exactly, with fewer factors than names."""
        matrix = np.asarray(correlation, dtype=float)
        _check(matrix)
        pairs = np.unique(matrix[~np.eye(len(matrix), dtype=bool)])
        if len(pairs) <= 1 and pairs.sum() >= 0:
            return cls.equicorrelated(len(matrix), min(pairs.sum(), 1 - LEAST_EIGENVALUE), df)
        # Each name keeps the same share of the variance that the others cannot explain, and that
        # share is as large as it can be: the more noise, the smoother the integrands.
        unexplained = 1 / np.diag(np.linalg.inv(matrix))
        share = np.linalg.eigvalsh(matrix / np.sqrt(np.outer(unexplained, unexplained)))[0]
        variances, directions = np.linalg.eigh(matrix - np.diag(share * unexplained))
        kept = np.flatnonzero(variances > 1e-10)[::-1]
        loadings = directions[:, kept] * np.sqrt(variances[kept])
        return cls(loadings * np.where(loadings.sum(axis=0) < 0, -1, 1), df)

    @property
    def own_sd(self) -> np.ndarray:
        """Each name's own noise has this standard deviation, so the unscaled variance is 1."""
        return np.sqrt(1 - (self.loadings**2).sum(axis=1))

    def thresholds(self, mean_pods: np.ndarray) -> np.ndarray:
        """Return the default thresholds: the returns that are exceeded with chance `mean_pods`."""
        return -(ndtri(mean_pods) if self.df is None else stdtrit(self.df, mean_pods))


def conflicting_names(matrix: np.ndarray) -> list[int]:
    """Find names that keep a matrix from being positive definite, none of which can be dropped."""
    names = list(range(len(matrix)))
    for name in range(len(matrix)):
        rest = [other for other in names if other != name]
        if rest and np.linalg.eigvalsh(matrix[np.ix_(rest, rest)])[0] < _REFUSED_BELOW:
            names = rest
    return names


def _check(matrix: np.ndarray) -> None:
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("A correlation matrix must be symmetric, with ones on its diagonal.")
    least = np.linalg.eigvalsh(matrix)[0]
    if least < _REFUSED_BELOW:
        raise InputError(
            f"The correlation matrix is not positive definite: its least eigenvalue is {least:.3g}"
            f", and must be at least {LEAST_EIGENVALUE:g}. Move the correlations towards zero, or "
            "merge names that move as one."
        )
