"""What is handed over, topic by topic: each is a slide, and a sheet or a part of one."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import (
    Bars,
    Block,
    Format,
    Grid,
    KeyFigures,
    Lines,
    Panels,
    Paragraph,
    Results,
)
from plimsoll.report.causes import npl_chart, waterfall
from plimsoll.report.charts.colours import Palette
from plimsoll.report.contents import sections_of
from plimsoll.report.finding import SIMULATED, Finding
from plimsoll.report.formats import capitalised, shown
from plimsoll.report.headline import headline_grid
from plimsoll.report.labels import Labels
from plimsoll.report.office.plots import MAX_BARS, Plot, plot_of
from plimsoll.report.paths import ratio_lines
from plimsoll.report.scenario_words import in_words, telling_moves
from plimsoll.report.sections import scenarios
from plimsoll.report.sections.breaches import system_fan
from plimsoll.report.sections.capital import start_and_lowest
from plimsoll.report.sections.finding import simulation_note
from plimsoll.warehouse.drivers import sector_losses
from plimsoll.warehouse.groups import bank_outcomes
from plimsoll.warehouse.outcomes import (
    baseline,
    binding_measure,
    on_paths,
    outcomes,
    scenario_order,
    system_troughs,
    without_credit,
)
from plimsoll.warehouse.rows import bank_rows
from plimsoll.warehouse.stored_capital import capital_table

HEADLINE = "Headline"
"""The first sheet, which starts with page one's words."""
_MAX_MACRO_CHARTS = 4
_YEARS_OF_HISTORY = 8
_MAX_SECTORS = 10
_Columns = dict[str, tuple[str, Format]]
_Draft = tuple[str, str, Iterable[Block]]


@dataclass(frozen=True)
class Topic:
    title: str
    sheet: str
    text: str
    figures: dict[str, str]
    """Large figures, as in `KeyFigures`."""
    plots: list[Plot]
    grids: list[Grid]


def topics(results: Results, found: Finding) -> list[Topic]:
    """Those that the run has something to show for, with the banks' groups and the unit."""
    labels, palette, made = Labels(results), Palette(scenario_order(results)), []
    for title, sheet, given in _drafts(results, found):
        blocks = [labels.on(part) for block in given for part in _unpacked(block)]
        text = " ".join(it.text for it in blocks if isinstance(it, Paragraph))
        figures = next((it.figures for it in blocks if isinstance(it, KeyFigures)), {})
        plots = [plot_of(block, palette) for block in blocks if isinstance(block, Lines | Bars)]
        grids = [block for block in blocks if isinstance(block, Grid) and len(block.rows)]
        if figures or any(plots) or grids:
            drawn = list(filter(None, plots))
            made.append(Topic(title, sheet, text.strip(), dict(figures), drawn, grids))
    return made


def _unpacked(block: Block) -> Iterable[Block]:
    return block.charts if isinstance(block, Panels) else [block]


def _drafts(results: Results, found: Finding) -> Iterator[_Draft]:
    rows = outcomes(results)
    if len(rows):
        hardest = rows["scenario"].iloc[-1]
        yield f"The scenario: “{hardest}”", "Scenario", _scenario(results, found, hardest)
        table = headline_grid(results)
        if has_capital := results.has("capital/ratios"):
            capital = [*_capital(results, found, hardest), *[table] * (len(rows) == 1)]
            yield "The system’s capital", HEADLINE, capital
        if len(rows) > 1 or not has_capital:
            caveats = Paragraph(f"{found.text('Other scenarios')} {found.text('Not comparable')}")
            yield "The scenarios side by side", HEADLINE, [caveats, table]
        yield "Where the credit losses come from", "Losses", _losses(results, found, hardest)
        if has_capital:
            yield "The weakest banks", "Weakest banks", _banks(results, found, hardest)
    for section in sections_of(results):
        if section.briefing:
            yield section.title, section.title, section.briefing(results)
    if found.simulated:
        yield SIMULATED, HEADLINE, _simulated(results, found, hardest)


def _scenario(results: Results, found: Finding, scenario: str) -> Iterator[Block]:
    yield Paragraph(f"{found.text('The scenario')} A scenario is an assumption, not a forecast.")
    if not (moves := telling_moves(results, scenario)):
        return
    parts = (part for block in scenarios.build(results) for part in _unpacked(block))
    charts = {it.title.removesuffix(" (growth)"): it for it in parts if isinstance(it, Lines)}
    columns = [column for column in dict.fromkeys(it.column for it in moves) if column in charts]
    drawn = [baseline(results, scenario_order(results)), scenario]
    yield from (_recent(charts[column], drawn) for column in columns[:_MAX_MACRO_CHARTS])


