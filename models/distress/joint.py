"""CIMDO's measures of joint distress at one date, and how well the hardest of them is known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from plimsoll.models.cimdo.measures import RuleMeasures, Stability, on_rule, pooled
from plimsoll.models.cimdo.nodes import on_grid
from plimsoll.models.cimdo.prior import Prior
from plimsoll.models.cimdo.solver import Posterior, solve
from plimsoll.models.distress.basket import default_probabilities
from plimsoll.models.distress.factors import principal_axes
from plimsoll.models.distress.reading import Reading

_JPOD_TOLERANCE = 0.05
"""Rules are added until the JPoD's standard error is this share of it."""
_GRID_TOLERANCE = 0.01
_SOBOL_POINTS = 2**12
_FEWEST_RULES = 4
_MAX_RULES = 24


@dataclass(frozen=True)
class JointDistress:
    """These are one date's measures of distress for the system, each firm and each pair."""

    system: dict[str, float]
    firms: pd.DataFrame
    dependence: pd.DataFrame
    """This is the probability that the row's firm is in distress, given that the column's is."""


def joint_distress(reading: Reading, independent: bool, df: float | None) -> JointDistress:
    """Apply CIMDO to one-year PDs. A firm's threshold comes from its mean PD up to the date."""
    snapshot = reading.snapshot
    pods = reading.probabilities(1)
    past = default_probabilities(snapshot.past_spreads.to_numpy(), reading.lgds, 1)
    mean_pods = np.nanmean(past, axis=0).clip(1e-12, 1 - 1e-12)
    axes = principal_axes(reading.loadings.to_numpy())
    prior = Prior.independent(len(pods)) if independent else Prior(axes, df)
    measures, jpod_se = stability_and_error(prior, pods, mean_pods)
    firms = {"firm": snapshot.firms, "pod": pods, "mean_pod": mean_pods, "pao": measures.pao}
    return JointDistress(
        {
            "jpod": measures.jpod,
            "jpod_se": jpod_se,
            "bsi": measures.bsi,
            "two_or_more": measures.at_least[1],
        },
        pd.DataFrame(firms),
        pd.DataFrame(measures.dependence, snapshot.firms, snapshot.firms),
    )


def stability_and_error(
    prior: Prior, pods: np.ndarray, mean_pods: np.ndarray
) -> tuple[Stability, float]:
    """Return the measures' mean over independent integration rules, and the JPoD's standard error.

    Each rule meets the PDs exactly, so small ones serve, and the JPoD is the last to settle.
    """
    posterior: Posterior
    if on_grid(prior):
        posterior = solve(prior, pods, mean_pods, _GRID_TOLERANCE)
        most = 2
    else:
        start = np.zeros(len(pods))
        posterior = Posterior(prior, pods, prior.thresholds(mean_pods), start, _SOBOL_POINTS)
        most = _MAX_RULES
    by_rule: list[RuleMeasures] = []
    for measures in _by_rule(posterior, most):
        by_rule.append(measures)
        if len(by_rule) >= _FEWEST_RULES and _relative_error(by_rule) <= _JPOD_TOLERANCE:
            break
    stability = pooled(posterior, by_rule)
    return stability, stability.jpod * _relative_error(by_rule)


def _by_rule(posterior: Posterior, rules: int) -> Iterator[RuleMeasures]:
    for rule in range(rules):
        fit = posterior.tilted(rule)
        posterior = replace(posterior, multipliers=fit.multipliers)  # the next rule's start
        yield on_rule(fit)


def _relative_error(by_rule: list[RuleMeasures]) -> float:
    jpods = np.array([measures.at_least[-1] for measures in by_rule])
    return float((jpods / jpods.mean()).std(ddof=1) / np.sqrt(len(jpods))) if jpods.any() else 0.0
