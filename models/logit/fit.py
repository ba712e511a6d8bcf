"""Newton's method for the logit, a block of rows at a time, and the tests of its fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, expit, logit, xlogy

from plimsoll.errors import ModelError

Regressors = Callable[[slice], np.ndarray]
"""Such a function gives a slice of the rows, so that the whole matrix is never in memory."""

_BLOCK = 16_384
_MAX_STEPS = 60
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class LogitFit:
    """This is a fitted logit. `flags` marks the events, and `fitted` is each row's probability."""

    terms: tuple[str, ...]
    estimates: np.ndarray
    std_errors: np.ndarray
    log_likelihood: float
    flags: np.ndarray
    fitted: np.ndarray

    @property
    def likelihood_ratio(self) -> float:
        """This is twice the gain in log likelihood over a model with the constant alone."""
        null = null_deviance(int(self.flags.sum()), len(self.flags))
        return max(0.0, null + 2 * self.log_likelihood)

    @property
    def likelihood_ratio_p_value(self) -> float:
        """This is the χ² p-value of the hypothesis that every slope is zero."""
        return float(chdtrc(len(self.terms) - 1, self.likelihood_ratio))

    def hosmer_lemeshow(self, groups: int = 10) -> tuple[float, float]:
        """Test observed against fitted events by decile of risk. Return the statistic and p-value.

        Rows of equal risk stay together. With fewer than three groups left there is no test.
        """
        edges = np.unique(np.quantile(self.fitted, np.arange(1, groups) / groups))
        group = np.searchsorted(edges, self.fitted)
        rows = np.bincount(group)
        observed = np.bincount(group, self.flags)[rows > 0]
        expected = np.bincount(group, self.fitted)[rows > 0]
        if len(expected) < 3:
            return np.nan, np.nan
        variance = expected * (1 - expected / rows[rows > 0])
        statistic = float(np.sum((observed - expected) ** 2 / variance))
        return statistic, float(chdtrc(len(expected) - 2, statistic))


def null_deviance(events: int, rows: int) -> float:
    """Return -2 × the log likelihood of a model with the constant alone."""
    share = events / rows
    return float(-2 * (xlogy(events, share) + xlogy(rows - events, 1 - share)))


def fit_logit(
    regressors: Regressors, flags: np.ndarray, terms: Sequence[str], subject: str
) -> LogitFit:
    """Fit P(event) = 1 / (1 + exp(-x'b)) by maximum likelihood.

    The first of `terms` is the constant. `subject` names the model in errors.
    """
    events = int(flags.sum())
    if not 0 < events < len(flags):
        raise ModelError(
            f"{subject} cannot be fitted: {events} of its {len(flags)} rows are events, and it "
            "needs rows of both kinds. Give a longer history."
        )
    estimates = np.zeros(len(terms))
    estimates[0] = logit(events / len(flags))
    at = _evaluate(regressors, flags, estimates)
    _refuse_collinear(at.information, terms, subject)
    # Separation inflates a term's standard error, so steps are judged against those at the start.
    yardstick = np.sqrt(np.diag(_inverse(at.information)))
    step = np.zeros(len(terms))
    for _ in range(_MAX_STEPS):
        try:
            covariance = _inverse(at.information)
        except np.linalg.LinAlgError:
            break
        step = covariance @ at.score
        if np.max(np.abs(step) / yardstick) < _TOLERANCE:
            std_errors = np.sqrt(np.diag(covariance))
            return LogitFit(
                tuple(terms), estimates, std_errors, at.log_likelihood, flags, at.fitted
            )
        estimates, at = _climb(regressors, flags, estimates, step, at.log_likelihood)
    runaway = terms[int(np.argmax(np.abs(estimates) / yardstick))]
    raise ModelError(
        f"{subject} has no maximum: the coefficient of '{runaway}' grows without limit, as it "
        f"does when terms separate the {events} events from the other rows. Use fewer terms."
    )


@dataclass(frozen=True)
class _Point:
    log_likelihood: float
    score: np.ndarray
    information: np.ndarray
    fitted: np.ndarray


def _evaluate(regressors: Regressors, flags: np.ndarray, estimates: np.ndarray) -> _Point:
    log_likelihood = 0.0
    score = np.zeros(len(estimates))
    information = np.zeros((len(estimates), len(estimates)))
    fitted = np.empty(len(flags))
    for start in range(0, len(flags), _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = regressors(rows)
        events = flags[rows]
        index = block @ estimates
        fitted[rows] = expit(index)
        log_likelihood += float(index[events].sum() - np.logaddexp(0, index).sum())
        # 1 - p is taken as expit(-index): rounded to zero, it would hide a separation.
        no_event = expit(-index)
        score += block.T @ np.where(events, no_event, -fitted[rows])
        weighted = block * np.sqrt(fitted[rows] * no_event)[:, None]
        information += weighted.T @ weighted
    return _Point(log_likelihood, score, information, fitted)


def _climb(
    regressors: Regressors,
    flags: np.ndarray,
    start: np.ndarray,
    step: np.ndarray,
    log_likelihood: float,
) -> tuple[np.ndarray, _Point]:
    """Take the Newton step, halved for as long as it lowers the likelihood beyond rounding."""
    for halvings in range(30):
        estimates = start + step / 2**halvings
        point = _evaluate(regressors, flags, estimates)
        if point.log_likelihood >= log_likelihood - 1e-10 * abs(log_likelihood):
            break
    return estimates, point


def _inverse(information: np.ndarray) -> np.ndarray:
    """Invert by Cholesky at unit diagonal, since terms come in any units."""
    scale = np.sqrt(np.diag(information))
    if not scale.all():
        raise np.linalg.LinAlgError
    root = np.linalg.inv(np.linalg.cholesky(information / np.outer(scale, scale))) / scale
    return root.T @ root


def _refuse_collinear(information: np.ndarray, terms: Sequence[str], subject: str) -> None:
    scale = np.sqrt(np.diag(information))
    scale[scale == 0] = 1
    left = information / np.outer(scale, scale)
    for at, term in enumerate(terms):
        if left[at, at] < 1e-11:
            raise ModelError(
                f"{subject} cannot be fitted: '{term}' never varies, or follows from the terms "
                "before it. Leave it out."
            )
        left = left - np.outer(left[at], left[at]) / left[at, at]
