"""The macro paths that the test assumes."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.report.blocks import Block, Line, Lines, Panels, Paragraph, Results, Section
from plimsoll.report.formats import counted
from plimsoll.report.outcome import of_scenario, scenario_order
from plimsoll.report.timeline import in_years

_YEARS_OF_HISTORY = 25


def build(results: Results) -> Iterator[Block]:
    paths = results.table("validate/scenarios")
    if paths.empty:
        return
    scenarios = [it for it in scenario_order(results) if it in set(paths["scenario"])]
    history = results.table("validate/macro") if results.has("validate/macro") else paths[:0]
    first, last = paths["period"].min(), paths["period"].max()
    text = (
        f"The test assumes {counted(len(scenarios), 'path')} for the economy from {first} to "
        f"{last}. A scenario is an assumption, not a forecast."
    )
    if results.setting("inputs.scenarios.form") == "deviations":
        text += " The study gives deviations from the baseline; the charts show the values."
    yield Paragraph(text)
    variables = (results.setting("variables") or {}).values()
    growth = {it["column"] for it in variables if it["kind"] == "growth"}
    charts = [
        Lines(
            f"{name} (growth)" if name in growth and "growth" not in name.lower() else name,
            _lines(history[history["variable"] == name], rows, scenarios),
            "percent" if name in growth else "number",
        )
        for name, rows in paths.groupby("variable")
    ]
    yield Panels("The macro series: history and scenarios", charts)


def _lines(history: pd.DataFrame, paths: pd.DataFrame, scenarios: list[str]) -> list[Line]:
    lines = []
    if len(history):
        years = in_years(history["period"])
        recent = years >= years[-1] - _YEARS_OF_HISTORY
        lines.append(Line("History", list(years[recent]), list(history["value"][recent])))
    for scenario in scenarios:
        if len(path := of_scenario(paths, scenario)):
            joined = pd.concat([history.tail(1), path])
            lines.append(Line(scenario, list(in_years(joined["period"])), list(joined["value"])))
    return lines


SECTION = Section("Scenarios", build, needs=("validate/scenarios",), order=100)