def _recent(chart: Lines, scenarios: list[str | None]) -> Lines:
    """With only these scenarios, and a few years of its first line, the history."""
    history, *paths = chart.lines
    start = bisect_left(history.x, history.x[-1] - _YEARS_OF_HISTORY)
    lines = [replace(history, x=history.x[start:], y=history.y[start:])]
    lines += [path for path in paths if path.label in scenarios]
    return replace(chart, title=capitalised(in_words(chart.title)), lines=lines)


def _capital(results: Results, found: Finding, scenario: str) -> Iterator[Block]:
    yield Paragraph(found.text("The ratio that binds"))
    yield ratio_lines(results, binding_measure(results), SYSTEM)
    yield waterfall(results, scenario)


def _losses(results: Results, found: Finding, scenario: str) -> Iterator[Block]:
    if (sectors := sector_losses(results, scenario)).empty:
        return
    loss, loans = (shown(sectors[f"{it}_share"].iloc[0], "fraction") for it in ("loss", "loan"))
    if len(sectors) > 1:
        yield Paragraph(
            f"Of the losses, {loss} are on {sectors.index[0]}, with {loans} of the loans."
        )
    if text := found.text("Credit losses"):
        yield Paragraph(text.replace("They come", "In all, losses come", 1))
    largest = sectors.head(_MAX_SECTORS)
    which = "sector" if len(largest) == len(sectors) else f"sector: the {len(largest)} largest"
    title = f"Expected loss on today’s loans in “{scenario}”, by {which}"
    yield Bars(title, list(largest.index), {"Expected loss": list(largest["el"])}, "amount")
    yield from npl_chart(results)


def _banks(results: Results, found: Finding, scenario: str) -> Iterator[Block]:
    if len(banks := bank_outcomes(results, scenario)) < 2:
        return
    measure = binding_measure(results)
    label, minimum = RATIOS[measure].label, system_troughs(results, measure)["minimum"].iloc[0]
    short = banks[banks["shortfall"] > 0]
    yield Paragraph(f"{found.verdict} {found.text('Day one')}")
    weakest = banks.nsmallest(MAX_BARS, "lowest")
    which = "each bank" if len(weakest) == len(banks) else f"the {len(weakest)} weakest banks"
    yield start_and_lowest(f"The {label} of {which}", weakest, minimum)
    columns: _Columns = {
        "bank": ("Bank", "text"),
        "lowest": ("Lowest", "percent"),
        "shortfall": ("Shortfall", "amount"),
    }
    yield Grid("The banks that fall short", short, columns, floors={"lowest": minimum})


def _simulated(results: Results, found: Finding, scenario: str) -> Iterator[Block]:
    yield Paragraph(simulation_note(results, scenario))
    yield KeyFigures(found.simulated)
    if on_paths(results):
        yield system_fan(results, scenario)


def every_bank(results: Results) -> Grid:
    """A row for each bank in the hardest scenario, with its lowest ratio in the others."""
    *others, scenario = scenario_order(results)
    measure, rows = binding_measure(results), bank_outcomes(results, scenario)
    summary, label = bank_rows(capital_table(results, "summary")), RATIOS[measure].label
    minima = summary.groupby("measure")["minimum"].first().to_dict()
    columns: _Columns = {
        "bank": ("Bank", "text"),
        "rwa": ("Risk-weighted assets", "amount"),
        "credit_losses": ("Credit losses", "amount"),
        "loss_rate": ("% of loans", "fraction"),
        "start": (f"{capitalised(label)} at the start", "percent"),
        "lowest": ("At its lowest", "percent"),
        "period": ("When", "text"),
        **{
            name: (f"Lowest {ratio.label}", "percent")
            for name, ratio in RATIOS.items()
            if name != measure
        },
        "shortfall": ("Shortfall", "amount"),
        "buffer_shortfall": ("Shortfall with the buffer", "amount"),
        "depletion": ("Depletion, points", "number"),
        "buffer": ("Buffer, points", "number"),
        "chance": ("Simulated chance of a breach", "chance"),
    }
    floors = minima | dict.fromkeys(("start", "lowest"), minima[measure])
    lows = summary[summary["measure"] == measure].set_index(["scenario", "bank"])["lowest"]
    for at, other in enumerate(others):
        rows[f"other_{at}"] = rows["bank"].map(lows[other])
        columns[f"other_{at}"] = (f"Lowest in “{other}”", "percent")
        floors[f"other_{at}"] = minima[measure]
    if without_credit(results):
        del columns["credit_losses"], columns["chance"]
    known = {name: column for name, column in columns.items() if rows[name].notna().any()}
    return Labels(results).on(Grid(f"Every bank in “{scenario}”", rows, known, floors=floors))
