"""Maximum likelihood for regressions that share hidden factors.

    series(t) = regressors(t) · coefficients + loading × factor(t) + error(t)

Each sector has one equation for each factor: its default rate and, where counted, its loans. The
errors of a sector's equations are correlated; those of different sectors are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import minimize

from plimsoll.errors import ModelError
from plimsoll.models.challengers.kalman import Dynamics, Factors, smooth
from plimsoll.models.challengers.regression import Regression

LEAST_OWN_SD = 0.05
"""An error keeps this share of its OLS size, or the factor might become that error exactly."""
_EDGE = float(np.arctanh(0.98))
_STEP = 1e-5


@dataclass(frozen=True)
class FactorModel:
    """These are the model's parameters. Arrays are [sector, factor], unless they say otherwise."""

    coefficients: list[np.ndarray]
    """Each equation has an array, sector by sector."""
    loadings: np.ndarray
    sds: np.ndarray
    own_correlations: np.ndarray
    """The errors of each sector's two equations have this correlation, [sector]."""
    dynamics: Dynamics

    @property
    def own_covariances(self) -> np.ndarray:
        """Each sector's errors have this covariance, [sector, factor, factor]."""
        same = np.eye(self.sds.shape[1], dtype=bool)
        correlations = np.where(same, 1.0, self.own_correlations[:, None, None])
        return correlations * self.sds[:, :, None] * self.sds[:, None, :]


@dataclass(frozen=True)
class FactorFit:
    """This is the model of the highest likelihood, with the factors that it implies."""

    model: FactorModel
    factors: Factors
    log_likelihood: float
    rounds: int


