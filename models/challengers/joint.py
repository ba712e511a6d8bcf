"""Seemingly unrelated regressions: several equations whose errors are correlated.

Zellner, "An Efficient Method of Estimating Seemingly Unrelated Regressions and Tests for
Aggregation Bias".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plimsoll.errors import ModelError
from plimsoll.models.challengers.regression import Regression

MAX_ROUNDS = 2000
TOLERANCE = 1e-10


@dataclass(frozen=True)
class JointFit:
    """This is the joint estimate of several equations. Each list has an item an equation."""

    regressions: Sequence[Regression]
    coefficients: list[np.ndarray]
    coefficient_covariances: list[np.ndarray]
    residuals: np.ndarray
    """The residuals are [period, equation]."""
    covariance: np.ndarray
    """This is the covariance of the equations' errors."""
    rounds: int
    converged: bool
    shrinkage: float
    """The diagonal has this weight in `covariance`. It is 0 unless the sample is too short."""


def fit_jointly(regressions: Sequence[Regression], iterate: bool) -> JointFit:
    """Take one generalised least squares step from OLS, or `iterate` to maximum likelihood.

    Iterated standard errors come from the likelihood's Hessian: the usual formula does not hold
    where one equation's series is a current regressor in another.
    """
    design = np.hstack([regression.design for regression in regressions])
    scales = np.linalg.norm(design, axis=0)
    design = design / scales
    targets = np.column_stack([regression.target for regression in regressions])
    owner = np.repeat(
        np.arange(len(regressions)), [regression.design.shape[1] for regression in regressions]
    )
    belongs = owner[:, None] == np.arange(len(regressions))
    gram = design.T @ design
    moments = design.T @ targets

    estimate = np.concatenate([regression.coefficients for regression in regressions]) * scales
    residuals = np.column_stack([regression.residuals for regression in regressions])
    # With fewer rows than series and regressors, some mix of the equations fits exactly and the
    # likelihood has no maximum. Rows of uncorrelated errors make up the lack.
    distinct = len({term for regression in regressions for term in regression.terms}) + 1
    added = max(0, len(regressions) + distinct - len(targets))
    prior = added * np.diag((residuals**2).mean(axis=0))
    size = len(targets) + added

    rounds = 0
    converged = False
    while not converged and rounds < MAX_ROUNDS:
        weights = _inverse((residuals.T @ residuals + prior) / size, regressions)
        information = gram * weights[np.ix_(owner, owner)]
        previous = estimate
        estimate = np.linalg.solve(information, (moments * weights[owner]).sum(axis=1))
        residuals = targets - design @ (belongs * estimate[:, None])
        rounds += 1
        converged = not iterate or bool(np.abs((estimate - previous) / scales).max() < TOLERANCE)

    if iterate:
        overlap = design.T @ residuals
        crossed = (overlap @ weights)[:, owner]
        explained = overlap @ weights @ overlap.T * weights[np.ix_(owner, owner)]
        information = information - (crossed * crossed.T + explained) / size
    estimate_covariance = np.linalg.pinv(information, hermitian=True) / np.outer(scales, scales)
    return JointFit(
        regressions=regressions,
        coefficients=[(estimate / scales)[own] for own in belongs.T],
        coefficient_covariances=[estimate_covariance[np.ix_(own, own)] for own in belongs.T],
        residuals=residuals,
        covariance=(residuals.T @ residuals + prior) / size,
        rounds=rounds,
        converged=converged,
        shrinkage=added / size,
    )


def _inverse(covariance: np.ndarray, regressions: Sequence[Regression]) -> np.ndarray:
    sds = np.sqrt(np.diag(covariance)).clip(1e-150)
    variances, axes = np.linalg.eigh(covariance / np.outer(sds, sds))
    if variances[0] < 1e-9:
        tied = [
            f"'{regressions[int(at)].series}'" for at in np.flatnonzero(np.abs(axes[:, 0]) > 0.1)
        ]
        raise ModelError(
            f"the errors of {', '.join(tied)} are an exact function of each other. "
            "Leave out a series that repeats the others"
        )
    return np.linalg.inv(covariance)
