"""The finding, in plain words."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.report.blocks import (
    Block,
    KeyFigures,
    Line,
    Lines,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import counted, shown
from plimsoll.report.headline import finding_sentences, headline_grid
from plimsoll.report.outcome import (
    bank_rows,
    horizon,
    of_scenario,
    outcomes,
    scenario_order,
    system_rows,
    tail_odds,
    year_lengths,
)
from plimsoll.report.stored import stored_warnings


def build(results: Results) -> Iterator[Block]:
    rows = outcomes(results)
    yield Paragraph(" ".join(finding_sentences(results, rows)), "lead")
    if results.has("capital/ratios"):
        yield _key_figures(results, rows.iloc[-1])
        yield _paths(results)
    if results.has("simulate/losses"):
        yield headline_grid(results, rows)
        yield Paragraph(_definitions(results), "note")
    if warnings := len(stored_warnings(results)):
        text = f"Read these results with the {counted(warnings, 'warning')} under “Data warnings”."
        yield Paragraph(text, "note")


def _key_figures(results: Results, worst: pd.Series) -> KeyFigures:
    banks = bank_rows(results.table("capital/ratios"))["bank"].nunique()
    minimum = results.setting("capital.minimum")
    return KeyFigures(
        {
            f"of loans lost over {horizon(results)} in “{worst['scenario']}”": shown(
                worst["loss_rate"], "fraction"
            ),
            f"lowest capital ratio, from {shown(worst['car'], 'percent')} at the start": shown(
                worst["stressed_car"], "percent"
            ),
            f"after a {tail_odds(results)} year": shown(worst["tail_car"], "percent"),
            f"banks below the {minimum:g}% minimum": f"{worst['below']:.0f} of {banks}",
        }
    )


def _paths(results: Results) -> Panels:
    ratios = system_rows(results.table("capital/ratios")).sort_values("year")
    losses = system_rows(results.table("simulate/losses")).sort_values("year")
    lengths = year_lengths(results)
    lost, capital = [], []
    for scenario in scenario_order(results):
        loss, ratio = (of_scenario(rows, scenario) for rows in (losses, ratios))
        years = [0, *lengths[scenario].cumsum()]
        lost.append(Line(scenario, years, [0, *(loss["el"].cumsum() / loss["exposure"])]))
        capital.append(Line(scenario, years, [ratio["car"].iloc[0], *ratio["stressed_car"]]))
    minimum = {"Minimum": results.setting("capital.minimum")}
    return Panels(
        "The system through each scenario",
        [
            Lines("Expected loss so far, in % of loans", lost, "fraction", "Years from the start"),
            Lines("Capital ratio", capital, "percent", "Years from the start", minimum),
        ],
    )


def _definitions(results: Results) -> str:
    text = "Amounts are in the unit of the input files."
    if not results.has("capital/ratios"):
        return text
    return (
        f"{text} Ratios are capital in % of risk-weighted assets, in the worst stress year; "
        "▾ marks one below the minimum. The lowest ratio is after income and expected losses; "
        f"the tail ratio also bears a {tail_odds(results)} loss in that scenario and year. "
        "The shortfall is the capital that would keep every bank’s expected ratio at the minimum."
    )


SECTION = Section("Finding", build, needs=(), order=0)
