"""Points and weights that integrate over a prior's common factors.

Given the factors, defaults are independent, so no sum ever runs over the 2^N default states. A node
is one value of the factors, and a rule is one set of nodes with their weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri

from plimsoll.models.cimdo.prior import Prior
from plimsoll.models.cimdo.sobol import sobol_points

_REACH = 9.5
"""A grid covers this many standard deviations of each factor, on either side."""
_GRID_POINTS = {0: 1, 1: 2**8, 2: 2**12, 3: 2**16}
_SOBOL_POINTS = 2**14
_MAX_CELLS = 2**22
"""This bounds names times points, and so the memory."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """These are the nodes of one integration rule. Their weights sum to 1."""

    common: np.ndarray
    """This is the factors' part of each return before scaling, [name, node]."""
    scale: np.ndarray
    """The t prior divides each node's returns by this. It takes few distinct values."""
    log_weights: np.ndarray


def _dimensions(prior: Prior) -> int:
    return prior.loadings.shape[1] + (prior.df is not None)


def on_grid(prior: Prior) -> bool:
    """A grid serves up to three dimensions, counting the t prior's scale."""
    return _dimensions(prior) in _GRID_POINTS


def point_counts(prior: Prior) -> list[int]:
    """List the sizes of rule to try, from the coarsest to the finest that memory allows."""
    most = min(_MAX_CELLS // len(prior.loadings), 2**19)
    first = _GRID_POINTS.get(_dimensions(prior), _SOBOL_POINTS)
    if first == 1:
        return [first]
    finer = [first * 2**doublings for doublings in range(1, 13)]
    return [first, *(count for count in finer if count <= most)]


def default_tolerance(prior: Prior) -> float:
    """Return the integration error to aim for, in the log odds of a marginal PD."""
    return {0: 1e-8, 1: 1e-8, 2: 1e-8, 3: 1e-4}.get(_dimensions(prior), 3e-3)


def make_nodes(prior: Prior, points: int, rule: int = 0) -> Nodes:
    """Build integration rule number `rule`, with at most `points` nodes.

    Rules 0 and 1 share no node, so one can check the other. Further rules differ only off the grid.
    """
    lay_out = _grid if on_grid(prior) else _sobol
    normals, log_weights = lay_out(prior, points, rule)
    factors = prior.loadings.shape[1]
    scale = np.ones(len(log_weights)) if prior.df is None else _scale(normals[factors], prior.df)
    log_weights = log_weights - log_weights.max()
    log_weights -= np.log(np.exp(log_weights).sum())
    return Nodes(prior.loadings @ normals[:factors], scale, log_weights)


def _grid(prior: Prior, points: int, rule: int) -> tuple[np.ndarray, np.ndarray]:
    """Lay out the trapezoid rule, whose error on smooth integrands falls exponentially."""
    dimensions = _dimensions(prior)
    if not dimensions:
        return np.zeros((0, 1)), np.zeros(1)
    count = int(points ** (1 / dimensions) + 1e-9)
    axis = _REACH * (2 * (np.arange(count) + (0.75 if rule else 0.25)) / count - 1)
    normals = np.stack(np.meshgrid(*[axis] * dimensions)).reshape(dimensions, -1)
    squares = (normals**2).sum(axis=0)
    inside = squares <= _REACH**2
    return normals[:, inside], -squares[inside] / 2


def _sobol(prior: Prior, points: int, rule: int) -> tuple[np.ndarray, np.ndarray]:
    """Lay out scrambled Sobol points, spread wide along the strong factors, where defaults are."""
    uniforms = sobol_points(_dimensions(prior), points, rule)
    strength = (prior.loadings**2).sum(axis=0)
    sampling_sd = np.sqrt(1 + 4 * strength / strength.sum())[:, None]
    standard = ndtri(uniforms[-len(strength) :])
    normals = sampling_sd * standard
    normals[0] += 1
    log_weights = (standard**2 - normals**2).sum(axis=0) / 2
    if prior.df is None:
        return normals, log_weights
    levels = np.arange(-7.0, 5.0, 0.25) + (0.125 if rule % 2 else 0)
    upper_edges = np.cumsum(np.exp(-((levels + 1) ** 2) / 6))
    chosen = np.searchsorted(upper_edges / upper_edges[-1], uniforms[0])
    log_weights += ((levels + 1) ** 2 / 6 - levels**2 / 2)[chosen]
    return np.vstack([normals, levels[chosen]]), log_weights


def _scale(normals: np.ndarray, df: float) -> np.ndarray:
    """Return the root of chi-squared over `df`, at the same quantiles as these standard normals."""
    levels, level_of = np.unique(normals, return_inverse=True)
    half_square = np.where(
        levels < 0, gammaincinv(df / 2, ndtr(levels)), gammainccinv(df / 2, ndtr(-levels))
    )
    return np.sqrt(2 * half_square / df)[level_of]
