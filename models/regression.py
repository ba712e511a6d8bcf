"""Least squares with named terms, for the small equations that link one series to others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plimsoll.errors import ModelError

_SPARE_ROWS = 5


@dataclass(frozen=True)
class LeastSquares:
    """This is a fitted equation: each term's estimate, and its classical standard error."""

    terms: tuple[str, ...]
    estimates: np.ndarray
    std_errors: np.ndarray


def least_squares(
    regressors: np.ndarray, target: np.ndarray, terms: Sequence[str], subject: str
) -> LeastSquares:
    """Regress `target` on `regressors`, [observation, term], leaving out rows with a blank.

    No constant is added. `subject` names the equation in the ModelError that is raised if the rows
    are too few or the terms are collinear.
    """
    whole = np.isfinite(target) & np.isfinite(regressors).all(axis=1)
    regressors, target = regressors[whole], target[whole]
    if len(target) < len(terms) + _SPARE_ROWS:
        raise ModelError(
            f"{subject} has {len(terms)} terms and only {len(target)} complete observations. "
            "Give a longer history, or use fewer terms."
        )
    basis, triangle = np.linalg.qr(regressors)
    redundant = np.abs(np.diag(triangle)) <= 1e-9 * np.linalg.norm(regressors, axis=0)
    if redundant.any():
        raise ModelError(
            f"{subject} cannot be fitted: '{terms[int(redundant.argmax())]}' never varies, or "
            "follows from the terms before it. Leave it out, or give a longer history."
        )
    inverse = np.linalg.inv(triangle)
    estimates = inverse @ (basis.T @ target)
    variance = np.sum((target - regressors @ estimates) ** 2) / (len(target) - len(terms))
    return LeastSquares(tuple(terms), estimates, np.sqrt(variance * np.sum(inverse**2, axis=1)))


def largest_root(own_lags: np.ndarray) -> float:
    """Return the modulus of the largest root of x[t] = own_lags · (x[t-1], x[t-2], …).

    Shocks die out if it is below 1.
    """
    return float(np.abs(np.roots([1, *-own_lags])).max(initial=0))
