"""The official runs' headline figures by quarter, and this run's after them."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.report.blocks import (
    Block,
    Format,
    Grid,
    Line,
    Lines,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import counted
from plimsoll.report.timeline import in_years
from plimsoll.warehouse.headline import from_tables, hardest

_COLUMNS: dict[str, tuple[str, Format]] = {
    "as_of": ("As of", "text"),
    "run": ("Run", "text"),
    "scenario": ("Hardest scenario", "text"),
    "el": ("Expected loss", "amount"),
    "loss_rate": ("% of loans", "fraction"),
    "start": ("Ratio at the start", "percent"),
    "lowest": ("Lowest ratio", "percent"),
    "lowest_cet1": ("Lowest CET1", "percent"),
    "shortfall": ("Shortfall", "amount"),
}


def build(results: Results) -> Iterator[Block]:
    manifest = results.manifest
    if not (earlier := [row for row in manifest.trend or () if row["scenario"]]):
        return
    this = {"run": "this run", "as_of": manifest.as_of} | hardest(from_tables(results))
    rows = pd.DataFrame([*earlier, this]).dropna(axis="columns", how="all")
    yield Paragraph(
        f"The system in each quarter’s hardest scenario: {counted(len(earlier), 'official run')}, "
        "then this one. Scenarios and models may differ between them."
    )
    time = list(in_years(rows["as_of"]))
    loss = Line("Expected loss", time, list(rows["loss_rate"]))
    charts = [Lines("Expected loss, % of loans", [loss], "fraction")]
    if "lowest" in rows:
        drawn = rows.filter(["start", "lowest", "lowest_cet1"])
        ratios = [Line(_COLUMNS[name][0], time, list(drawn[name])) for name in drawn]
        charts.insert(0, Lines("Capital ratio", ratios, "percent"))
    yield Panels("The headline by as-of period, placed at its first month", charts)
    columns = {name: column for name, column in _COLUMNS.items() if name in rows}
    yield Grid("The figures, the newest first", rows[::-1], columns, most=8)


SECTION = Section("Trend", build, needs=("simulate/losses",), order=410)
