"""The point nearest the origin at which a margin is used up: a reliability problem.

A margin is a bank's capital above its binding minimum. It has a value for each stress year, and
the bank fails when the lowest reaches zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import LinearConstraint, brentq, minimize

Margins = Callable[[np.ndarray], np.ndarray]
"""Such a function takes [point, shock] and returns [point, year]."""

OVERSHOOT = 1e-8
"""The search aims this far below zero, so that rounding cannot leave the bank just above it."""
_STEP = 1e-5
_RIVAL = 1.05
"""A year is searched if a straight line fails in it within this multiple of the best distance."""


@dataclass(frozen=True)
class Failure:
    """This is the result of a search: the shocks at which the bank fails, if any were found."""

    point: np.ndarray
    found: bool
    """If this is false, `point` is the worst that the search met within its limit."""
    converged: bool = True


def first_crossing(
    margin: Callable[[float], float], grid: np.ndarray, margins: np.ndarray
) -> float | None:
    """Return where `margin`, which has these values on the `grid`, first reaches zero; or None."""
    below = np.flatnonzero(margins <= -OVERSHOOT)
    if not len(below):
        return None
    if below[0] == 0:
        return float(grid[0])
    low, high = grid[below[0] - 1], grid[below[0]]
    return float(brentq(lambda at: margin(at) + OVERSHOOT, low, high, xtol=1e-11))


def slopes(margins: Margins, point: np.ndarray) -> np.ndarray:
    """Return the margins' gradient at `point` by forward differences, as [shock, year]."""
    values = margins(np.vstack([point, point + _STEP * np.eye(len(point))]))
    return (values[1:] - values[0]) / _STEP


def crossing_radii(radii: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Interpolate where margins, with `radii` on their first axis, reach zero (inf if never)."""
    after = np.maximum((margins <= 0).argmax(axis=0), 1)[None]
    before = np.take_along_axis(margins, after - 1, 0)
    below = np.take_along_axis(margins, after, 0)
    share = np.clip(before / np.maximum(before - below, 1e-300), 0, 1)
    radius = radii[after - 1] + share * (radii[after] - radii[after - 1])
    return np.where((margins <= 0).any(axis=0), radius[0], np.inf)


def nearest_failure(
    margins: Margins,
    rays: np.ndarray,
    radii: np.ndarray,
    along_rays: np.ndarray,
    bounds: Sequence[LinearConstraint] = (),
) -> Failure:
    """Search no further out than the last of `radii`, from the best of some straight lines.

    `rays` are unit vectors, and `along_rays` the margins there: radii by rays by years.
    """
    if along_rays[0, 0].min() <= 0:
        return Failure(np.zeros(rays.shape[1]), found=True)
    problem = _Problem(margins, radii[-1], bounds)
    crossings = crossing_radii(radii, along_rays)
    if np.isfinite(crossings.min()):
        years = np.flatnonzero(crossings.min(axis=0) <= _RIVAL * crossings.min())
        starts = {
            year: rays[crossings[:, year].argmin()] * crossings[:, year].min() for year in years
        }
    else:
        ray, year = np.unravel_index(along_rays[-1].argmin(), along_rays[-1].shape)
        worst = problem.worst(int(year), rays[ray] * radii[-1])
        if problem.lowest(worst) > -OVERSHOOT:
            return Failure(worst, found=False)
        starts = {year: worst}
    failures = [problem.nearest(int(year), start) for year, start in starts.items()]
    return min(failures, key=lambda it: (not it.found, float(it.point @ it.point)))


class _Problem:
    def __init__(self, margins: Margins, limit: float, bounds: Sequence[LinearConstraint]) -> None:
        self._limit = limit
        self._bounds = bounds
        self._at = lru_cache(4)(lambda point: margins(np.array([point]))[0])
        self._slopes = lru_cache(4)(lambda point: slopes(margins, np.array(point)))

    def lowest(self, point: np.ndarray) -> float:
        return float(self._at(tuple(point)).min())

    def nearest(self, year: int, start: np.ndarray) -> Failure:
        fails = {
            "type": "ineq",
            "fun": lambda point: -self._at(tuple(point))[year],
            "jac": lambda point: -self._slopes(tuple(point))[:, year],
        }
        result = minimize(
            lambda point: (point @ point / 2, point),
            start,
            jac=True,
            method="SLSQP",
            constraints=[fails, *self._bounds],
            options={"ftol": 1e-4 * max(1, start @ start / 2), "maxiter": 40},
        )
        for point, converged in ((result.x, result.success), (start, False)):
            if (exact := self._onto_boundary(point)) is not None:
                return Failure(exact, found=True, converged=converged)
        return Failure(start, found=False, converged=False)

    def worst(self, year: int, start: np.ndarray) -> np.ndarray:
        """Return the point within the limit at which the year's margin is lowest."""
        within = {
            "type": "ineq",
            "fun": lambda point: 1 - point @ point,
            "jac": lambda point: -2 * point,
        }
        limit = self._limit  # on the unit ball, the first steps are of the right size
        result = minimize(
            lambda point: self._at(tuple(limit * point))[year],
            start / limit,
            jac=lambda point: limit * self._slopes(tuple(limit * point))[:, year],
            method="SLSQP",
            constraints=[
                within,
                *(LinearConstraint(limit * bound.A, bound.lb, bound.ub) for bound in self._bounds),
            ],
            options={"ftol": 1e-3, "maxiter": 25},
        )
        return min(limit * result.x / max(1, np.linalg.norm(result.x)), start, key=self.lowest)

    def _onto_boundary(self, point: np.ndarray) -> np.ndarray | None:
        """The optimiser stops near the boundary: scale its point onto it."""
        furthest = self._limit / np.linalg.norm(point)
        grid = np.unique(np.minimum([0, 0.99, 1.01, 1.5, furthest], furthest))
        values = np.array([self.lowest(scale * point) for scale in grid])
        scale = first_crossing(lambda scale: self.lowest(scale * point), grid, values)
        return None if scale is None else scale * point
