"""Page one: the verdict and its few lines, the ratio that binds, and then the simulated figures."""

from collections.abc import Iterator

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.report.blocks import (
    Block,
    Heading,
    KeyFigures,
    Panels,
    Paragraph,
    Points,
    Results,
    Section,
)
from plimsoll.report.causes import npl_chart, waterfall
from plimsoll.report.finding import SIMULATED, page_one
from plimsoll.report.formats import counted
from plimsoll.report.headline import headline_grid
from plimsoll.report.paths import ratio_lines
from plimsoll.report.sections.pod_basis import short_history
from plimsoll.report.stored import stored_warnings
from plimsoll.warehouse.outcomes import binding_measure, losses_from_growth, outcomes


def build(results: Results) -> Iterator[Block]:
    found, rows = page_one(results), outcomes(results)
    yield Paragraph(found.verdict, "lead")
    if found.points:
        yield Points(found.points)
    yield from short_history(results)
    if results.has("capital/ratios"):
        ratio = ratio_lines(results, binding_measure(results), SYSTEM)
        yield Panels("The system’s capital", [ratio, waterfall(results, rows["scenario"].iloc[-1])])
    if len(rows):
        yield headline_grid(results)
        if definitions := " ".join(_definitions(results)):
            yield Paragraph(definitions, "note")
        yield from npl_chart(results)
    if found.simulated:
        yield Heading(SIMULATED)
        yield Paragraph(simulation_note(results, rows["scenario"].iloc[-1]), "note")
        yield KeyFigures(found.simulated)
    if warnings := len(stored_warnings(results)):
        text = f"Read these results with the {counted(warnings, 'warning')} under “Data warnings”."
        yield Paragraph(text, "note")


def simulation_note(results: Results, scenario: str) -> str:
    return (
        f"The same economy can bring larger or smaller losses. These figures are from "
        f"{results.setting('simulate.draws'):,} simulations of “{scenario}”."
    )


def _definitions(results: Results) -> Iterator[str]:
    if not results.setting("report.unit"):
        yield "Amounts are in the unit of the input files."
    if not results.has("capital/ratios"):
        return
    if len(losses_from_growth(results)):
        yield (
            "Expected loss is what capital is charged as the loans grow or shrink, and its "
            "percentage is of the loans at the as-of date."
        )
    yield (
        "▾ marks a ratio below its minimum. The shortfall is the new capital that would keep every "
        "bank at its minima; it is not netted against other banks’ surpluses."
    )


SECTION = Section("Finding", build, needs=(), order=0)
