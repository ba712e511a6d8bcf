"""Regression by generalised maximum entropy.

The source is Segoviano, "Conditional Probability of Default Methodology", equations (3) to (12).
Each coefficient and each error is the mean of a distribution, p or w, on five even points of its
support, Z or V. With a the target and X the design, the estimator solves

    maximise  -Σ p ln p - Σ w ln w   subject to   a = X Z p + V w

It does so through the convex dual, which has one multiplier for each observation, by damped Newton
steps. The first axis of the arrays runs over a batch of regressions on one target.
"""

import math
from dataclasses import dataclass

import numpy as np

from plimsoll.models.compiled import kernel

POINTS = 5
TOLERANCE = 1e-9
"""The largest residual of a data equation at which a fit counts as solved."""
MAX_STEPS = 200

# Compiled code takes plain arrays, so these name the positions in `moments` and in `summary`.
_MEAN, _VARIANCE = range(2)
_SIGNAL_ENTROPY, _NOISE_ENTROPY, _RESIDUAL = range(3)


@dataclass(frozen=True)
class EntropyFit:
    """This is the solution of a batch of regressions. Each array has a row a regression."""

    coefficients: np.ndarray
    coefficient_variances: np.ndarray
    """They are those of each coefficient's distribution on its support, not sampling variances."""
    error_variances: np.ndarray
    signal_entropy: np.ndarray
    """S(p) is 1 if the coefficients stay at their supports' centres, and 0 at their ends."""
    noise_entropy: np.ndarray
    """S(w) is the same measure for the errors."""
    constraint_residual: np.ndarray
    """This is the most by which any data equation is missed, in the target's unit."""

    @property
    def solved(self) -> np.ndarray:
        """A regression is solved if every data equation holds within `TOLERANCE`."""
        return self.constraint_residual <= TOLERANCE


def fit_entropy(
    design: np.ndarray, target: np.ndarray, supports: np.ndarray, errors: np.ndarray
) -> EntropyFit:
    """Fit each regression of a batch to the same `target`, [observation].

    `design` is [regression, term, observation]. The coefficients' `supports` are
    [regression, term, 2] and those of the `errors` [regression, 2], with the low end first.
    Supports that cannot reach the data raise no error, so the caller must check `solved`.
    """
    count, terms, observations = design.shape
    bounds = np.empty((count, terms + observations, 2))
    bounds[:, :terms] = supports
    bounds[:, terms:] = errors[:, None]
    moments = np.empty((count, 2, terms + observations))
    summary = np.empty((count, 3))
    _solve_all(np.ascontiguousarray(design), np.array(target, float), bounds, moments, summary)
    return EntropyFit(
        coefficients=moments[:, _MEAN, :terms],
        coefficient_variances=moments[:, _VARIANCE, :terms],
        error_variances=moments[:, _VARIANCE, terms:],
        signal_entropy=summary[:, _SIGNAL_ENTROPY],
        noise_entropy=summary[:, _NOISE_ENTROPY],
        constraint_residual=summary[:, _RESIDUAL],
    )


def influence(design: np.ndarray, fit: EntropyFit, recentred: np.ndarray) -> np.ndarray:
    """Differentiate the coefficients with respect to the target: [regression, term, observation].

    A support that is `recentred` was placed by the same data, and moves with their least-squares
    estimate. Holding it still would credit the estimator with a precision that it does not have.
    """
    across = design.transpose(0, 2, 1)
    sd = np.sqrt(fit.coefficient_variances)[:, :, None]
    weighted = sd * design / fit.error_variances[:, None]
    system = np.eye(design.shape[1]) + weighted @ (sd * design).transpose(0, 2, 1)
    direct = (sd * np.linalg.inv(system)) @ weighted
    centres = recentred[:, :, None] * (np.linalg.inv(design @ across) @ design)
    return direct + centres - (direct @ across) @ centres


