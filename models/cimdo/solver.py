"""The density closest to the prior, in cross-entropy, under which each name has its PD.

It is prior(x) exp(-(1 + mu) - multipliers . defaults(x)), where a name defaults when its return
reaches its threshold.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plimsoll.errors import InputError
from plimsoll.models.cimdo.nodes import default_tolerance, on_grid, point_counts
from plimsoll.models.cimdo.prior import Prior
from plimsoll.models.cimdo.tilting import Tilted, prior_at_nodes, solve_multipliers

_POOLED_TOLERANCE = 0.005
_MAX_POOLED_CELLS = 2**27
"""This bounds names times points times rules, and so the time."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The posterior is the recovered density, held as the prior and one multiplier for each name.

    `pods`, `thresholds` and `multipliers` are [name]. `tilted` rebuilds the large arrays behind it.
    """

    prior: Prior
    pods: np.ndarray
    thresholds: np.ndarray
    multipliers: np.ndarray
    points: int
    """A rule that integrates over the factors has at most this many nodes."""

    def tilted(self, rule: int = 0) -> Tilted:
        """Evaluate it on one rule's nodes, with the multipliers adjusted until the PDs hold."""
        at_nodes = prior_at_nodes(self.prior, self.thresholds, self.points, rule)
        return solve_multipliers(Tilted(at_nodes, self.multipliers), self.pods)


@dataclass(frozen=True, eq=False)
class Solution(Posterior):
    """A solution is a posterior with the evidence that it meets its constraints."""

    marginals: np.ndarray
    mu: float
    """This multiplier makes the density integrate to 1."""
    integration_error: float
    """This is the largest change in a marginal's log odds under a second set of nodes."""
    rules: int = 1
    """Where one rule that fits in memory is too rough, the results are means over several."""

    @property
    def residual(self) -> float:
        """This is the largest gap between a name's marginal probability and its PD."""
        return float(np.abs(self.marginals - self.pods).max())


def solve(
    prior: Prior, pods: ArrayLike, mean_pods: ArrayLike, tolerance: float | None = None
) -> Solution:
    """Find the posterior under which each name defaults with its probability in `pods`.

    The thresholds are set so that the prior gives `mean_pods`. Both are fractions, [name]. The
    integration is refined until its error is within `tolerance`, or its cost forbids.
    """
    pods, mean_pods = np.asarray(pods, dtype=float), np.asarray(mean_pods, dtype=float)
    if not (np.all((pods >= 0) & (pods <= 1)) and np.all((mean_pods > 0) & (mean_pods < 1))):
        raise InputError("PDs must lie from 0 to 1, and mean PDs strictly between them.")
    tolerance = tolerance or default_tolerance(prior)
    thresholds = prior.thresholds(mean_pods)
    multipliers = np.zeros(len(pods))
    counts = point_counts(prior)
    while counts:
        solution = _on_one_rule(Posterior(prior, pods, thresholds, multipliers, counts.pop(0)))
        multipliers = solution.multipliers
        error = solution.integration_error
        if error <= tolerance:
            return solution
        if not on_grid(prior):  # at best the error falls in proportion, so skip hopeless sizes
            needed = solution.points * error / tolerance
            counts = [count for count in counts if count >= needed] or counts[-1:]
    wanted = math.ceil((error / max(tolerance, _POOLED_TOLERANCE)) ** 2)
    rules = min(wanted, _MAX_POOLED_CELLS // (solution.points * len(pods)))
    return solution if on_grid(prior) or rules < 4 else _pooled(solution, rules)


def _on_one_rule(start: Posterior) -> Solution:
    fit = start.tilted()
    multipliers = fit.multipliers
    log_odds = fit.log_odds
    marginals = fit.marginals
    mu = fit.log_z - 1
    del fit  # as large as the check's arrays
    check = Tilted(prior_at_nodes(start.prior, start.thresholds, start.points, 1), multipliers)
    error = float(np.abs(check.log_odds - log_odds).max())
    return Solution(
        start.prior, start.pods, start.thresholds, multipliers, start.points, marginals, mu, error
    )


def _pooled(first: Solution, rules: int) -> Solution:
    """Average the solution over independent scrambles of the Sobol points, one at a time."""

    def on_rule(rule: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        at_nodes = prior_at_nodes(first.prior, first.thresholds, first.points, rule)
        fit = Tilted(at_nodes, first.multipliers)
        log_odds = fit.log_odds
        fit = solve_multipliers(fit, first.pods)
        return log_odds, fit.multipliers, fit.marginals, fit.log_z - 1

    log_odds, multipliers, marginals, mu = map(
        np.array, zip(*map(on_rule, range(rules)), strict=True)
    )
    # The odd and the even rules differ by root 2 times as much as two whole sets would.
    error = np.abs(log_odds[::2].mean(axis=0) - log_odds[1::2].mean(axis=0)).max() / np.sqrt(2)
    return Solution(
        prior=first.prior,
        pods=first.pods,
        thresholds=first.thresholds,
        multipliers=multipliers.mean(axis=0),
        points=first.points,
        marginals=marginals.mean(axis=0),
        mu=float(mu.mean()),
        integration_error=float(error),
        rules=rules,
    )
