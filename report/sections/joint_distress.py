"""How far the sectors fail together."""

from collections.abc import Iterator

from plimsoll.report.blocks import Block, Grid, Line, Lines, Paragraph, Results, Section
from plimsoll.report.outcome import in_order, of_scenario, scenario_order


def build(results: Results) -> Iterator[Block]:
    sectors = results.table("cimdo/multipliers")["sector"].nunique()
    if sectors < 2:
        return
    scenarios = scenario_order(results)
    stability = in_order(results.table("cimdo/stability"), scenarios)
    yield Paragraph(
        f"These measures treat each of the {sectors} sectors as one borrower, in distress with "
        "the sector’s PoD. Their joint distribution is the one nearest to a prior that agrees "
        f"with those PoDs (CIMDO). The prior here is {_prior(results)}. The PoDs say nothing about "
        "dependence, so the figures rest on that choice: compare them across scenarios, and do "
        "not lean on their level."
    )
    paths = {scenario: of_scenario(stability, scenario) for scenario in scenarios}
    yield Lines(
        "Sectors expected in distress, given that one is",
        [Line(name, list(rows["year"]), list(rows["bsi"])) for name, rows in paths.items()],
        x_label="Stress year",
    )
    yield Grid(
        "Joint distress in each stress year",
        stability,
        {
            "scenario": ("Scenario", "text"),
            "year": ("Year", "count"),
            "bsi": ("Expected in distress, given one (BSI)", "number"),
            "jpod": (f"Chance of all {sectors} at once (JPoD)", "fraction"),
        },
    )


def _prior(results: Results) -> str:
    prior, correlation = (results.setting(f"cimdo.{it}") for it in ("prior", "correlation"))
    if prior == "independent":
        return "one of independent sectors"
    shape = "normal"
    if prior == "t":
        shape = f"Student’s t with {results.setting('cimdo.df'):g} degrees of freedom"
    if isinstance(correlation, int | float):
        return f"{shape}, with a correlation of {correlation:g} between every pair of sectors"
    if correlation != "estimated":
        return f"{shape}, with correlations from the study’s table"
    if results.has("estimate/history"):
        return f"{shape}, with correlations estimated from the history"
    return f"{shape}, with the correlation that is assumed where there is no history"


SECTION = Section(
    "Joint distress", build, needs=("cimdo/stability", "cimdo/multipliers"), order=350
)
