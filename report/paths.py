"""Stored paths as a line for each scenario."""

from collections.abc import Sequence

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Format, Line, Lines, Results
from plimsoll.report.formats import capitalised
from plimsoll.report.outcome import of_scenario, scenario_order, year_lengths
from plimsoll.report.timeline import in_years
from plimsoll.warehouse.stored_capital import capital_table


def scenario_lines(title: str, rows: pd.DataFrame, column: str, format: Format) -> Lines:
    """Against the stress `year` where the rows have one, otherwise against their `period`."""
    if "year" in rows:
        time, label = rows["year"], "Stress year"
    else:
        time, label = in_years(rows["period"]), ""
    by_scenario = (
        rows.assign(time=time).dropna(subset=column).sort_values("time").groupby("scenario")
    )
    lines = [Line(name, list(path["time"]), list(path[column])) for name, path in by_scenario]
    return Lines(title, lines, format, label)


def at_yearly_rates(results: Results, rows: pd.DataFrame, flows: list[str]) -> pd.DataFrame:
    """Scales up a last stress year that is only a part, which would otherwise look like a slump."""
    rows = rows.join(year_lengths(results), on=["scenario", "year"])
    return rows.assign(**{flow: rows[flow] / rows["length"] for flow in flows})


def ratio_lines(
    results: Results, measure: str, bank: str, scenarios: Sequence[str] | None = None
) -> Lines:
    """A bank's ratio from the start, step by step."""
    paths, summary = (capital_table(results, name) for name in ("paths", "summary"))
    paths = paths[paths["bank"] == bank].sort_values("elapsed")
    own = summary[(summary["bank"] == bank) & (summary["measure"] == measure)].iloc[0]
    lines = []
    for scenario in scenarios or scenario_order(results):
        rows = of_scenario(paths, scenario)
        lines.append(Line(scenario, [0, *rows["elapsed"]], [own["start"], *rows[measure]]))
    title = capitalised(RATIOS[measure].label) if bank == SYSTEM else bank
    return over_the_steps(title, lines, paths, own["minimum"])


def over_the_steps(title: str, lines: list[Line], paths: pd.DataFrame, minimum: float) -> Lines:
    """Capital ratios from the start; `paths` has each step's `elapsed` and `period`."""
    periods = {0.0: "Start", **dict(zip(paths["elapsed"], paths["period"], strict=True))}
    return Lines(title, lines, "percent", "Years from the start", {"Minimum": minimum}, periods)
