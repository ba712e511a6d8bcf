"""The two-loan example of the CIMDO paper, and its density evaluation."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from plimsoll.models.cimdo.prior import Prior
from plimsoll.models.cimdo.solver import Solution, solve
from plimsoll.models.replication.exhibit import Comparison, Exhibit

PAPER = 'Segoviano, "Consistent Information Multivariate Density Optimizing Methodology"'
LOANS = ("x", "y")
MEAN_PODS = np.array([0.15, 0.19])
PODS = np.array([0.22, 0.29])
DF = 6
T_SD = np.sqrt(DF / (DF - 2))
TRUE_MEANS = (0.3613, 0.4004)
QUIET_SHARE = 0.7817
VOLATILE_MEAN = 0.3
MIXTURE_VARIANCES = ((1, 100), (1.5104, 109.1398))
PRINTED_DISTANCES = (
    (0.1301, 0.1664, 0.1933, 0.1902, 0.1854),
    (0.1287, 0.1883, 0.2251, 0.2237, 0.2218),
)
SAMPLING_ERROR = 0.0136
"""This is the 5% critical value of the distance, in the paper's 10,000 draws."""
_LAST_DIGIT = 1e-4


@cache
def _solution() -> Solution:
    return solve(Prior.independent(len(LOANS)), PODS, MEAN_PODS)


def _rival_sds() -> tuple[np.ndarray, np.ndarray]:
    """Return the sds of the normal and of the t that put each loan's PD beyond its threshold."""
    thresholds = _solution().thresholds
    return thresholds / ndtri(1 - PODS), thresholds / stdtrit(DF, 1 - PODS) * T_SD


def multipliers() -> Exhibit:
    """Solve the example, and compare its thresholds and multipliers with Tables 1-3."""
    solution, (normal, student) = _solution(), _rival_sds()
    pairs = {
        "threshold": ((1.0364, 0.8779), solution.thresholds),
        "multiplier": ((-0.4765, -0.5627), solution.multipliers),
        "sd of the fitted normal": ((1.3422, 1.5864), normal),
        "sd of the fitted t": ((1.5353, 1.8386), student),
    }
    rows = [
        Comparison(f"{figure}, loan {loan}", printed[at], computed[at], _LAST_DIGIT)
        for figure, (printed, computed) in pairs.items()
        for at, loan in enumerate(LOANS)
    ]
    rows.insert(4, Comparison("mu", -0.7783, solution.mu, _LAST_DIGIT))
    odds = MEAN_PODS / (1 - MEAN_PODS) * np.exp(-np.array(pairs["multiplier"][0]))
    implied = " and ".join(f"{pod:.4f}" for pod in odds / (1 + odds))
    return Exhibit(
        "CIMDO example",
        f"{PAPER}, Tables 1-3",
        rows,
        "Table 2 prints the three multipliers under each other's labels; they are matched here by "
        f"value. The printed ones give PDs of {implied} where the constraints ask for "
        f"{PODS[0]} and {PODS[1]}, so the gap lies in the paper's numerical solution.",
    )


def _distributions(at: int) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    solution, (normal, student) = _solution(), _rival_sds()
    survival = ndtr(solution.thresholds[at])
    tilt = np.exp(-solution.multipliers[at])
    quiet, volatile = np.sqrt(MIXTURE_VARIANCES[at])

    def cimdo(returns: np.ndarray) -> np.ndarray:
        below = np.minimum(ndtr(returns), survival)
        return (below + tilt * (ndtr(returns) - below)) / (survival + tilt * (1 - survival))

    def mixture(returns: np.ndarray) -> np.ndarray:
        stormy = ndtr((returns - VOLATILE_MEAN) / volatile)
        return QUIET_SHARE * ndtr(returns / quiet) + (1 - QUIET_SHARE) * stormy

    return {
        "CIMDO": cimdo,
        "standard normal": ndtr,
        "fitted normal": lambda returns: ndtr(returns / normal[at]),
        "fitted t": lambda returns: stdtr(DF, returns / student[at] * T_SD),
        "normal mixture": mixture,
    }


def density_evaluation() -> Exhibit:
    """Compare each model's Kolmogorov-Smirnov distance from the truth with Tables 6 and 8.

    The transforms' distance from uniform is the largest gap between the two distributions.
    """
    returns = np.linspace(-8, 8, 16_001)
    rows = []
    for at, loan in enumerate(LOANS):
        true = stdtr(DF, (returns - TRUE_MEANS[at]) * T_SD)
        models = _distributions(at).items()
        for (name, model), printed in zip(models, PRINTED_DISTANCES[at], strict=True):
            distance = float(np.abs(model(returns) - true).max())
            rows.append(Comparison(f"{name}, loan {loan}", printed, distance, SAMPLING_ERROR))
    return Exhibit(
        "CIMDO density evaluation",
        f"{PAPER}, Tables 6 and 8",
        rows,
        "Kolmogorov-Smirnov distances from the true process, a shifted t with unit variance. Ours "
        "are exact; the paper's come from 10,000 draws, which leaves them a sampling error of up "
        f"to {SAMPLING_ERROR}. CIMDO is the closest, and is itself far from the truth.",
    )
