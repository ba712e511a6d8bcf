"""The system's loss distributions."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.report.blocks import (
    Block,
    Format,
    Grid,
    Histogram,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.loan_growth import opening_loans_note
from plimsoll.report.outcome import (
    horizon,
    in_order,
    of_scenario,
    of_year,
    scenario_order,
    system_rows,
    tail_odds,
    worst_year,
)

_MARKS = {"el": "EL", "var": "VaR", "es": "ES"}
_MARGIN = 1.15
_COLUMNS: dict[str, tuple[str, Format]] = {
    "scenario": ("Scenario", "text"),
    "year": ("Year", "count"),
    "el": ("EL", "amount"),
    "rate": ("EL, % of loans", "fraction"),
    "var": ("VaR", "amount"),
    "var_se": ("± s.e.", "amount"),
    "es": ("ES", "amount"),
    "es_se": ("± s.e.", "amount"),
    "ul": ("Unexpected loss", "amount"),
}


def build(results: Results) -> Iterator[Block]:
    scenarios = scenario_order(results)
    losses = in_order(system_rows(results.table("simulate/losses")), scenarios)
    level = f"{100 * results.setting('simulate.quantile'):g}%"
    yield Paragraph(
        "Even within one scenario, a year’s credit loss is uncertain. Expected loss (EL) is its "
        f"mean. Value at risk (VaR) is its {level} quantile: the loss of a {tail_odds(results)} "
        "year, given the scenario. Expected shortfall (ES) is the mean loss in the years that are "
        "worse still."
    )
    yield from opening_loans_note(results)
    if results.has("simulate/histogram"):
        bins = results.table("simulate/histogram").sort_values("low", kind="stable")
        limit = _MARGIN * losses["es"].max()
        charts = [
            _histogram(
                f"{name}, year {year}",
                of_year(bins, name, year),
                of_year(losses, name, year),
                limit,
            )
            for name, year in ((scenario, worst_year(results, scenario)) for scenario in scenarios)
        ]
        caption = "The system’s loss in each scenario’s costliest year"
        yield Panels(caption, charts, same_scale=True)
    yield _grid("The system’s loss in each stress year", losses)
    if results.has("simulate/totals"):
        yield from _whole_scenarios(results, scenarios)
    yield Paragraph(
        "Unexpected loss is VaR less EL; the Danish papers give that name to the VaR itself. EL is "
        f"exact. VaR and ES come from {results.setting('simulate.draws'):,} draws: the standard "
        "errors (s.e.) measure that simulation noise alone, not the uncertainty of the model. All "
        "banks share each draw, so the system’s VaR is not the sum of theirs.",
        "note",
    )
    if (results.table("project/pods")["length"] < 1).any():
        yield Paragraph(
            f"The test covers {horizon(results)}, so its last stress year is a part year, with a "
            "part of a year’s losses and income.",
            "note",
        )


def _whole_scenarios(results: Results, scenarios: list[str]) -> Iterator[Block]:
    totals = in_order(system_rows(results.table("simulate/totals")), scenarios)
    bins = results.table("simulate/total_histogram").sort_values("low", kind="stable")
    limit = _MARGIN * totals["es"].max()
    charts = [
        _histogram(scenario, of_scenario(bins, scenario), of_scenario(totals, scenario), limit)
        for scenario in scenarios
    ]
    yield Panels("The system’s loss over each whole scenario", charts, same_scale=True)
    yield _grid("The system’s loss over all the years", totals)


def _grid(caption: str, losses: pd.DataFrame) -> Grid:
    rows = losses.assign(rate=losses["el"] / losses["exposure"])
    return Grid(caption, rows, {name: column for name, column in _COLUMNS.items() if name in rows})


def _histogram(title: str, bins: pd.DataFrame, loss: pd.DataFrame, limit: float) -> Histogram:
    # The rarest draws lie far out, and would squeeze the rest into a corner.
    # The last bin holds all beyond it too, so it is left out with them.
    bins = bins[:-1] if bins["low"].iloc[-1] > loss["es"].iloc[0] else bins
    bins = bins[bins["low"] <= max(limit, bins["low"].min())]
    edges, probabilities = [bins["low"].iloc[0]], []
    for low, high, probability in bins[["low", "high", "probability"]].itertuples(index=False):
        if low > edges[-1]:
            edges.append(low)
            probabilities.append(0.0)
        edges.append(high)
        probabilities.append(probability)
    marks = {label: loss[column].iloc[0] for column, label in _MARKS.items()}
    return Histogram(title, edges, probabilities, marks=marks)


SECTION = Section("Loss distributions", build, needs=("simulate/losses",), order=200)
