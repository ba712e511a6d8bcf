"""The finding: the lowest ratio, the banks that breach, and how the system gets there."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.findings import ROUNDING, largest_shortfalls
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import (
    Block,
    Grid,
    KeyFigures,
    Panels,
    Paragraph,
    Results,
    Section,
    Waterfall,
)
from plimsoll.report.finding import finding_sentences, tied_shocks
from plimsoll.report.formats import capitalised, counted, mean_count, shown
from plimsoll.report.headline import headline_grid
from plimsoll.report.omissions import omissions
from plimsoll.report.outcome import (
    bank_rows,
    horizon,
    lead_measure,
    of_scenario,
    on_paths,
    outcomes,
    tail_event,
    tail_odds,
)
from plimsoll.report.paths import ratio_lines
from plimsoll.report.sections.pod_basis import short_history
from plimsoll.report.stored import stored_warnings
from plimsoll.warehouse.capital_change import ITEMS, in_waterfall_order
from plimsoll.warehouse.outcomes import losses_from_growth
from plimsoll.warehouse.stored_capital import capital_table


def build(results: Results) -> Iterator[Block]:
    rows = outcomes(results)
    yield Paragraph(" ".join(finding_sentences(results, rows)), "lead")
    yield from short_history(results)
    if results.has("capital/ratios"):
        hardest = rows.iloc[-1]
        yield _key_figures(results, hardest)
        yield Paragraph(omissions(results), "warning")
        yield Panels(
            "The system, after expected losses",
            [ratio_lines(results, lead_measure(results), SYSTEM), _waterfall(results, hardest)],
        )
        if hardest["below"]:
            yield _breaches(results, hardest["scenario"])
    if results.has("simulate/losses"):
        yield headline_grid(results, rows)
        yield Paragraph(_definitions(results), "note")
    if warnings := len(stored_warnings(results)):
        text = f"Read these results with the {counted(warnings, 'warning')} under “Data warnings”."
        yield Paragraph(text, "note")


def _breach_figure(results: Results, worst: pd.Series) -> tuple[str, str]:
    banks = len(results.table("validate/banks"))
    if not on_paths(results):
        return "banks below a minimum", f"{shown(worst['below'], 'count')} of {banks:,}"
    if banks == 1:
        return "chance of a breach at some time", shown(worst["breaching"], "chance")
    mean = mean_count(worst["breaching"])
    return "banks below a minimum, on average over the paths", f"{mean} of {banks:,}"


def _key_figures(results: Results, worst: pd.Series) -> KeyFigures:
    scenario = worst["scenario"]
    before = ", before the market shock" if scenario in tied_shocks(results) else ""
    ratio, start = RATIOS[lead_measure(results)].label, shown(worst["start"], "percent")
    breaches, figure = _breach_figure(results, worst)
    return KeyFigures(
        {
            f"lowest {ratio}, in {worst['period']}; from {start}{before}": shown(
                worst["lowest"], "percent"
            ),
            f"{breaches}{before}": figure,
            f"total capital ratio after a {tail_event(results)}{before}": shown(
                worst["tail_car"], "percent"
            ),
            f"of loans expected lost over {horizon(results, scenario)} in “{scenario}”": shown(
                worst["loss_rate"], "fraction"
            ),
        }
    )


def _waterfall(results: Results, worst: pd.Series) -> Waterfall:
    rows = of_scenario(capital_table(results, "waterfall"), worst["scenario"])
    rows = rows[(rows["bank"] == SYSTEM) & (rows["measure"] == lead_measure(results))]
    points = rows.set_index("item")["points"]
    points = points[in_waterfall_order(points.index[points.abs() > ROUNDING])]
    return Waterfall.of(
        f"To the lowest point of “{worst['scenario']}”, in points",
        ("At the start", worst["start"]),
        points.rename(ITEMS).to_dict(),
        f"In {worst['period']}",
    )


def _breaches(results: Results, scenario: str) -> Grid:
    rows = largest_shortfalls(bank_rows(of_scenario(capital_table(results, "summary"), scenario)))
    return Grid(
        f"The banks that breach a minimum in “{scenario}”"
        + (", after expected losses" if on_paths(results) else ""),
        rows.assign(measure=[capitalised(RATIOS[name].label) for name in rows["measure"]]),
        {
            "bank": ("Bank", "text"),
            "measure": ("Furthest short in", "text"),
            "start": ("At the start", "percent"),
            "lowest": ("Lowest", "percent"),
            "period": ("When", "text"),
            "minimum": ("Minimum", "percent"),
            "shortfall": ("Shortfall", "amount"),
        },
        most=8,
    )


def _definitions(results: Results) -> str:
    text = "Amounts are in the unit of the input files."
    if not results.has("capital/ratios"):
        return text
    if len(losses_from_growth(results)):
        text += (
            " Expected loss is what capital is charged as the loans grow or shrink, and its "
            "percentage is of the loans at the as-of date."
        )
    tail = f"The tail ratio also bears a {tail_odds(results)} loss in the worst year."
    if on_paths(results):
        tail = (
            f"The tail ratio is the lowest on a {tail_event(results)}, and the mean in breach "
            "counts the banks that are ever below a minimum, over all simulated paths."
        )
    return (
        f"{text} The lowest ratio is that of total capital to risk-weighted assets, after expected "
        f"losses; ▾ marks one below the minimum. {tail} The shortfall is the new capital that "
        "would keep every bank at its minima after expected losses; it is not netted against other "
        "banks’ surpluses."
    )


SECTION = Section("Finding", build, needs=(), order=0)
