"""The multipliers that give each name its PD, on one set of nodes.

They minimise the convex ln Z + multipliers . pods, where Z is the prior mean of
exp(-multipliers . defaults).
"""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import logit, ndtr

from plimsoll.errors import ModelError
from plimsoll.models.cimdo.nodes import Nodes, make_nodes
from plimsoll.models.cimdo.prior import Prior

EDGE = 1e-12
"""A PD of 0 or 1 has an infinite multiplier, so it is met this far inside."""
RESIDUAL = 1e-9
"""A marginal that is within this of its PD, in log odds, counts as solved."""
_TINY = 1e-150
_SMALL = 2**19
"""Up to this many names times nodes, the prior's arrays are kept for the next solution."""

PriorAtNodes = tuple[Nodes, np.ndarray, np.ndarray]
"""The nodes, and each name's probabilities of default and of survival there."""


class Tilted:
    """This is the prior at each node, reweighted by exp(-multipliers · defaults).

    Given a node, a name whose prior PD is p has the PD p e^-λ / (p e^-λ + 1 - p), where λ is its
    multiplier. The node's weight is multiplied by the product of those denominators. `default` and
    `survive` are [name, node], and `weights` are the nodes' posterior probabilities.
    """

    def __init__(self, prior: PriorAtNodes, multipliers: np.ndarray) -> None:
        self.nodes, self.prior_default, self.prior_survive = prior
        self.multipliers = multipliers
        self.default = self.prior_default * np.exp(-multipliers)[:, None]
        normaliser = self.default + self.prior_survive
        self.default /= normaliser
        self.survive = self.prior_survive / normaliser
        log_weights = self.nodes.log_weights + np.log(normaliser, out=normaliser).sum(axis=0)
        largest = log_weights.max()
        weights = np.exp(log_weights - largest)
        total = weights.sum()
        self.weights = weights / total
        self.log_z = float(largest + np.log(total))

    def moved(self, step: np.ndarray) -> Tilted:
        """Return the same prior, reweighted by the multipliers plus `step`."""
        return Tilted((self.nodes, self.prior_default, self.prior_survive), self.multipliers + step)

    @cached_property
    def marginals(self) -> np.ndarray:
        """These are the names' probabilities of default, over all nodes."""
        return _within_one(self.default @ self.weights)

    @cached_property
    def survivals(self) -> np.ndarray:
        """These are one less the marginals, without the rounding near a PD of 1."""
        return _within_one(self.survive @ self.weights)

    @cached_property
    def log_odds(self) -> np.ndarray:
        """These are the log odds of each name's default."""
        return np.log(self.marginals) - np.log(self.survivals)

    def covariance(self) -> np.ndarray:
        """Return the covariance of the default indicators, which is the Hessian of ln Z."""
        centred = self.default - self.marginals[:, None]
        centred *= np.sqrt(self.weights)
        within = (self.default * self.survive) @ self.weights
        return centred @ centred.T + np.diag(within)


def _within_one(probabilities: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(probabilities, _TINY), 1.0)  # several times quicker than clip


def _prior_at_nodes(
    prior: Prior, thresholds: tuple[float, ...], points: int, rule: int
) -> PriorAtNodes:
    nodes = make_nodes(prior, points, rule)
    distance = (nodes.common - np.outer(thresholds, nodes.scale)) / prior.own_sd[:, None]
    smaller = np.maximum(ndtr(-np.abs(distance)), _TINY)
    beyond = distance > 0
    del distance
    return nodes, np.where(beyond, 1 - smaller, smaller), np.where(beyond, smaller, 1 - smaller)


# The thresholds are the same in every scenario and year.
_remembered = lru_cache(maxsize=8)(_prior_at_nodes)


def prior_at_nodes(prior: Prior, thresholds: np.ndarray, points: int, rule: int) -> PriorAtNodes:
    """Return a rule's nodes, and the prior's chances of default and survival, [name, node].

    At a node, a name defaults with probability Φ((common - threshold × scale) / own_sd).
    """
    make = _remembered if points * len(thresholds) <= _SMALL else _prior_at_nodes
    return make(prior, tuple(thresholds), points, rule)


def solve_multipliers(fit: Tilted, pods: np.ndarray) -> Tilted:
    """Move the multipliers of `fit` by Newton's method until its marginals are `pods`.

    It raises ModelError unless every marginal ends within `RESIDUAL` of its PD.
    """
    pods = np.clip(pods, EDGE, 1 - EDGE)
    for _ in range(200):
        gap = fit.log_odds - logit(pods)
        if np.abs(gap).max() <= RESIDUAL / 100:
            return fit
        if (better := _descend(fit, pods, gap)) is None:
            break
        fit = better
    gap = fit.log_odds - logit(pods)
    if np.abs(gap).max() <= RESIDUAL:
        return fit
    worst = int(np.argmax(np.abs(gap)))
    raise ModelError(
        f"CIMDO cannot meet the PDs under this prior: one of {pods[worst]:.6g} stays at "
        f"{fit.marginals[worst]:.6g}. The correlations are too near 1 for PDs that lie so far "
        "from their means; lower them."
    )


def _descend(fit: Tilted, pods: np.ndarray, gap: np.ndarray) -> Tilted | None:
    """Take one damped Newton step, or return None where no step helps."""
    hessian = fit.covariance()
    sd = np.sqrt(np.diag(hessian)) + _TINY
    scaled = hessian / sd[:, None] / sd + 1e-12 * np.eye(len(sd))
    excess = np.where(pods < 0.5, fit.marginals - pods, 1 - pods - fit.survivals)
    # Newton's step for the log odds crosses many orders of magnitude at once, but only the plain
    # one is sure to go downhill.
    pulls = np.stack([gap * fit.marginals * fit.survivals, excess], axis=1)
    for step in (np.linalg.solve(scaled, pulls / sd[:, None]) / sd[:, None]).T:
        if not excess @ step > 0:
            continue
        step = step * min(1, 30 / np.abs(step).max())
        for _ in range(40):
            trial = fit.moved(step)
            rise = trial.log_z - fit.log_z + step @ pods
            rounding = 1e-14 * (len(pods) + abs(fit.log_z))
            if rise <= rounding - 0.1 * (excess @ step) and np.abs(trial.multipliers).max() < 300:
                return trial
            step = step / 2
    return None
