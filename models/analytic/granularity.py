"""The capital that a book needs for having few, large borrowers.

Gordy and Lütkebohmert, "Granularity Adjustment for Basel II".
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv, ndtri, owens_t

from plimsoll.errors import ModelError
from plimsoll.models.losses.vasicek import basel_correlation, default_rate_quantile


@dataclass(frozen=True)
class Names:
    """This is a book by borrower. A row stands for `count` equal borrowers, perhaps infinite.

    The other fields are the row's totals, in money, so that loans merge by adding.
    """

    count: np.ndarray
    exposure: np.ndarray
    loss: np.ndarray
    """This is what the row loses if it defaults."""
    el: np.ndarray
    capital: np.ndarray


@dataclass(frozen=True)
class Adjustment:
    """This is a book's granularity adjustment, in money."""

    terms: np.ndarray
    """This is each row's part of the full adjustment (the paper's equation 6)."""
    simplified: float
    """This is the simplified adjustment (equation 8)."""
    bound: float
    """This bounds `simplified` from above, knowing only the largest borrowers (equation 12)."""


def factor_quantile(precision: float, quantile: float) -> float:
    """Return a quantile of the gamma factor with mean 1 and variance 1 / ξ (ξ is `precision`)."""
    return float(gammaincinv(precision, quantile) / precision)


def tail_multiplier(precision: float, quantile: float) -> float:
    """Return the paper's δ = (x - 1) (ξ + (1 - ξ) / x), where x is the factor's quantile."""
    factor = factor_quantile(precision, quantile)
    return (factor - 1) * (precision + (1 - precision) / factor)


def calibrated_precision(pod: float, quantile: float) -> float:
    """Return the ξ at which default rates vary as much as in the IRB model.

    The paper's equation 15 is printed upside down; this is the form that gives its 0.206.
    """
    rho = basel_correlation(pod)
    stressed_pod = default_rate_quantile(pod, rho, quantile)
    # The variance of the default rate: the bivariate normal's diagonal, by Owen's T.
    variance = pod * (1 - pod) - 2 * owens_t(ndtri(pod), np.sqrt((1 - rho) / (1 + rho)))

    def excess(precision: float) -> float:
        sensitivity = (stressed_pod - pod) / (factor_quantile(precision, quantile) - 1)
        return sensitivity**2 / precision - variance

    low, high = 0.02, 1000.0
    if not excess(low) < 0 < excess(high):
        raise ModelError(
            f"No gamma factor matches the IRB model at a PD of {pod:.2%}. "
            "Give `factor_precision` under [cross_checks] as a number, such as 0.25."
        )
    return float(brentq(excess, low, high))


def granularity_adjustment(
    names: Names, multiplier: float, lgd_dispersion: float, largest: int
) -> Adjustment | None:
    """Return the add-on to IRB capital for a book's large borrowers.

    The simplified form is Σ s C (δ (K + R) - K) / (2 ΣK). Here s is a borrower's exposure, K and R
    are its capital and expected loss in money, δ is `multiplier`, and C = E[LGD²] / E[LGD]. The
    result is None where it is undefined: with no capital, or at so low a quantile that δ < 1.

    An LGD's variance is `lgd_dispersion` × LGD × (1 - LGD).
    """
    capital = names.capital.sum()
    if capital <= 0 or multiplier < 1:
        return None
    lgd = names.loss / np.where(names.exposure > 0, names.exposure, 1)
    severity = lgd + lgd_dispersion * (1 - lgd)
    defaulted = names.el >= names.loss * (1 - 1e-12)  # certain losses carry no risk
    total = np.where(defaulted, 0, names.capital + names.el)
    tail = multiplier * total - names.capital
    size = names.exposure / names.count
    simplified = size * severity * tail / (2 * capital)
    relative_variance = lgd_dispersion * (1 - lgd) / np.where(lgd > 0, lgd, 1)
    second_order = relative_variance * total * (multiplier * total - 2 * names.capital)

    listed = _listed_shares(names, largest)
    largest_unlisted = size[listed < 1].max(initial=0)
    bound = listed @ simplified + largest_unlisted * ((1 - listed) @ tail) / (2 * capital)
    terms = simplified + second_order / names.count / (2 * capital)
    return Adjustment(terms, float(simplified.sum()), float(bound))


def _listed_shares(names: Names, largest: int) -> np.ndarray:
    """Return how much of each row is among the `largest` borrowers by capital."""
    top = largest_first(names.capital / names.count, largest)
    count = names.count[top]
    listed = np.zeros(len(names.count))
    listed[top] = np.clip(largest - (np.cumsum(count) - count), 0, count) / count
    return listed


def largest_first(values: np.ndarray, most: int) -> np.ndarray:
    """Return the places of the largest positive values; of equal ones, the earlier."""
    least = np.partition(values, -most)[-most] if most < len(values) else 0
    top = np.flatnonzero((values >= least) & (values > 0))
    return top[np.argsort(-values[top], kind="stable")][:most]


def herfindahl(names: Names) -> float:
    """Return the sum of the borrowers' squared shares of exposure, from 0 to 1."""
    total = names.exposure.sum()
    return min(1.0, float((names.exposure**2 / names.count).sum() / total**2)) if total else 0.0
