"""The mean and covariance of macro moves, from few and overlapping windows of history."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

LEAST_WINDOWS = 3
"""This many windows must fit into the history without overlap."""
LEAST_SHRINKAGE = 0.05
FLAT = 1e-9


@dataclass(frozen=True)
class MoveLaw:
    """This is the mean and the shrunk covariance of macro moves, with an entry a series."""

    mean: np.ndarray
    scale: np.ndarray
    """These are the standard deviations.

    A series that never moved has zero, and counts in no distance.
    """
    root: np.ndarray
    """This is the lower Cholesky factor of the correlation matrix."""
    shrinkage: float

    @classmethod
    def of(cls, moves: np.ndarray, overlap: int) -> MoveLaw:
        """Estimate from `moves[window, series]`, where each period lies in `overlap` windows.

        Correlations are shrunk towards zero as in Schäfer and Strimmer (2005), with their
        sampling variance raised for the overlap, so that a short history gives a usable matrix.
        """
        windows, series = moves.shape
        mean = moves.mean(axis=0)
        scale = moves.std(axis=0, ddof=1)
        scale[scale < FLAT] = 0
        standard = (moves - mean) / np.where(scale > 0, scale, np.inf)
        correlation = standard.T @ standard / (windows - 1)
        squares = standard**2
        products = standard.T @ standard / windows
        noise = (squares.T @ squares - windows * products**2) * windows / (windows - 1) ** 3
        pairs = ~np.eye(series, dtype=bool)
        signal = max((correlation[pairs] ** 2).sum(), 1e-300)
        # A product of two overlapping sums stays correlated for about 2/3 of a window.
        inflation = (2 * overlap**2 + 1) / (3 * overlap)
        shrinkage = float(np.clip(inflation * noise[pairs].sum() / signal, LEAST_SHRINKAGE, 1))
        shrunk = np.where(pairs, (1 - shrinkage) * correlation, 1)
        return cls(mean, scale, np.linalg.cholesky(shrunk), shrinkage)

    def standardise(self, move: np.ndarray) -> np.ndarray:
        """Return a move as independent shocks of unit variance."""
        scale = np.where(self.scale > 0, self.scale, np.inf)
        return np.linalg.solve(self.root, (move - self.mean) / scale)

    def move(self, shocks: np.ndarray) -> np.ndarray:
        """Return the move that these shocks give. This is the inverse of `standardise`."""
        return self.mean + self.scale * (self.root @ shocks)

    def distance(self, move: np.ndarray) -> float:
        """Return the move's Mahalanobis distance from the mean."""
        return float(np.linalg.norm(self.standardise(move)))


def independent_windows(windows: int, length: int) -> float:
    """Count the windows of `length` periods that fit, end to end, where these overlapping do."""
    return (windows + length - 1) / length if windows else 0.0


def past_distances(moves: np.ndarray, length: int) -> np.ndarray:
    """Return each window's distance from those that it does not overlap (NaN if too few).

    A scenario is no part of the sample that judges it, so a past crisis must not be either.
    """
    distances = np.full(len(moves), np.nan)
    for window, move in enumerate(moves):
        others = moves[np.abs(np.arange(len(moves)) - window) >= length]
        if independent_windows(len(others), length) >= LEAST_WINDOWS:
            distances[window] = MoveLaw.of(others, length).distance(move)
    return distances
