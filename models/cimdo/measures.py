"""Joint distress, after Segoviano and Goodhart, "Banking Stability Measures"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plimsoll.models.cimdo.solver import Posterior, Solution
from plimsoll.models.cimdo.tilting import EDGE, Tilted


@dataclass(frozen=True, eq=False)
class Stability:
    """These are the measures of joint distress under one posterior."""

    jpod: float
    """The joint probability of distress is the probability that all names default."""
    bsi: float
    """The banking stability index is the expected number in default, given that one or more is."""
    dependence: np.ndarray
    """Element [i, j] is the probability that i defaults, given that j does."""
    pao: np.ndarray
    """Element [i] is the probability that at least one other name defaults, given that i does."""
    at_least: np.ndarray
    """Element [k - 1] is the probability that at least k names default."""


class RuleMeasures(NamedTuple):
    """These are the parts of `Stability` that can be averaged over integration rules."""

    dependence: np.ndarray
    pao: np.ndarray
    at_least: np.ndarray


def stability(solution: Solution) -> Stability:
    """Compute the measures of joint distress, averaged over the solution's integration rules.

    A measure that is conditional on a name whose PD is 0 is its limit as that PD nears 0.
    """
    return pooled(solution, [on_rule(solution.tilted(rule)) for rule in range(solution.rules)])


def pooled(posterior: Posterior, by_rule: Sequence[RuleMeasures]) -> Stability:
    """Average several rules' measures, and derive JPoD and BSI = Σ PD / P(at least one default)."""
    dependence = np.mean([rule.dependence for rule in by_rule], axis=0)
    pao = np.mean([rule.pao for rule in by_rule], axis=0)
    or_more = np.mean([rule.at_least for rule in by_rule], axis=0)
    bsi = np.clip(posterior.pods.clip(EDGE, 1 - EDGE).sum() / or_more[0], 1, len(pao))
    or_more[np.count_nonzero(posterior.pods) :] = 0
    return Stability(
        jpod=float(or_more[-1]), bsi=float(bsi), dependence=dependence, pao=pao, at_least=or_more
    )


def on_rule(fit: Tilted) -> RuleMeasures:
    """Integrate the measures over one rule's nodes, at each of which the names are independent."""
    marginals = fit.marginals
    weighted = fit.default * fit.weights
    dependence = (weighted @ fit.default.T) / marginals
    np.fill_diagonal(dependence, 1)
    log_survive = np.log1p(-np.minimum(fit.default, 1 - 1e-16))
    another = -np.expm1(log_survive.sum(axis=0) - log_survive)
    pao = np.einsum("in,in->i", weighted, another) / marginals
    exactly = count_defaults(fit.default, fit.survive, fit.weights)
    return RuleMeasures(dependence.clip(0, 1), pao.clip(0, 1), at_least(exactly)[1:])


def count_defaults(default: np.ndarray, survive: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the probabilities of exactly 0, 1, ... N defaults, adding one name at a time.

    Given a node the names are independent, with the probabilities `default` and `survive`, both
    [name, node]. `weights` are the nodes' probabilities.
    """
    names, nodes = default.shape
    total = np.zeros(names + 1)
    width = max(64, 2**15 // names)  # nodes at a time, so that the recursion stays in cache
    for start in range(0, nodes, width):
        part = slice(start, start + width)
        counts = np.zeros((names + 1, len(weights[part])))
        counts[0] = weights[part]
        for name in range(names):
            one_more = counts[: name + 1] * default[name, part]
            counts[: name + 1] *= survive[name, part]
            counts[1 : name + 2] += one_more
        total += counts.sum(axis=1)
    return total


def at_least(counts: np.ndarray) -> np.ndarray:
    """Turn the probabilities of exactly k defaults into those of at least k, for k from 0."""
    return np.minimum(np.cumsum(counts[::-1])[::-1], 1)
