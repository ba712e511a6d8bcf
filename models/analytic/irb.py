"""Capital by the Basel II internal-ratings-based formulas."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plimsoll.models.losses.vasicek import basel_correlation, default_rate_quantile

BASEL_QUANTILE = 0.999
_FIXED_CORRELATIONS = {"mortgage": 0.15, "revolving": 0.04}
_LEAST_POD = 0.0003  # Basel's floor; far below it the maturity adjustment changes sign


@dataclass(frozen=True)
class AssetClass:
    """An asset class of Basel II sets a loan's asset correlation and maturity adjustment."""

    name: str = "corporate"
    """This is `corporate`, `sme`, `retail`, `mortgage` or `revolving`."""
    maturity: float = 2.5
    """The effective maturity is in years."""
    sales: float = 25.0
    """An SME's sales are in millions of euros a year."""

    def correlation(self, pod: ArrayLike) -> np.ndarray:
        """Return Basel's asset correlation R at each one-year PD."""
        if self.name in _FIXED_CORRELATIONS:
            return np.full(np.shape(pod), _FIXED_CORRELATIONS[self.name])
        if self.name == "retail":
            weight = np.expm1(-35 * np.asarray(pod)) / np.expm1(-35)
            return 0.03 * weight + 0.16 * (1 - weight)
        smallness = (50 - np.clip(self.sales, 5, 50)) / 45 if self.name == "sme" else 0
        return basel_correlation(pod) - 0.04 * smallness

    def maturity_adjustment(self, pod: ArrayLike) -> np.ndarray:
        """Return (1 + (M - 2.5) b) / (1 - 1.5 b) for firms, and 1 for the retail classes."""
        if self.name not in ("corporate", "sme"):
            return np.ones(np.shape(pod))
        slope = (0.11852 - 0.05478 * np.log(np.maximum(pod, _LEAST_POD))) ** 2
        return (1 + (self.maturity - 2.5) * slope) / (1 - 1.5 * slope)

    def unexpected_rate(self, pod: ArrayLike, quantile: float) -> np.ndarray:
        """Return the default rate at the quantile, less its mean."""
        return default_rate_quantile(pod, self.correlation(pod), quantile) - np.asarray(pod)

    def capital(self, pod: ArrayLike) -> np.ndarray:
        """Return Basel's K, for each unit of exposure times LGD."""
        return self.unexpected_rate(pod, BASEL_QUANTILE) * self.maturity_adjustment(pod)
