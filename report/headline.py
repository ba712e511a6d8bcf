"""The result in one table and a few lines, for the report, the terminal and Prefect."""

import pandas as pd

from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Format, Grid, Results
from plimsoll.report.finding import SIMULATED, page_one
from plimsoll.report.outcome import horizon
from plimsoll.report.results import RunResults
from plimsoll.report.scenario_words import footing_marks
from plimsoll.report.tables import grid_text
from plimsoll.warehouse.outcomes import (
    binding_measure,
    in_gdp,
    lead_measure,
    outcomes,
    system_troughs,
)
from plimsoll.warehouse.runs import Run

_Columns = dict[str, tuple[str, Format]]
_LOSSES: _Columns = {"el": ("Expected loss", "amount"), "loss_rate": ("% of loans", "fraction")}
_NEEDS: _Columns = {
    "below": ("Banks below minimum", "count"),
    "shortfall": ("Shortfall", "amount"),
    "of_gdp": ("% of GDP", "percent"),
}
_SIMULATED: _Columns = {
    "tail_car": ("Tail ratio", "percent"),
    "breaching": ("Mean in breach", "count"),
}


def headline(run: Run) -> pd.DataFrame | None:
    """A row a scenario, as text; None for a run that has neither losses nor capital."""
    results = RunResults(run)
    if outcomes(results).empty:
        return None
    return grid_text(headline_grid(results, simulated=True))


def finding(run: Run) -> str:
    """Page one in plain words, a line for each point."""
    results = RunResults(run)
    found = page_one(results)
    lines = [f"{'Synthetic data. ' if run.setting('synthetic') else ''}{found.verdict}"]
    lines += [f"- {point.label}: {point.text}" for point in found.points]
    if found.simulated:
        figures = "; ".join(f"{meaning}: {figure}" for meaning, figure in found.simulated.items())
        lines.append(f"- {SIMULATED}: {figures}.")
    if unit := results.setting("report.unit"):
        lines.append(f"Amounts are in {unit}.")
    return "\n".join(lines)


def headline_grid(results: Results, *, simulated: bool = False) -> Grid:
    """The system in each scenario after expected losses, and if asked the `simulated` figures."""
    rows = outcomes(results)
    columns: _Columns = {"scenario": ("Scenario", "text")}
    floors = {"tail_car": results.setting("capital.minimum")}
    has_loans = bool(rows["loss_rate"].notna().any())
    if has_loans:
        columns |= _LOSSES
    if results.has("capital/ratios"):
        measures = dict.fromkeys([binding_measure(results), lead_measure(results), "car"])
        for measure in measures:
            troughs = system_troughs(results, measure)
            rows[f"lowest_{measure}"] = rows["scenario"].map(troughs["lowest"])
            name = RATIOS[measure].label.removesuffix(" ratio") if len(measures) > 1 else "ratio"
            columns[f"lowest_{measure}"] = (f"Lowest {name}", "percent")
            floors[f"lowest_{measure}"] = troughs["minimum"].iloc[0]
        rows["of_gdp"] = in_gdp(results, rows["shortfall"])
        figures = _NEEDS | (_SIMULATED if simulated and has_loans else {})
        known = rows.dropna(axis="columns", how="all")
        columns |= {name: column for name, column in figures.items() if name in known}
    if marks := footing_marks(results, list(rows["scenario"])):
        rows["footing"] = marks
        columns["footing"] = ("Beside its economy", "text")
    return Grid(f"The system over {horizon(results)}", rows, columns, floors=floors)
