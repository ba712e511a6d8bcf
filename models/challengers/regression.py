"""One equation: its regressors, least squares, and the choice of terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from plimsoll.errors import ModelError
from plimsoll.models.challengers.system import Equation, Panel, Series, Term
from plimsoll.models.macro.terms import lagged

KEPT_AT = 0.10
"""The papers keep the terms that are significant at this level."""
ROWS_PER_TERM = 4


def values_of(panel: Panel, term: Term) -> np.ndarray:
    """Return a term's values: its series in the panel, lagged."""
    return lagged(panel[term.series], term.lag)


@dataclass(frozen=True)
class Regression:
    """This is the least-squares regression of `series` on a constant and `terms`.

    `rows` marks the periods of the panel that are its observations.
    """

    panel: Panel
    rows: np.ndarray
    series: Series
    terms: tuple[Term, ...]

    @cached_property
    def target(self) -> np.ndarray:
        """The target is the explained series, [observation]."""
        return self.panel[self.series][self.rows]

    @cached_property
    def design(self) -> np.ndarray:
        """The design is [observation, 1 + term], with the constant first."""
        columns = [values_of(self.panel, term)[self.rows] for term in self.terms]
        return np.column_stack([np.ones(len(self.target)), *columns])

    @cached_property
    def _projector(self) -> np.ndarray:
        return np.linalg.pinv(self.design)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The coefficients are the intercept, and then the terms' slopes."""
        return self._projector @ self.target

    @cached_property
    def residuals(self) -> np.ndarray:
        """The residuals are the target less its fitted values, [observation]."""
        return self.target - self.design @ self.coefficients

    @property
    def squared_error(self) -> float:
        """This is the sum of the squared residuals."""
        return float(self.residuals @ self.residuals)

    @property
    def degrees_of_freedom(self) -> int:
        """These are the observations less the coefficients, of which the constant is one."""
        return len(self.target) - len(self.terms) - 1

    def coefficient_covariance(self) -> np.ndarray:
        """Return the classical covariance of the coefficients, s² (X'X)⁻¹."""
        return self.inverse_gram() * self.squared_error / self.degrees_of_freedom

    def inverse_gram(self) -> np.ndarray:
        """Return (X'X)⁻¹ of the design X."""
        return self._projector @ self._projector.T

    def std_errors(self) -> np.ndarray:
        """Return the classical standard errors, which assume uncorrelated errors."""
        return np.sqrt(np.diag(self.coefficient_covariance()))

    def newey_west_errors(self) -> np.ndarray:
        """Return Newey-West standard errors, with Bartlett weights to lag 4 (T / 100)^(2/9)."""
        last_lag = int(4 * (len(self.target) / 100) ** (2 / 9))
        scores = self._projector * self.residuals
        variances = (scores**2).sum(axis=1)
        for lag in range(1, last_lag + 1):
            weight = 1 - lag / (last_lag + 1)
            variances += 2 * weight * (scores[:, lag:] * scores[:, :-lag]).sum(axis=1)
        return np.sqrt(variances.clip(0))

    def bic(self) -> float:
        """Return the Bayesian information criterion, T ln(squared error / T) + terms × ln T."""
        size = len(self.target)
        fit = size * np.log(max(self.squared_error / size, 1e-300))
        return float(fit + len(self.terms) * np.log(size))

    def on(self, terms: Sequence[Term]) -> "Regression":
        """Regress the same series over the same rows on other terms."""
        return replace(self, terms=tuple(terms))

    def checked(self) -> "Regression":
        """Refuse terms that the sample cannot tell apart."""
        if self.degrees_of_freedom < 2 or np.linalg.matrix_rank(self.design) <= len(self.terms):
            raise ModelError(
                f"{len(self.target)} periods cannot tell apart the {len(self.terms)} terms fixed "
                f"for '{self.series}'. Give fewer, and none that repeats another"
            )
        return self

    def equation(self, coefficients: np.ndarray | None = None) -> Equation:
        """Return it as an equation of a `System`, with its own coefficients or those given."""
        intercept, *slopes = (self.coefficients if coefficients is None else coefficients).tolist()
        return Equation(intercept, dict(zip(self.terms, slopes, strict=True)))


def affordable(wide: Regression) -> Regression:
    """Keep at most one term for every `ROWS_PER_TERM` observations, by forward selection."""
    left = wide.design[:, 1:] - wide.design[:, 1:].mean(axis=0)
    negligible = 1e-10 * (wide.design[:, 1:] ** 2).sum(axis=0)
    taken: list[int] = []
    while len(taken) < len(wide.target) // ROWS_PER_TERM:
        sizes = (left**2).sum(axis=0)
        distinct = np.flatnonzero(sizes > negligible)
        if not len(distinct):
            break
        best = distinct[np.argmax((wide.target @ left[:, distinct]) ** 2 / sizes[distinct])]
        left = left - np.outer(left[:, best], left[:, best] @ left / sizes[best])
        taken.append(best)
    return wide.on([wide.terms[at] for at in sorted(taken)])


def pruned(wide: Regression, signs: Mapping[Term, int]) -> Regression:
    """Drop one term at a time: first those of the wrong sign, then the insignificant."""
    fit = affordable(wide)
    terms = list(fit.terms)
    slopes = fit.coefficients[1:]
    inverse = fit.inverse_gram()[1:, 1:]
    squared_error = fit.squared_error
    degrees_of_freedom = fit.degrees_of_freedom
    while terms:
        ratios = slopes / np.sqrt(np.diag(inverse) * squared_error / degrees_of_freedom).clip(
            1e-300
        )
        wrong = ratios * [signs.get(term, 0) for term in terms] < 0
        strengths = np.abs(ratios)
        weakest = np.argmin(np.where(wrong, strengths, np.inf) if wrong.any() else strengths)
        if not wrong.any() and 2 * stdtr(degrees_of_freedom, -strengths[weakest]) <= KEPT_AT:
            break
        # The fit without that term follows from this one, far quicker than by fitting again.
        shares = inverse[weakest] / inverse[weakest, weakest]
        kept = np.arange(len(terms)) != weakest
        squared_error += slopes[weakest] ** 2 / inverse[weakest, weakest]
        degrees_of_freedom += 1
        slopes = (slopes - shares * slopes[weakest])[kept]
        inverse = (inverse - np.outer(shares, inverse[weakest]))[kept][:, kept]
        del terms[weakest]
    return fit.on(terms)
