"""CIMDO by other means than the product's: by listing states, and by drawing from the prior."""

import itertools

import numpy as np
from scipy.optimize import root
from scipy.special import logsumexp, ndtr, ndtri


def enumerated(
    pods: np.ndarray, mean_pods: np.ndarray, correlation: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Under one normal factor: the multipliers, every default state and its probability."""
    states = np.array(list(itertools.product((0.0, 1.0), repeat=len(pods))))
    factors, weights = np.polynomial.hermite_e.hermegauss(96)
    probits = ndtri(mean_pods)[:, None] + np.sqrt(correlation) * factors
    probits /= np.sqrt(1 - correlation)
    default, survive = np.log(ndtr(probits)), np.log(ndtr(-probits))
    prior = np.exp(states @ (default - survive) + survive.sum(axis=0)) @ weights

    def posterior(multipliers: np.ndarray) -> np.ndarray:
        tilted = prior * np.exp(-states @ multipliers)
        return tilted / tilted.sum()

    found = root(lambda it: posterior(it) @ states - pods, np.zeros(len(pods)), tol=1e-12)
    return found.x, states, posterior(found.x)


def drawn_marginals(
    matrix: np.ndarray, thresholds: np.ndarray, multipliers: np.ndarray, batches: int
) -> tuple[np.ndarray, np.ndarray]:
    """A normal prior's tilted marginals and their standard errors, by counting defaults.

    Each batch is 50,000 raw returns from the Cholesky factor, pushed by a random number of
    standard deviations along the first principal component and weighted back.
    """
    random, pushes = np.random.default_rng(5), np.arange(5.0)
    root_ = np.linalg.cholesky(matrix)
    direction = root_.T @ np.abs(np.linalg.eigh(matrix)[1][:, -1])
    direction /= np.linalg.norm(direction)
    sums = []
    for _ in range(batches):
        shocks = random.standard_normal((50_000, len(matrix)), dtype=np.float32)
        shocks += np.outer(random.choice(pushes, len(shocks)), direction).astype(np.float32)
        defaults = shocks @ root_.T.astype(np.float32) >= thresholds
        pushed = logsumexp(np.outer(shocks @ direction, pushes) - pushes**2 / 2, axis=1)
        weights = np.exp(-(defaults @ multipliers) - pushed)
        sums.append(np.r_[weights.sum(), weights @ defaults])
    totals, hits = np.array(sums)[:, :1], np.array(sums)[:, 1:]
    marginals = hits.sum(axis=0) / totals.sum()
    return marginals, (hits - marginals * totals).std(axis=0, ddof=1) / totals.mean() / batches**0.5
