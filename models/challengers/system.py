"""A linear system with normal errors, which each challenger is, and its conditional Monte Carlo."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

_NUDGE = 1e-4


class Series(NamedTuple):
    """A series of the system is known by its role, and by its sector's or variable's name."""

    role: Literal["macro", "expected", "innovation", "defaults", "loans", "exposure", "factor"]
    name: str

    def __str__(self) -> str:
        return self.name if self.role == "macro" else f"{self.name} {self.role}"


class Term(NamedTuple):
    """A term is a regressor: a series, `lag` periods earlier."""

    series: Series
    lag: int

    def __str__(self) -> str:
        return f"{self.series} lag {self.lag}"


Panel = Mapping[Series, np.ndarray]
"""A panel holds series on one calendar, with NaN where they are unknown."""


@dataclass(frozen=True)
class Equation:
    """An equation says that a series is its intercept, plus slopes times terms, plus an error."""

    intercept: float
    slopes: Mapping[Term, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Conditions:
    """The conditions are what is known of the future, from its first period on.

    `outcomes` fix a series' values, and `innovations` its errors. All else is left to chance.
    """

    outcomes: Panel = field(default_factory=dict)
    innovations: Panel = field(default_factory=dict)
    others_react: bool = True
    """Whether the free errors are drawn given the fixed ones, or as if nothing were fixed."""


@dataclass(frozen=True)
class System:
    """A system is a set of linear equations with jointly normal errors, and their series' past."""

    equations: Mapping[Series, Equation]
    """A term at lag 0 refers to an earlier equation. Only those with no such term can be fixed."""
    covariance: np.ndarray
    """This is the covariance of the equations' errors, in their order."""
    past: Panel
    last_covariance: np.ndarray | None = None
    """This is the covariance of the last past values, where they are estimates."""
    coefficient_covariances: Mapping[Series, np.ndarray] = field(default_factory=dict)
    """These are of an equation's intercept and its first slopes, where they are estimates."""

    @property
    def depth(self) -> int:
        """The depth is the longest lag in any equation, and at least 1."""
        return max(
            [1, *(term.lag for equation in self.equations.values() for term in equation.slopes)]
        )

    def error_sd(self, series: Series) -> float:
        """Return the standard deviation of the error in this series' equation."""
        at = list(self.equations).index(series)
        return float(np.sqrt(self.covariance[at, at]))

    def largest_root(self) -> float:
        """Return the companion matrix's spectral radius. At 1 or more, a shock never dies out."""
        place = {series: at for at, series in enumerate(self.equations)}
        size = len(place)
        slopes = np.zeros((size, self.depth + 1, size))
        for series, equation in self.equations.items():
            for term, slope in equation.slopes.items():
                slopes[place[series], term.lag, place[term.series]] = slope
        companion = np.eye(size * self.depth, k=-size)
        companion[:size] = np.linalg.solve(
            np.eye(size) - slopes[:, 0], slopes[:, 1:].reshape(size, -1)
        )
        return float(np.abs(np.linalg.eigvals(companion)).max())

    def simulate(self, conditions: Conditions, noise: np.ndarray) -> dict[Series, np.ndarray]:
        """Simulate each series, [period, path], under the conditions.

        `noise` is standard normal, [1 + period, series, path]. Its first row is for the last past
        values.
        """
        place = {series: at for at, series in enumerate(self.equations)}
        depth = self.depth
        root = _root(self.covariance)
        values = np.zeros((depth + len(noise) - 1, *noise.shape[1:]))
        for series, past in self.past.items():
            if series in place:
                values[:depth, place[series]] = past[-depth:, None]
        if self.last_covariance is not None:
            values[depth - 1] += _root(self.last_covariance) @ noise[0]

        def forecast(series: Series, now: int) -> np.ndarray:
            equation = self.equations[series]
            total = np.full(noise.shape[2], equation.intercept, dtype=float)
            for term, slope in equation.slopes.items():
                total += slope * values[now - term.lag, place[term.series]]
            return total

        for step, draws in enumerate(noise[1:]):
            now = depth + step
            errors = root @ draws
            fixed = {
                place[series]: value for series, value in _at(conditions.innovations, step).items()
            }
            for series, outcome in _at(conditions.outcomes, step).items():
                fixed[place[series]] = outcome - forecast(series, now)
            self._impose(errors, fixed, conditions.others_react)
            for series, at in place.items():
                values[now, at] = forecast(series, now) + errors[at]
        return {series: values[depth:, at] for series, at in place.items()}

    def responses(self, conditions: Conditions, periods: int) -> dict[Series, np.ndarray]:
        """Return each series' mean and its loading on each unit of noise: [period, 1 + source].

        Paths are linear in the noise, so these give their exact distribution.
        """
        sources = (periods + 1) * len(self.equations)
        units = np.eye(sources, sources + 1, k=1).reshape(periods + 1, -1, sources + 1)
        paths = self.simulate(conditions, units)
        for path in paths.values():
            path[:, 1:] -= path[:, :1]
        return paths

    def coefficient_responses(
        self, conditions: Conditions, periods: int
    ) -> dict[Series, np.ndarray]:
        """Return each series' loading on each unit of coefficient error: [period, source].

        This is the delta method, with the errors of different equations taken as independent.
        """
        roots = {
            series: _root(covariance) for series, covariance in self.coefficient_covariances.items()
        }
        sources = sum(map(len, roots.values()))
        first = 1
        equations = dict(self.equations)
        for series, root in roots.items():
            # Each coefficient becomes an array: a value for each path, of which path 0 is unmoved.
            own = equations[series]
            values = np.outer([own.intercept, *own.slopes.values()], np.ones(1 + sources))
            values[: len(root), first : first + len(root)] += _NUDGE * root
            equations[series] = Equation(values[0], dict(zip(own.slopes, values[1:], strict=True)))
            first += len(root)
        no_noise = np.zeros((periods + 1, len(equations), 1 + sources))
        paths = replace(self, equations=equations).simulate(conditions, no_noise)
        return {series: (path[:, 1:] - path[:, :1]) / _NUDGE for series, path in paths.items()}

    def _impose(self, errors: np.ndarray, fixed: Mapping[int, np.ndarray], react: bool) -> None:
        """Turn free draws into draws given the fixed errors.

        Adding the regression on the gap gives the conditional normal exactly, and every stress
        keeps the random numbers of the unstressed case.
        """
        if not fixed:
            return
        rows = list(fixed)
        gaps = np.array([fixed[row] - errors[row] for row in rows])
        if react:
            inverse = np.linalg.pinv(self.covariance[np.ix_(rows, rows)], hermitian=True)
            errors += self.covariance[:, rows] @ inverse @ gaps
        else:
            errors[rows] += gaps


def _at(paths: Panel, step: int) -> dict[Series, np.ndarray]:
    return {
        series: path[step]
        for series, path in paths.items()
        if step < len(path) and not np.isnan(path[step])
    }


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return the symmetric square root. Unlike Cholesky's, it allows an equation with no error."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(variances.clip(0))) @ axes.T
