"""Paths of scores through several years, each year's drawn from its own posterior.

A year's draw is a function of independent standard normals: some pick a node of the common
factors, and one for each name is its shock. Each of them follows an AR(1) through the years. So
every year keeps its density exactly, and importance sampling is a mere shift of the normals.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from plimsoll.models.cimdo.sampling import PLAIN_SHARE, ScoreSampler
from plimsoll.models.cimdo.solver import Posterior

_MAX_FACTORS = 12
"""A tree has too few levels to tell more apart."""
_JUDGED_ON = 2**13
"""A tree judges which coordinate varies most from about this many nodes."""
_PILOT = 2048


class NodeTree:
    """A tree picks each node with exactly its weight, and nearby nodes for nearby uniforms.

    Each level halves the nodes along one coordinate, and spends a little of that coordinate's
    uniform number on choosing a half.
    """

    def __init__(self, axes: list[int], leaves: np.ndarray, weights: np.ndarray) -> None:
        """Take `axes` and `leaves` from `halvings`. Leaves beyond the nodes are never picked."""
        mass = np.append(weights, np.zeros(len(leaves) - len(weights)))[leaves]
        self._leaves = leaves
        self._levels: list[tuple[int, np.ndarray]] = []
        for axis in reversed(axes):
            lower = mass[::2]
            mass = lower + mass[1::2]
            self._levels.insert(0, (axis, lower / np.where(mass > 0, mass, 1)))

    def pick(self, uniforms: np.ndarray) -> np.ndarray:
        """Return a node for each draw of `uniforms`, [coordinate, draw], which it overwrites."""
        branch = np.zeros(uniforms.shape[1], np.intp)
        for axis, lower_shares in self._levels:
            share = lower_shares.take(branch)
            number = uniforms[axis].clip(0, 1 - 1e-16)
            upper = number >= share
            uniforms[axis] = (number - share * upper) / np.where(upper, 1 - share, share)
            branch = 2 * branch + upper
        return self._leaves.take(branch)


def halvings(coordinates: np.ndarray, weights: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Return the coordinate that varies most at each level of a tree, and its leaves' nodes.

    `coordinates` is [coordinate, node], and `weights` are the nodes' probabilities.
    """
    depth = (len(weights) - 1).bit_length()
    leaves = np.arange(2**depth)
    # Rounded, so that the last bits of a tie decide nothing.
    coordinates = coordinates.take(leaves, axis=1, mode="wrap").round(6)
    mass = np.append(weights, np.zeros(len(leaves) - len(weights)))
    keys = (np.rint(coordinates.clip(-1e3, 1e3) * 1e6).astype(np.int64) << depth) + leaves
    axes = []
    for level in range(depth):
        branches = leaves.reshape(2**level, -1)
        every = max(len(leaves) // _JUDGED_ON, 1)
        some = branches[:, ::every] if 2 * level < depth else branches[::every]
        values = coordinates[:, some]
        masses = mass[some]
        weighted = values * masses
        between = weighted.sum(axis=2) ** 2 / np.maximum(masses.sum(axis=1), 1e-300)
        variances = (weighted * values).sum(axis=(1, 2)) - between.sum(axis=1)
        axes.append(int(np.argmax(variances.round(9))))
        leaves = np.sort(keys[axes[-1]].take(branches), axis=1).ravel() & (2**depth - 1)
    return axes, leaves


class PathScores:
    """This sampler draws each name's standard normal score in each of several linked years."""

    def __init__(self, posteriors: Sequence[Posterior], correlation: float) -> None:
        """Take a posterior for each year, and the `correlation` of successive years' normals."""
        self._years = [ScoreSampler(posterior) for posterior in posteriors]
        prior = posteriors[0].prior
        loadings = prior.loadings[:, :_MAX_FACTORS]
        axes = loadings / np.sqrt((loadings**2).sum(axis=0))
        self._picking = loadings.shape[1] + (prior.df is not None)
        self._trees = []
        shapes = {}
        for posterior, fit in zip(posteriors, (year.fit for year in self._years), strict=True):
            if posterior.points not in shapes:  # years with as many points have the same nodes
                coordinates = np.einsum("if,in->fn", axes, fit.nodes.common) / fit.nodes.scale
                coordinates = np.vstack([coordinates, -np.log(fit.nodes.scale)])[: self._picking]
                shapes[posterior.points] = halvings(coordinates, fit.weights)
            self._trees.append(NodeTree(*shapes[posterior.points], fit.weights))
        lags = np.subtract.outer(*[np.arange(len(posteriors))] * 2)
        self._autoregression = np.tril(correlation ** np.abs(lags).astype(float))
        self._autoregression[:, 1:] *= np.sqrt(1 - correlation**2)
        self._shares = np.ones(1)
        self._shifts = np.zeros((1, len(posteriors), self._picking + len(loadings)))

    def aim(self, directions: np.ndarray, depth: float, name_depth: float) -> None:
        """Aim half the draws at the tail along `directions`, [year, name].

        The shifted draws are a mixture. One part moves all years together and one part each year
        alone, by `depth` standard deviations; one part moves each name alone, by `name_depth`.
        """
        years = np.flatnonzero(directions.sum(axis=1) > 0)
        names = np.flatnonzero(directions.sum(axis=0) > 0)
        if not len(names):
            return
        pilot = np.random.default_rng(0).standard_normal((self._shifts.shape[2], _PILOT // 2))
        pilot = np.hstack([pilot, -pilot])
        slopes = [
            np.einsum("id,kd->ik", self._scores(year, pilot), pilot)
            for year in range(len(directions))
        ]
        by_year = np.eye(len(directions))[years, :, None] * directions
        by_name = np.eye(directions.shape[1])[names, None, :] * directions
        aims = np.concatenate([directions[None], by_year, by_name])
        moves = np.einsum(
            "ctk,tu->cuk", np.einsum("cti,tik->ctk", aims, slopes), self._autoregression
        )
        depths = np.r_[np.full(1 + len(years), depth), np.full(len(names), name_depth)]
        moves *= (depths / np.sqrt((moves**2).sum(axis=(1, 2))))[:, None, None]
        shifted = np.r_[
            0.2, np.full(len(years), 0.4 / len(years)), np.full(len(names), 0.4 / len(names))
        ]
        self._shares = np.r_[PLAIN_SHARE, (1 - PLAIN_SHARE) * shifted]
        self._shifts = np.concatenate([np.zeros_like(moves[:1]), moves])

    def draw(self, random: np.random.Generator, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw scores, [year, name, draw], and importance weights whose expectation is 1."""
        parts = np.searchsorted(np.cumsum(self._shares)[:-1], random.random(draws))
        innovations = random.standard_normal((*self._shifts.shape[1:], draws))
        innovations += self._shifts.transpose(1, 2, 0).take(parts, 2)
        exponents = np.einsum("ctk,tkd->cd", self._shifts, innovations)
        exponents -= (self._shifts**2).sum(axis=(1, 2))[:, None] / 2
        weights = 1 / np.einsum("c,cd->d", self._shares, np.exp(exponents))
        normals = np.einsum("tu,ukd->tkd", self._autoregression, innovations)
        scores = [self._scores(year, of_year) for year, of_year in enumerate(normals)]
        return np.stack(scores), weights

    def _scores(self, year: int, normals: np.ndarray) -> np.ndarray:
        nodes = self._trees[year].pick(ndtr(normals[: self._picking]))
        return self._years[year].scores(nodes, normals[self._picking :])