class Likelihood:
    """This is the likelihood of regressions[sector][factor]; a sector's equations share their rows.

    The optimiser's parameters are scaled so that each has about unit curvature a period.
    """

    def __init__(self, regressions: Sequence[Sequence[Regression]]) -> None:
        self.equations = [regression for sector in regressions for regression in sector]
        self.shape = (len(regressions), len(regressions[0]))
        self.seen = np.column_stack([sector[0].rows for sector in regressions])
        ols_sds = [equation.residuals.std() for equation in self.equations]
        self.ols_sds = np.array(ols_sds).reshape(self.shape)
        self._bases = [
            np.linalg.inv(np.linalg.qr(equation.design, mode="r")) * np.sqrt(equation.squared_error)
            for equation in self.equations
        ]
        sizes = [len(basis) for basis in self._bases]
        self._ends = np.cumsum(
            [*sizes, len(sizes), len(sizes), self.shape[0], self.shape[1]], dtype=int
        )

    def model(self, parameters: np.ndarray) -> FactorModel:
        """Unpack the optimiser's vector of scaled parameters into a model."""
        *moves, loadings, sds, own, persistence, correlation = np.split(parameters, self._ends)
        return FactorModel(
            coefficients=[
                equation.coefficients + basis @ move
                for equation, basis, move in zip(self.equations, self._bases, moves, strict=True)
            ],
            loadings=loadings.reshape(self.shape) * self.ols_sds,
            sds=np.exp(sds).reshape(self.shape) * self.ols_sds,
            own_correlations=np.tanh(own),
            dynamics=_dynamics(np.concatenate([persistence, correlation])),
        )

    def parameters(self, model: FactorModel) -> np.ndarray:
        """Pack a model into the optimiser's vector; this is the inverse of `model`."""
        moves = [
            np.linalg.solve(basis, chosen - equation.coefficients)
            for equation, basis, chosen in zip(
                self.equations, self._bases, model.coefficients, strict=True
            )
        ]
        dynamics = model.dynamics
        return np.concatenate(
            [
                *moves,
                (model.loadings / self.ols_sds).ravel(),
                np.log(model.sds / self.ols_sds).ravel(),
                np.arctanh([*model.own_correlations, *dynamics.persistence, dynamics.correlation]),
            ]
        )

    def unexplained(self, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        """Return each series less its regressors' part, [period, sector, factor]; 0 if unseen."""
        values = np.zeros((len(self.seen), len(self.equations)))
        for at, (equation, chosen) in enumerate(zip(self.equations, coefficients, strict=True)):
            values[equation.rows, at] = equation.target - equation.design @ chosen
        return values.reshape(-1, *self.shape)

    def evaluate(self, model: FactorModel) -> tuple[float, Factors]:
        """Return the log-likelihood and the smoothed factors, by the Kalman filter."""
        values = self.unexplained(model.coefficients)
        precisions = np.linalg.inv(model.own_covariances)
        weighted = np.einsum("kij,tkj->tki", precisions, values)
        each = precisions * model.loadings[:, :, None] * model.loadings[:, None, :]
        information = np.einsum("tk,kij->tij", self.seen, each)
        factors = smooth(information, (weighted * model.loadings).sum(axis=1), model.dynamics)
        volumes = np.linalg.slogdet(2 * np.pi * model.own_covariances)[1]
        plain = -(self.seen.sum(axis=0) @ volumes + (weighted * values).sum()) / 2
        return float(plain + factors.gain), factors

    def with_gradient(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-likelihood, and its gradient in the optimiser's parameters.

        The gradient is that of the likelihood with known factors, averaged over the smoother.
        """
        model = self.model(parameters)
        value, factors = self.evaluate(model)
        loadings = model.loadings
        own = model.own_covariances
        precisions = np.linalg.inv(own)
        common = factors.smoothed[:, None] * loadings * self.seen[:, :, None]
        errors = self.unexplained(model.coefficients) - common
        weighted = np.einsum("kij,tkj->tki", precisions, errors)
        uncertainty = np.einsum("tk,tij->kij", self.seen, factors.smoothed_covariance)

        by_equation = weighted.reshape(len(weighted), -1).T
        moves = [
            pull[equation.rows] @ equation.design @ basis
            for equation, basis, pull in zip(self.equations, self._bases, by_equation, strict=True)
        ]
        on_loadings = np.einsum("tki,ti->ki", weighted, factors.smoothed)
        on_loadings -= np.einsum("kij,kj->ki", precisions * uncertainty, loadings)
        squares = np.einsum("tki,tkj->kij", errors, errors)
        squares += uncertainty * loadings[:, :, None] * loadings[:, None, :]
        on_own = precisions @ (squares - self.seen.sum(axis=0)[:, None, None] * own) @ precisions
        off_diagonal = on_own[:, 0, -1] * model.sds.prod(axis=1) * (self.shape[1] - 1)
        gradient = [
            *moves,
            (on_loadings * self.ols_sds).ravel(),
            (on_own * own).sum(axis=2).ravel(),
            off_diagonal * (1 - model.own_correlations**2),
            _dynamics_gradient(parameters[self._ends[-2] :], factors),
        ]
        return value, np.concatenate(gradient)

    def bounds(self, with_factors: bool) -> np.ndarray:
        """Return each parameter's lowest and highest value. Without factors, loadings are 0."""
        limits = np.tile([-np.inf, np.inf], (self._ends[-1] + 1, 1))
        *_, loadings, sds, own, persistence, correlation = np.split(limits, self._ends)
        sds[:] = np.log(LEAST_OWN_SD), np.log(10)
        own[:] = persistence[:] = correlation[:] = -_EDGE, _EDGE
        if not with_factors:
            loadings[:] = persistence[:] = correlation[:] = 0
        if self.shape[1] == 1:
            own[:] = correlation[:] = 0
        return limits

    def first_guess(self) -> FactorModel:
        """Start from OLS, with each factor the first principal component of its residuals."""
        ols = [equation.coefficients for equation in self.equations]
        shares = []
        for block in (self.unexplained(ols) / self.ols_sds).transpose(2, 0, 1):
            variances, axes = np.linalg.eigh(block.T @ block / self.seen.sum(axis=0).max())
            shares.append((axes[:, -1] * np.sqrt(variances[-1])).clip(-0.9, 0.9))
        share = np.column_stack(shares)
        sds = np.sqrt(1 - share**2) * self.ols_sds
        still = Dynamics(np.zeros(self.shape[1]))
        return FactorModel(ols, share * self.ols_sds, sds, np.zeros(self.shape[0]), still)

    def std_errors(self, model: FactorModel) -> list[np.ndarray]:
        """Return each equation's standard errors from the Hessian: coefficients, then loading."""
        parameters = self.parameters(model)
        low, high = self.bounds(with_factors=True).T
        free = np.flatnonzero((parameters > low + _STEP) & (parameters < high - _STEP))
        centre = self.with_gradient(parameters)[1]
        steps = _STEP * np.eye(len(parameters))[free]
        hessian = np.array([self.with_gradient(parameters + step)[1] - centre for step in steps])
        hessian = hessian[:, free] / _STEP
        covariance = np.zeros((len(parameters), len(parameters)))
        covariance[np.ix_(free, free)] = np.linalg.pinv(-(hessian + hessian.T) / 2, hermitian=True)
        scale = block_diag(*self._bases, np.diag(self.ols_sds.ravel()))
        variances = np.diag(scale @ covariance[: len(scale), : len(scale)] @ scale.T)
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        *coefficients, loadings = np.split(errors, self._ends[: len(self._bases)])
        return [np.append(*pair) for pair in zip(coefficients, loadings, strict=True)]

    def surprises(self, model: FactorModel, first: int) -> np.ndarray:
        """Return the standardised one-step errors from row `first` on.

        They are independent standard normals if the model holds.
        """
        factors = self.evaluate(model)[1]
        values = self.unexplained(model.coefficients)
        found = [np.empty(0)]
        for now in first + np.flatnonzero(self.seen[first:].any(axis=1)):
            seen = self.seen[now]
            loadings = np.vstack([np.diag(row) for row in model.loadings[seen]])
            covariance = loadings @ factors.predicted_covariance[now] @ loadings.T
            covariance += block_diag(*model.own_covariances[seen])
            errors = values[now, seen].ravel() - loadings @ factors.predicted[now]
            found.append(solve_triangular(np.linalg.cholesky(covariance), errors, lower=True))
        return np.concatenate(found)


def maximise(likelihood: Likelihood, with_factors: bool = True) -> FactorFit:
    """Maximise the likelihood by L-BFGS-B, and raise ModelError if it stops short of a maximum."""
    periods = likelihood.seen.any(axis=1).sum()

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = likelihood.with_gradient(parameters)
        return -value / periods, -gradient / periods

    bounds = likelihood.bounds(with_factors)
    start = likelihood.parameters(likelihood.first_guess()).clip(*bounds.T)
    options = {"maxiter": 3000, "maxcor": 30, "ftol": 1e-13, "gtol": 1e-5}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    slope = np.abs((found.x - found.jac).clip(*bounds.T) - found.x).max()
    if not slope < 1e-2:
        raise ModelError(
            f"the likelihood had not reached a maximum after {found.nit} rounds. "
            "Name fewer `challengers.variables`"
        )
    model = _upright(likelihood.model(found.x))
    value, factors = likelihood.evaluate(model)
    return FactorFit(model, factors, value, found.nit)


def _upright(model: FactorModel) -> FactorModel:
    """A factor's sign is arbitrary: take the one whose loadings sum to a positive number."""
    signs = np.where(model.loadings.sum(axis=0) < 0, -1.0, 1.0)
    dynamics = replace(model.dynamics, correlation=model.dynamics.correlation * signs.prod())
    return replace(model, loadings=model.loadings * signs, dynamics=dynamics)


def _dynamics(parameters: np.ndarray) -> Dynamics:
    return Dynamics(np.tanh(parameters[:-1]), float(np.tanh(parameters[-1])))


def _dynamics_gradient(parameters: np.ndarray, factors: Factors) -> np.ndarray:
    mean = factors.smoothed
    squares = factors.smoothed_covariance + mean[:, :, None] * mean[:, None, :]
    later = squares[1:].sum(axis=0)
    earlier = squares[:-1].sum(axis=0)
    across = factors.lag_covariance.sum(axis=0) + mean[1:].T @ mean[:-1]

    def density(covariance: np.ndarray, total: np.ndarray, count: int) -> float:
        volume = count * np.linalg.slogdet(covariance)[1]
        return -float(volume + np.trace(np.linalg.solve(covariance, total))) / 2

    def expected(dynamics: Dynamics) -> float:
        kept = dynamics.persistence
        shocks = later - across * kept - (across * kept).T + earlier * np.outer(kept, kept)
        first = density(dynamics.stationary_covariance, squares[0], 1)
        return first + density(dynamics.innovation_covariance, shocks, len(mean) - 1)

    gradient = np.zeros(len(parameters))
    free = len(parameters) if mean.shape[1] > 1 else 1  # one factor has no correlation
    for at, step in enumerate(_STEP * np.eye(len(parameters))[:free]):
        above = expected(_dynamics(parameters + step))
        below = expected(_dynamics(parameters - step))
        gradient[at] = above - below
    return gradient / (2 * _STEP)
