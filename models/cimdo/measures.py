"""Joint distress, after Segoviano and Goodhart, "Banking Stability Measures"."""

from dataclasses import dataclass

import numpy as np

from plimsoll.models.cimdo.solver import Solution
from plimsoll.models.cimdo.tilting import Tilted


@dataclass(frozen=True, eq=False)
class Stability:
    jpod: float
    """Probability that all names default."""
    bsi: float
    """Expected number in default, given that at least one is."""
    dependence: np.ndarray
    """[i, j]: probability that i defaults, given that j does."""
    pao: np.ndarray
    """For each name, the probability that at least one other defaults, given that it does."""
    at_least: np.ndarray
    """[k - 1]: probability that at least k names default."""


def stability(solution: Solution) -> Stability:
    """Measures that are conditional on a name whose PoD is 0 are their limits as it nears 0."""
    by_rule = [_on_rule(solution.tilted(rule)) for rule in range(solution.rules)]
    dependence, pao, at_least = (np.mean(it, axis=0) for it in zip(*by_rule, strict=True))
    bsi = np.clip(solution.marginals.sum() / at_least[0], 1, len(pao))
    at_least[np.count_nonzero(solution.pods) :] = 0
    return Stability(float(at_least[-1]), float(bsi), dependence, pao, at_least)


def _on_rule(fit: Tilted) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    marginals = fit.marginals
    weighted = fit.default * fit.weights
    dependence = (weighted @ fit.default.T) / marginals
    np.fill_diagonal(dependence, 1)
    log_survive = np.log1p(-np.minimum(fit.default, 1 - 1e-16))
    another = -np.expm1(log_survive.sum(axis=0) - log_survive)
    pao = np.einsum("in,in->i", weighted, another) / marginals
    at_least = np.minimum(np.cumsum(_exactly(fit)[::-1])[-2::-1], 1)
    return dependence.clip(0, 1), pao.clip(0, 1), at_least


def _exactly(fit: Tilted) -> np.ndarray:
    """[k]: probability of exactly k defaults, by adding one name at a time at each node."""
    names, nodes = fit.default.shape
    total = np.zeros(names + 1)
    width = max(64, 2**15 // names)  # nodes at a time, so that the recursion stays in cache
    for start in range(0, nodes, width):
        part = slice(start, start + width)
        counts = np.zeros((names + 1, len(fit.weights[part])))
        counts[0] = fit.weights[part]
        for name in range(names):
            one_more = counts[: name + 1] * fit.default[name, part]
            counts[: name + 1] *= fit.survive[name, part]
            counts[1 : name + 2] += one_more
        total += counts.sum(axis=1)
    return total
