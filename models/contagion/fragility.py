"""The system's loss when each bank has a given probability of failing first.

Márquez Diez Canedo and Martínez Jaramillo, "Systemic Risk: Stress Testing the Banking System".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from plimsoll.models.contagion.cascade import SURVIVES, failure_rounds

MAX_ENUMERATED = 18
_CASES_PER_BLOCK = 8192


@dataclass(frozen=True)
class FirstFailures:
    """This is the law of the banks that fail before any contagion.

    Each bank has its own `probability`, and one normal factor gives their latent variables this
    `correlation`.
    """

    probability: np.ndarray
    correlation: float = 0.0
    draws: int = 100_000
    seed: int = 1

    @property
    def exact(self) -> bool:
        """Every set of failures is enumerated if the banks are few and independent."""
        return self.correlation == 0 and len(self.probability) <= MAX_ENUMERATED

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield sets of failures, [case, bank], and their probabilities: all, or a sample."""
        banks = len(self.probability)
        cases = 2**banks if self.exact else self.draws
        random = np.random.default_rng(self.seed)
        for start in range(0, cases, _CASES_PER_BLOCK):
            numbers = np.arange(start, min(start + _CASES_PER_BLOCK, cases))
            if self.exact:
                failed = (numbers[:, None] >> np.arange(banks)) & 1 == 1
                yield failed, np.where(failed, self.probability, 1 - self.probability).prod(axis=1)
            else:
                common = np.sqrt(self.correlation) * random.normal(size=(len(numbers), 1))
                own = np.sqrt(1 - self.correlation) * random.normal(size=(len(numbers), banks))
                yield common + own < ndtri(self.probability), np.full(len(numbers), 1 / cases)


@dataclass(frozen=True)
class SystemLoss:
    """This is the system's loss, with an entry for each set of first failures."""

    losses: np.ndarray
    probabilities: np.ndarray

    def moments(self) -> tuple[float, float, float, float]:
        """Return the mean, standard deviation, skewness and kurtosis (not excess), or NaN."""
        mean = float(self.probabilities @ self.losses)
        if np.ptp(self.losses) == 0:
            return mean, 0.0, np.nan, np.nan
        second, third, fourth = (self.probabilities @ (self.losses - mean) ** n for n in (2, 3, 4))
        return mean, second**0.5, third / second**1.5, fourth / second**2

    def distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct losses, rising, and the probability of each."""
        values, position = np.unique(self.losses, return_inverse=True)
        return values, np.bincount(position, self.probabilities)


def system_loss(
    debts: np.ndarray, buffer: np.ndarray, failure_loss: np.ndarray, first: FirstFailures
) -> SystemLoss:
    """Return the distribution of the system's loss once each cascade has run its course.

    Claims on a failed bank recover nothing, and each failure costs its `failure_loss`.
    """
    losses = []
    probabilities = []
    for failed, probability in first.blocks():
        possible = probability > 0
        in_the_end = failure_rounds(debts, buffer, failed[possible]) != SURVIVES
        losses.append((in_the_end * failure_loss).sum(axis=1))
        probabilities.append(probability[possible])
    return SystemLoss(np.concatenate(losses), np.concatenate(probabilities))
