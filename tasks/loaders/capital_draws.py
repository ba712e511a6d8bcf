"""The run's paths of losses, taken through the banks' accounts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line import capital as expected_tables
from plimsoll.data_contracts.main_line import capital_risk as tables
from plimsoll.data_contracts.schema import Table
from plimsoll.models.capital.frames import step_rows
from plimsoll.models.capital.measures import RATIOS
from plimsoll.tasks.loaders import credit, loss_draws
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.model import CapitalModel, Stress
    from plimsoll.models.losses.paths.capital import CapitalRisk, CapitalSampler
    from plimsoll.tasks.loaders.capital import Capital

NEEDS = Needs(settings=("simulate.paths",)) | loss_draws.NEEDS.optional(
    lambda study: study.setting("simulate.paths")
)
_BINS = 60
_CHANCE = ["breach_probability", "breach_probability_se"]


def capital_samplers(
    context: Context, model: CapitalModel, scenarios: Mapping[str, Stress]
) -> dict[str, CapitalSampler]:
    from plimsoll.models.losses.paths.capital import CapitalSampler

    return {
        name: CapitalSampler(
            losses, model.names, model.banks, model.accounts(scenarios[name]), model.policy
        )
        for name, losses in loss_draws.path_samplers(context).items()
    }


def capital_risks(context: Context, banks: Capital) -> dict[str, CapitalRisk]:
    """By scenario; empty unless the study draws whole paths."""
    if not (context.setting("simulate.paths") and credit.has_credit(context)):
        return {}

    from plimsoll.models.losses.paths.capital import capital_risk

    samplers = capital_samplers(context, banks.model, banks.scenarios)
    return dict(zip(samplers, context.map_each(capital_risk, samplers.values()), strict=True))


def add_risk(
    context: Context,
    own: dict[Table, pd.DataFrame],
    risk: CapitalRisk,
    banks: Capital,
    scenario: str,
) -> None:
    """To one scenario's tables of the expected path: its probabilities, and the tables of draws."""
    quantile = context.setting("simulate.quantile")
    own[expected_tables.RATIOS][_CHANCE] = risk.by_year.reshape(-1, 2)
    own[expected_tables.SUMMARY][_CHANCE] = risk.by_measure.reshape(-1, 2)
    lowest = np.full(risk.by_measure.shape[:2], np.nan)
    lowest[:, risk.fanned] = risk.lowest
    own[expected_tables.SUMMARY]["tail_lowest"] = lowest.ravel()
    columns = [*_CHANCE, "capital_needed", "capital_needed_se", "tail_capital_needed"]
    figures = np.hstack([risk.of_any, risk.needed])
    own[tables.BREACHES] = pd.DataFrame(figures, columns=columns).assign(bank=banks.names)
    found = [
        _distribution(name, values, risk.weights, quantile)
        for name, values in risk.outcomes.items()
    ]
    own[tables.OUTCOMES], own[tables.OUTCOME_HISTOGRAM] = map(pd.concat, zip(*found, strict=True))
    labels, names = banks.calendar.labels(scenario), banks.names
    fanned = [names[bank] for bank in risk.fanned]
    own[tables.FANS] = pd.concat(
        step_rows(dict(zip(("tail", *tables.PERCENTILES), fan, strict=True)), labels, fanned)
        .assign(measure=measure)
        .dropna()
        for measure, fan in zip(RATIOS, risk.fans, strict=True)
    )


def _distribution(
    figure: str, values: np.ndarray, weights: np.ndarray, quantile: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its row of `capital/outcomes`, and its bins."""
    from plimsoll.models.losses.figures import mean_and_error
    from plimsoll.models.losses.paths.capital import FAN_LEVELS
    from plimsoll.models.losses.tail import LossDistribution

    distribution, (mean, mean_se) = (
        LossDistribution(values, weights),
        mean_and_error(values, weights),
    )
    tail = distribution.tail(quantile)
    row = dict(zip(tables.PERCENTILES, map(distribution.quantile, FAN_LEVELS), strict=True))
    row |= {"mean": mean, "mean_se": mean_se, "tail": tail.var, "tail_se": tail.var_se}
    top = max(distribution.quantile(1 - (1 - quantile) / 2), mean) or 1
    if figure == "banks_in_breach":
        width = np.ceil((top + 1) / _BINS)
        edges = np.arange(0, top + 1 + width, width)
    else:
        edges = np.linspace(0, top, _BINS + 1)
    places = np.minimum(np.searchsorted(edges, values, side="right"), len(edges) - 1) - 1
    shares = np.bincount(places, weights, len(edges) - 1).clip(max=1)
    bins = {"figure": figure, "low": edges[:-1], "high": edges[1:], "probability": shares}
    return pd.DataFrame([row]).assign(figure=figure), pd.DataFrame(bins)
