"""The macro paths that the test assumes."""

from bisect import bisect_left
from collections.abc import Iterator

import pandas as pd

from plimsoll.models.regions.names import at_home
from plimsoll.report.blocks import Block, Grid, Line, Lines, Panels, Paragraph, Results, Section
from plimsoll.report.formats import counted
from plimsoll.report.outcome import scenario_order
from plimsoll.report.timeline import in_years

_YEARS_OF_HISTORY = 25
_MAX_REGIONAL = 8


def build(results: Results) -> Iterator[Block]:
    paths = results.table("validate/scenarios")
    if paths.empty:
        return
    scenarios = [name for name in scenario_order(results) if name in set(paths["scenario"])]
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
    growth = {variable["column"] for variable in variables if variable["kind"] == "growth"}
    past, ahead = _series(history, ["variable"]), _series(paths, ["variable", "scenario"])
    charts = []
    names = sorted(set(paths["variable"]))
    if results.has("validate/regions"):
        regional = results.table("validate/regions").query("kind == 'series'")["name"].tolist()
        growth |= {name for name in regional if at_home(name) in growth}
        if len(regional) > _MAX_REGIONAL:
            names = sorted(set(names).difference(regional))
            note = f"The regions’ {len(regional):,} series are in validate/scenarios."
            yield Paragraph(note, "note")
    for name in names:
        years, values = past.get((name,), ([], []))
        start = bisect_left(years, years[-1] - _YEARS_OF_HISTORY) if years else 0
        lines = [Line("History", years[start:], values[start:])] if years else []
        for scenario in scenarios:
            if path := ahead.get((name, scenario)):
                lines.append(Line(scenario, years[-1:] + path[0], values[-1:] + path[1]))
        title = f"{name} (growth)" if name in growth and "growth" not in name.lower() else name
        charts.append(Lines(title, lines, "percent" if name in growth else "number"))
    yield Panels("The macro series: history and scenarios", charts)
    if results.has("validate/designs") and len(designs := results.table("validate/designs")):
        yield _designs(designs)


def _designs(rows: pd.DataFrame) -> Grid:
    parent = rows["parent"].fillna("the steady economy")
    columns = {"scenario": "Scenario", "parent": "From", "variable": "Series", "change": "Change"}
    return Grid(
        "How the study makes its scenarios",
        rows.assign(parent=parent, change=rows["change"].fillna("left as in " + parent)),
        {name: (heading, "text") for name, heading in columns.items()},
        most=30,
    )


def _series(rows: pd.DataFrame, by: list[str]) -> dict[tuple, tuple[list[float], list[float]]]:
    return {
        key: (in_years(part["period"].tolist()).tolist(), part["value"].tolist())
        for key, part in rows.groupby(by)
    }


SECTION = Section("Scenarios", build, needs=("validate/scenarios",), order=100)
