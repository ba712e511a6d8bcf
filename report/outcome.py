"""A run's outcomes as the sections use them: picked, put in order, and named in words.

The figures themselves are defined in `warehouse/outcomes.py`.
"""

import pandas as pd

from plimsoll.report.blocks import Results
from plimsoll.warehouse.outcomes import (
    baseline,
    binding_measure,
    on_paths,
    outcomes,
    scenario_order,
    worst_year,
    year_lengths,
)
from plimsoll.warehouse.rows import bank_rows, of_scenario, of_year, system_rows

__all__ = [
    "at_their_lowest",
    "bank_rows",
    "baseline",
    "binding_measure",
    "horizon",
    "in_order",
    "of_scenario",
    "of_year",
    "on_paths",
    "outcomes",
    "scenario_order",
    "system_rows",
    "tail_event",
    "tail_odds",
    "worst_year",
    "year_lengths",
]


def at_their_lowest(ratios: pd.DataFrame) -> pd.DataFrame:
    """An optional stage's yearly rows, with each year's low in place of its end where stored."""
    lows = ratios.filter(like="lowest_car")
    return ratios.assign(**lows.rename(columns=lambda name: name.replace("lowest", "stressed")))


def horizon(results: Results, scenario: str | None = None) -> str:
    """The length of the test or of one scenario, such as "3 years" or "3.25 years"."""
    years = year_lengths(results).groupby("scenario").sum().round(2)
    years = years if scenario is None else years[[scenario]]
    longest = "1 year" if years.max() == 1 else f"{years.max():g} years"
    return f"up to {longest}" if years.nunique() > 1 else longest


def tail_odds(results: Results) -> str:
    """The simulated quantile in plain words: "1-in-200"."""
    return f"1-in-{1 / (1 - results.setting('simulate.quantile')):,.0f}"


def tail_event(results: Results) -> str:
    """What the headline's tail ratio follows: "1-in-200 path"."""
    return f"{tail_odds(results)} {'path' if on_paths(results) else 'year'}"


def in_order(rows: pd.DataFrame, scenarios: list[str]) -> pd.DataFrame:
    """Rows by scenario as given, then by year."""
    by_year = rows.sort_values("year", kind="stable") if "year" in rows else rows
    return pd.concat(of_scenario(by_year, scenario) for scenario in scenarios)
