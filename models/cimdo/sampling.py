"""Draws from the posterior, as standard normal scores, with more of them in the tail.

A draw is a node of the common factors and a standard normal shock for each name, which picks the
return's quantile given that node. Importance sampling mixes plain draws with draws that are shifted
along given directions; a draw's weight is its density over that of the whole mixture.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from plimsoll.models.cimdo.scores import ScoreTable
from plimsoll.models.cimdo.solver import Posterior

PLAIN_SHARE = 0.5
"""This share of the draws is not shifted. So no weight exceeds 2, and a tail that the shift misses
loses at most half its draws."""


class ScoreSampler:
    """This sampler draws each name's standard normal score from one year's posterior."""

    def __init__(self, posterior: Posterior) -> None:
        self.fit = fit = posterior.tilted()
        self._own_sd = posterior.prior.own_sd[:, None]
        self._table = ScoreTable(posterior, fit)
        sides = (fit.prior_survive / fit.survive, fit.prior_default / fit.default)
        self._unweight = np.stack(sides, axis=-1)
        self._shares = np.ones(1)
        self._shifts = np.zeros((len(self._own_sd), 1))
        self._node_tilts = np.ones((1, len(fit.weights)))
        self._cumulative = np.cumsum(fit.weights)

    def aim(self, direction: np.ndarray, depth: float) -> None:
        """Shift draws `depth` standard deviations along `direction`, and along each name in it."""
        used = np.flatnonzero(direction > 0)
        if not len(used):
            return
        names = len(direction)
        weights = self.fit.weights
        directions = np.vstack([direction / direction.sum(), np.eye(names)[used]])
        # For aiming alone, a score is taken as its node's median plus a multiple of its shock.
        typical = np.searchsorted(np.cumsum(weights), (np.arange(256) + 0.5) / 256)
        low = self.scores(typical, np.full((names, 1), -1.0))
        high = self.scores(typical, np.full((names, 1), 1.0))
        slopes = directions * (high - low).mean(axis=1) / 2
        by_name = self.scores(np.arange(len(weights)), np.zeros((names, 1)))
        medians = np.vstack([np.einsum("i,in->n", directions[0], by_name), by_name[used]])
        medians -= np.einsum("kn,n->k", medians, weights)[:, None]
        variances = np.einsum("kn,n->k", medians**2, weights) + (slopes**2).sum(axis=1)
        moves = (depth / np.sqrt(variances))[:, None]
        # Without the cap, a posterior with a far second mode would draw the whole shift there.
        tilts = np.exp(np.minimum(moves * medians, depth * (depth + 1)))
        tilts /= np.einsum("kn,n->k", tilts, weights)[:, None]
        shifted = (1 - PLAIN_SHARE) / 2
        self._shares = np.r_[PLAIN_SHARE, shifted, np.full(len(used), shifted / len(used))]
        self._shifts = np.vstack([np.zeros(names), moves * slopes]).T
        self._node_tilts = np.vstack([np.ones(len(weights)), tilts])
        self._cumulative = np.cumsum(self._shares[:, None] * self._node_tilts * weights)

    def draw(self, random: np.random.Generator, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw scores, [name, draw], and importance weights whose expectation is 1."""
        # In order, the look-ups below run through memory instead of jumping about in it.
        places = np.sort(random.random(draws)) * self._cumulative[-1]
        picked = np.searchsorted(self._cumulative, places, side="right")
        parts, nodes = np.divmod(picked, len(self.fit.weights))
        shocks = random.standard_normal((len(self._shifts), draws)) + self._shifts.take(parts, 1)
        exponents = np.einsum("ik,id->kd", self._shifts, shocks)
        exponents -= (self._shifts**2).sum(axis=0)[:, None] / 2
        ratios = np.exp(exponents) * self._node_tilts.take(nodes, 1)
        weights = 1 / np.einsum("k,kd->d", self._shares, ratios)
        shuffled = random.permutation(draws)
        return self.scores(nodes, shocks).take(shuffled, 1), weights[shuffled]

    def scores(self, nodes: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Return the scores at `nodes`, [draw], given standard normal `shocks`, [name, draw]."""
        fit = self.fit
        above = ndtr(-shocks)
        count = len(fit.weights)
        at = nodes + count * np.arange(len(shocks))[:, None]
        in_default = above < fit.default.take(at)
        # The prior's probability of a return further out on the same side of the threshold.
        further = np.abs(~in_default - above) * self._unweight.take(2 * at + in_default)
        noise = ndtri(further.clip(1e-300, 1 - 1e-16)) * (1 - 2 * in_default)
        returns = (fit.nodes.common.take(at) + self._own_sd * noise) / fit.nodes.scale[nodes]
        return self._table(returns)
