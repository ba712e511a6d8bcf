"""Each name's return as a standard normal score: the probit of its posterior distribution."""

import numpy as np
from scipy.special import ndtri

from plimsoll.models.cimdo.solver import Posterior
from plimsoll.models.cimdo.tilting import Tilted

KNOTS = 512
"""There are this many knots on each side of the threshold, where the posterior density jumps."""
_STEPS = 48
"""One standard deviation of a name's own noise spans this many bins."""
_NOISE = np.exp(-(np.arange(-13, 13 + 0.5 / _STEPS, 1 / _STEPS) ** 2) / 2)
_LIMIT = 9.0


class ScoreTable:
    """A table turns each name's return into its score, by interpolation between knots.

    The knots are evenly spaced in the root of the distance from the threshold. Distance is measured
    in asinh(return), which tames the tails of the t.
    """

    def __init__(self, posterior: Posterior, fit: Tilted) -> None:
        self.centres = np.arcsinh(posterior.thresholds)
        reach = np.arcsinh(10 / max(fit.nodes.scale.min(), 1e-5)) + np.abs(self.centres)
        self.knots_per_root = KNOTS / np.sqrt(reach)
        self.scores = np.empty((len(reach), 2 * KNOTS + 1))
        levels = [np.flatnonzero(fit.nodes.scale == scale) for scale in np.unique(fit.nodes.scale)]
        for name, own_sd in enumerate(posterior.prior.own_sd):
            distance = (np.arange(KNOTS + 1) / self.knots_per_root[name]) ** 2
            # At a node the posterior is the prior's normal, with one height on either side.
            sides = (
                (-1, fit.survive[name] / fit.prior_survive[name], fit.survivals[name]),
                (1, fit.default[name] / fit.prior_default[name], fit.marginals[name]),
            )
            for (sign, height, mass), (*_, other_mass) in zip(sides, sides[::-1], strict=True):
                returns = sign * np.sinh(self.centres[name] + sign * distance) / own_sd
                means = sign * fit.nodes.common[name] / own_sd
                weights = fit.weights * height
                beyond = np.zeros(KNOTS + 1)
                for at in levels:
                    beyond += _beyond(means[at], weights[at], returns * fit.nodes.scale[at[0]])
                self.scores[name, KNOTS::sign] = sign * _score(beyond, mass, other_mass)

    def __call__(self, returns: np.ndarray) -> np.ndarray:
        """Return the scores of `returns`, both [name, draw]."""
        distance = np.arcsinh(returns) - self.centres[:, None]
        place = np.copysign(np.sqrt(np.abs(distance)), distance) * self.knots_per_root[:, None]
        place = np.clip(place + KNOTS, 0, 2 * KNOTS - 1e-6)
        knot = place.astype(np.intp)
        place -= knot
        knot += self.scores.shape[1] * np.arange(len(returns))[:, None]
        lower = self.scores.take(knot)
        return lower + place * (self.scores.take(knot + 1) - lower)


def _beyond(means: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the weight above each level, in a mixture of unit normals with these means."""
    start = means.min()
    places = (means - start) * _STEPS
    first = places.astype(np.intp)
    part = places - first
    size = first.max() + 2
    binned = np.bincount(first, weights * (1 - part), size)
    binned += np.bincount(first + 1, weights * part, size)
    above = np.cumsum(np.convolve(binned, _NOISE)[::-1])[::-1]
    lower_edges = start + (np.arange(len(above)) - len(_NOISE) / 2) / _STEPS
    return np.exp(np.interp(levels, lower_edges, np.log(above + 1e-300), right=-700))


def _score(beyond: np.ndarray, mass: float, other_mass: float) -> np.ndarray:
    """Turn the weights beyond each knot into scores, scaled so that the side has exactly its mass.

    A name then defaults just when its score says so.
    """
    share = np.minimum(beyond / beyond[0], 1)
    outer, inner = mass * share, other_mass + mass * (1 - share)
    return np.where(outer < inner, -ndtri(outer), ndtri(inner)).clip(-_LIMIT, _LIMIT)
