"""One scenario-year's outcomes, as tables with standard errors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from plimsoll.models.contagion.outcomes import Outcomes
from plimsoll.models.losses.figures import loss_figures, mean_and_error, shares_and_errors
from plimsoll.models.losses.tail import LossDistribution


def bank_table(outcomes: Outcomes, banks: Sequence[str]) -> pd.DataFrame:
    """Return each bank's probabilities of failure and mean interbank loss."""
    rows = pd.DataFrame({"bank": banks})
    for name, estimate in outcomes.by_bank.items():
        rows[name] = estimate.means
        rows[f"{name}_se"] = estimate.errors
    return _within_one(rows)


def ratings(probabilities: pd.Series, scale: Mapping[str, float]) -> list[str | None]:
    """Return the best class of `scale` whose ceiling each probability is within, or None."""
    best_first = sorted(scale, key=lambda name: (scale[name], name))
    return [
        next((name for name in best_first if probability <= scale[name]), None)
        for probability in probabilities
    ]


def system_table(outcomes: Outcomes) -> pd.DataFrame:
    """Return the probabilities of any failure and of any contagion, and the mean numbers."""
    figures = {
        "failure_probability": outcomes.direct > 0,
        "contagion_probability": outcomes.contagious > 0,
        "direct_failures": outcomes.direct,
        "contagious_failures": outcomes.contagious,
    }
    row = {}
    for name, values in figures.items():
        row[name], row[f"{name}_se"] = mean_and_error(values, outcomes.weights)
    return _within_one(pd.DataFrame([row]))


def _within_one(rows: pd.DataFrame) -> pd.DataFrame:
    """Rounding can take a certainty just past 1."""
    return rows.assign(**rows.filter(regex="probability$").clip(upper=1))


def failure_table(outcomes: Outcomes) -> pd.DataFrame:
    """Return the distribution of the number of failures.

    `probability` counts all failures, and `direct_probability` the direct ones.
    `contagion_probability` is the chance of that many direct failures together with some contagion.
    """
    failures = outcomes.direct + outcomes.contagious
    size = int(failures.max()) + 1
    groups = {
        "probability": failures,
        "direct_probability": outcomes.direct,
        "contagion_probability": np.where(outcomes.contagious > 0, outcomes.direct, size),
    }
    rows = pd.DataFrame({"failures": np.arange(size)})
    for name, group in groups.items():
        rows[name], rows[f"{name}_se"] = shares_and_errors(group, outcomes.weights, size)
    return rows[(rows["probability"] > 0) | (rows["direct_probability"] > 0)]


def loss_table(outcomes: Outcomes, quantile: float) -> pd.DataFrame:
    """Return the mean and the tail of the system's loss, with a row for each source of loss."""
    return pd.DataFrame(
        {"source": source, **loss_figures(losses, outcomes.weights, quantile)}
        for source, losses in outcomes.losses.items()
    )


def support_table(outcomes: Outcomes, quantiles: Sequence[float]) -> pd.DataFrame:
    """Return the capital that would prevent all failures, or contagion alone, by quantile."""
    rows = []
    for prevents, costs in outcomes.support.items():
        distribution = LossDistribution(costs, outcomes.weights)
        mean = mean_and_error(costs, outcomes.weights)
        for quantile in quantiles:
            tail = distribution.tail(quantile)
            rows.append((prevents, quantile, tail.var, tail.var_se, *mean))
    columns = ["prevents", "quantile", "cost", "cost_se", "mean_cost", "mean_cost_se"]
    return pd.DataFrame(rows, columns=columns)
