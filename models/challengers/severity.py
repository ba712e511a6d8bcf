"""What a default costs: the exposures of the loans that default, and their LGD."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln


@dataclass(frozen=True)
class LoanSizes:
    """This is the distribution of a defaulted loan's exposure.

    Each family is closed under sums, so a sector's defaults take one draw, however many they are.
    """

    family: Literal["inverse Gaussian", "gamma", "equal"]
    mean: float
    shape: float = np.nan

    def total(self, defaults: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Draw the total exposure of each number of `defaults`."""
        if self.family == "equal":
            return defaults * self.mean
        some = np.maximum(defaults, 1)
        if self.family == "gamma":
            totals = random.gamma(some * self.shape, self.mean / self.shape)
        else:
            totals = random.wald(some * self.mean, some**2 * self.shape)
        return np.where(defaults > 0, totals, 0)


def fit_loan_sizes(exposures: np.ndarray) -> LoanSizes:
    """Fit a gamma and an inverse Gaussian by maximum likelihood, and keep the likelier."""
    mean = float(exposures.mean())
    mean_log = float(np.log(exposures).mean())
    skew = np.log(mean) - mean_log
    if skew < 1e-8:
        return LoanSizes("equal", mean)
    wald = 1 / float(np.mean(1 / exposures - 1 / mean))
    wald_fit = (np.log(wald / (2 * np.pi)) - 3 * mean_log - 1) / 2
    gamma = brentq(lambda shape: np.log(shape) - digamma(shape) - skew, 0.4 / skew, 1 / skew)
    gamma_fit = gamma * np.log(gamma / mean) - gammaln(gamma) + (gamma - 1) * mean_log - gamma
    if gamma_fit > wald_fit:
        return LoanSizes("gamma", mean, gamma)
    return LoanSizes("inverse Gaussian", mean, wald)


def beta_shapes(mean: float, sd: float) -> tuple[float, float]:
    """Match a beta distribution's shapes to these moments. sd² must be below mean (1 - mean)."""
    total = mean * (1 - mean) / sd**2 - 1
    return mean * total, (1 - mean) * total