def standard_errors(influences: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Return Newey-West standard errors, [regression, term], from the result of `influence`.

    The estimator is taken as locally linear in the target. With T observations, Bartlett weights
    run to lag 4 (T / 100)^(2/9), and the variance is raised by the factor T / (T - terms).
    """
    _, terms, observations = influences.shape
    scores = influences * residuals[:, None]
    last_lag = int(4 * (observations / 100) ** (2 / 9))
    variance = np.einsum("mkt,mkt->mk", scores, scores)
    for lag in range(1, last_lag + 1):
        products = np.einsum("mkt,mkt->mk", scores[..., lag:], scores[..., :-lag])
        variance += 2 * (1 - lag / (last_lag + 1)) * products
    return np.sqrt(np.maximum(variance, 0) * observations / (observations - terms))


def out_of_reach(
    design: np.ndarray, target: np.ndarray, supports: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Find how far one regression's supports miss each observation, at the least total miss."""
    from scipy.optimize import linprog

    terms, observations = design.shape
    unit = np.eye(observations)
    least = linprog(
        np.repeat([0, 1], [terms + observations, 2 * observations]),
        A_eq=np.hstack([design.T, unit, unit, -unit]),
        b_eq=target,
        bounds=[*supports, *[errors] * observations, *[(0, None)] * (2 * observations)],
    )
    return least.x[-2 * observations :].reshape(2, -1).sum(axis=0)


@kernel
def _solve_all(
    design: np.ndarray,
    target: np.ndarray,
    bounds: np.ndarray,
    moments: np.ndarray,
    summary: np.ndarray,
) -> None:
    """Minimise each regression's dual, and write the results to `moments` and `summary`.

    `bounds` is [regression, unknown, 2] and `moments` is [regression, 2, unknown], where the
    unknowns are the coefficients and then the errors. `summary` is [regression, 3].
    """
    count, terms, observations = design.shape
    multipliers = np.zeros(observations)
    step = np.zeros(observations)
    gradient = np.zeros(observations)
    system = np.zeros(terms * (terms + 1))
    for at in range(count):
        columns = design[at]
        state = moments[at]
        for row in range(observations):
            multipliers[row] = step[row] = 0.0
        dual = math.inf
        descent = 0.0
        length = 1.0
        for _ in range(MAX_STEPS):
            trial = _dual(columns, target, bounds[at], multipliers, state, gradient, summary[at])
            # The dual bounds the entropy from above, so a negative one proves infeasibility.
            if summary[at, _RESIDUAL] <= TOLERANCE or trial < 0:
                break
            # Near the solution the dual falls by less than its rounding: take the full step.
            if trial <= dual - 1e-4 * length * descent + 1e-11:
                dual = trial
                length = 1.0
                descent = _newton_step(columns, state[_VARIANCE], gradient, system, step)
                move = -1.0
            else:
                move = length = length / 2
            for row in range(observations):
                multipliers[row] += move * step[row]


@kernel
def _dual(
    design: np.ndarray,
    target: np.ndarray,
    bounds: np.ndarray,
    multipliers: np.ndarray,
    moments: np.ndarray,
    gradient: np.ndarray,
    summary: np.ndarray,
) -> float:
    """Return the dual's value, and fill in `moments`, `gradient` and `summary`."""
    terms, observations = design.shape
    signal = noise = 0.0
    for at in range(terms + observations):
        if at < terms:
            tilt = 0.0
            for row in range(observations):
                tilt += design[at, row] * multipliers[row]
        else:
            tilt = multipliers[at - terms]
        # Counted from the likeliest end, the five probabilities are a geometric series.
        low, high = bounds[at, 0], bounds[at, 1]
        spacing = (high - low) / (POINTS - 1)
        decay = abs(tilt) * spacing
        ratio = math.exp(-decay)
        total = 1 + ratio * (1 + ratio * (1 + ratio * (1 + ratio)))
        first = ratio * (1 + ratio * (2 + ratio * (3 + ratio * 4))) / total
        second = ratio * (1 + ratio * (4 + ratio * (9 + ratio * 16))) / total
        inward = spacing * first
        moments[_MEAN, at] = low + inward if tilt > 0 else high - inward
        moments[_VARIANCE, at] = spacing * spacing * max(second - first * first, 1e-12)
        entropy = math.log(total) + decay * first
        if at < terms:
            signal += entropy
        else:
            noise += entropy
    dual = signal + noise
    worst = 0.0
    for row in range(observations):
        miss = target[row] - moments[_MEAN, terms + row]
        for at in range(terms):
            miss -= design[at, row] * moments[_MEAN, at]
        gradient[row] = miss
        dual += multipliers[row] * miss
        worst = max(worst, abs(miss))
    summary[_SIGNAL_ENTROPY] = min(signal / (terms * math.log(POINTS)), 1.0)
    summary[_NOISE_ENTROPY] = min(noise / (observations * math.log(POINTS)), 1.0)
    summary[_RESIDUAL] = worst if math.isfinite(dual) else math.inf
    return dual


@kernel
def _newton_step(
    design: np.ndarray,
    variances: np.ndarray,
    gradient: np.ndarray,
    system: np.ndarray,
    step: np.ndarray,
) -> float:
    """Solve Hessian × step = gradient, and return step·gradient.

    The Hessian is X Σz X' + Σv, the paper's equation (19), where each Σ is a diagonal of variances.
    So only a terms-by-terms system is eliminated. It is held row by row in `system`, with its
    right-hand side as a last column.
    """
    terms, observations = design.shape
    width = terms + 1
    for row in range(observations):
        step[row] = 1 / variances[terms + row]
    for at in range(terms):
        for other in range(at, width):
            column = design[other] if other < terms else gradient
            product = 0.0
            for row in range(observations):
                product += design[at, row] * step[row] * column[row]
            system[at * width + other] = product
        system[at * width + at] += 1 / max(variances[at], 1e-200)
    for at in range(terms):
        for below in range(at + 1, terms):
            link = system[at * width + below] / system[at * width + at]
            for other in range(below, width):
                system[below * width + other] -= link * system[at * width + other]
    for at in range(terms - 1, -1, -1):
        for other in range(at + 1, terms):
            system[at * width + terms] -= system[at * width + other] * system[other * width + terms]
        system[at * width + terms] /= system[at * width + at]
    descent = 0.0
    for row in range(observations):
        rest = gradient[row]
        for at in range(terms):
            rest -= design[at, row] * system[at * width + terms]
        step[row] *= rest
        descent += step[row] * gradient[row]
    return descent
