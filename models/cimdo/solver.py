"""The density closest to the prior, in cross-entropy, under which each name has its PoD.

It is prior(x) exp(-(1 + mu) - multipliers . defaults(x)). The multipliers minimise the convex
ln Z + multipliers . pods, where Z is the prior mean of exp(-multipliers . defaults).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit, ndtr

from plimsoll.models.cimdo.nodes import Nodes, make_nodes, on_grid, point_counts
from plimsoll.models.cimdo.prior import Prior
from plimsoll.models.errors import InputError, ModelError

EDGE = 1e-12
"""A PoD of 0 or 1 has an infinite multiplier, so it is met this far inside."""
RESIDUAL = 1e-9
"""The largest gap between a marginal and its PoD, in log odds, that counts as solved."""
_TINY = 1e-290
_SMALL = 2**19
"""Names times nodes up to which the prior's arrays are kept for the next solution."""

PriorAtNodes = tuple[Nodes, np.ndarray, np.ndarray]
"""The nodes, and each name's probabilities of default and of survival there."""


class Tilted:
    """The prior at each node, reweighted by given multipliers. Arrays are [names, nodes]."""

    def __init__(self, prior: PriorAtNodes, multipliers: np.ndarray) -> None:
        self.nodes, self.prior_default, self.prior_survive = prior
        self.multipliers = multipliers
        self.default = self.prior_default * np.exp(-multipliers)[:, None]
        normaliser = self.default + self.prior_survive
        self.default /= normaliser
        self.survive = self.prior_survive / normaliser
        log_weights = self.nodes.log_weights + np.log(normaliser, out=normaliser).sum(axis=0)
        weights = np.exp(log_weights - log_weights.max())
        self.weights = weights / weights.sum()
        self.log_z = float(log_weights.max() + np.log(weights.sum()))

    def moved(self, step: np.ndarray) -> Tilted:
        return Tilted((self.nodes, self.prior_default, self.prior_survive), self.multipliers + step)

    @cached_property
    def marginals(self) -> np.ndarray:
        return np.clip(self.default @ self.weights, _TINY, 1)

    @cached_property
    def survivals(self) -> np.ndarray:
        """One less the marginals, without the rounding near a PoD of 1."""
        return np.clip(self.survive @ self.weights, _TINY, 1)

    @property
    def log_odds(self) -> np.ndarray:
        return np.log(self.marginals) - np.log(self.survivals)

    def covariance(self) -> np.ndarray:
        """Of the default indicators: the Hessian of ln Z."""
        centred = self.default - self.marginals[:, None]
        centred *= np.sqrt(self.weights)
        within = np.einsum("in,in,n->i", self.default, self.survive, self.weights)
        return centred @ centred.T + np.diag(within)


def _prior_at_nodes(
    prior: Prior, thresholds: tuple[float, ...], points: int, check: bool
) -> PriorAtNodes:
    nodes = make_nodes(prior, points, check=check)
    distance = (nodes.common - np.outer(thresholds, nodes.scale)) / prior.own_sd[:, None]
    smaller, beyond = np.maximum(ndtr(-np.abs(distance)), _TINY), distance > 0
    del distance
    return nodes, np.where(beyond, 1 - smaller, smaller), np.where(beyond, smaller, 1 - smaller)


# The thresholds are the same in every scenario and year.
_remembered = lru_cache(maxsize=8)(_prior_at_nodes)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The recovered density. It is small; `tilted` rebuilds the arrays behind it."""

    prior: Prior
    thresholds: np.ndarray
    multipliers: np.ndarray
    points: int
    """The size of the rule that integrates over the factors."""

    def tilted(self, *, check: bool = False) -> Tilted:
        make = _remembered if self.points * len(self.thresholds) <= _SMALL else _prior_at_nodes
        return Tilted(
            make(self.prior, tuple(self.thresholds), self.points, check), self.multipliers
        )


@dataclass(frozen=True, eq=False)
class Solution(Posterior):
    """A posterior, with the evidence that it meets its constraints."""

    pods: np.ndarray
    marginals: np.ndarray
    mu: float
    residual: float
    """The largest gap between a marginal and its PoD."""
    integration_error: float
    """The largest relative change in a marginal's odds under a second set of nodes."""


def solve(
    prior: Prior, pods: ArrayLike, mean_pods: ArrayLike, tolerance: float | None = None
) -> Solution:
    """Refines the integration until its error is within `tolerance`, or memory forbids.

    The default is 1e-8 for up to three factors, counting the t's scale, and 0.003 beyond.
    """
    pods, mean_pods = np.asarray(pods, dtype=float), np.asarray(mean_pods, dtype=float)
    if not (np.all((pods >= 0) & (pods <= 1)) and np.all((mean_pods > 0) & (mean_pods < 1))):
        raise InputError("PoDs must lie from 0 to 1, and mean PoDs strictly between them.")
    tolerance = tolerance or (1e-8 if on_grid(prior) else 3e-3)
    thresholds, targets = prior.thresholds(mean_pods), np.clip(pods, EDGE, 1 - EDGE)
    multipliers = np.zeros(len(pods))
    counts = point_counts(prior)
    while True:
        points = counts.pop(0)
        fit = _newton(Posterior(prior, thresholds, multipliers, points).tilted(), targets)
        multipliers, log_odds, marginals, mu = (
            fit.multipliers, fit.log_odds, fit.marginals, fit.log_z - 1,
        )  # fmt: skip
        del fit  # as large as the check's arrays
        check = Posterior(prior, thresholds, multipliers, points).tilted(check=True).log_odds
        error = float(np.abs(check - log_odds).max())
        if error <= tolerance or not counts:
            break
        if not on_grid(prior):  # at best the error falls in proportion, so skip hopeless sizes
            counts = [it for it in counts if it >= points * error / tolerance] or counts[-1:]
    residual = float(np.abs(marginals - pods).max())
    return Solution(prior, thresholds, multipliers, points, pods, marginals, mu, residual, error)


def _newton(fit: Tilted, pods: np.ndarray) -> Tilted:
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
        f"CIMDO cannot meet the PoDs under this prior: one of {pods[worst]:.6g} stays at "
        f"{fit.marginals[worst]:.6g}. The correlations are too near 1 for PoDs that lie so far "
        "from their means; lower them."
    )


def _descend(fit: Tilted, pods: np.ndarray, gap: np.ndarray) -> Tilted | None:
    """One damped step, or None where no step helps."""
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
