"""The banks by group: each group's ratio, losses and shortfall."""

from collections.abc import Iterator

from plimsoll.models.capital.groups import group_paths
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import (
    Block,
    Format,
    Grid,
    Line,
    Lines,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import counted, shown
from plimsoll.report.paths import over_the_steps
from plimsoll.report.tables import wide_grid
from plimsoll.warehouse.groups import bank_groups, group_outcomes
from plimsoll.warehouse.outcomes import binding_measure, on_paths, scenario_order, system_troughs
from plimsoll.warehouse.rows import of_scenario
from plimsoll.warehouse.stored_capital import capital_table

_MAX_LINES = 8
_COLUMNS: dict[str, tuple[str, Format]] = {
    "group": ("Group", "text"),
    "banks": ("Banks", "count"),
    "share": ("Of risk-weighted assets", "fraction"),
    "loss_rate": ("Loss, % of loans", "fraction"),
    "start": ("At the start", "percent"),
    "lowest": ("Lowest", "percent"),
    "below": ("Banks below minimum", "count"),
    "shortfall": ("Shortfall", "amount"),
    "of_gdp": ("% of GDP", "percent"),
    "breaching": ("Simulated: mean in breach", "number"),
}


def briefing(results: Results) -> Iterator[Block]:
    scenario, label = scenario_order(results)[-1], RATIOS[binding_measure(results)].label
    rows = group_outcomes(results, scenario)
    weakest = rows.iloc[0]
    yield Paragraph(
        f"In “{scenario}” the weakest group is {weakest['group']}, with "
        f"{counted(weakest['banks'], 'bank')} and {shown(weakest['share'], 'fraction')} of the "
        f"risk-weighted assets. Its {label} is {shown(weakest['start'], 'percent')} at the start "
        f"and {shown(weakest['lowest'], 'percent')} at its lowest."
    )
    yield _paths(results, scenario, rows.set_index("group")["start"].to_dict())
    if not (on_paths(results) and rows["credit_losses"].any()):
        rows = rows.drop(columns="breaching")
    known = rows.dropna(axis="columns", how="all")
    yield Grid(
        f"Each group in “{scenario}”, with the {label}",
        rows,
        {name: column for name, column in _COLUMNS.items() if name in known},
        floors=dict.fromkeys(("start", "lowest"), _minimum(results)),
    )


def build(results: Results) -> Iterator[Block]:
    yield from briefing(results)
    if len(scenarios := scenario_order(results)) > 1:
        measure, rows = binding_measure(results), results.table("capital/groups")
        wide = rows[rows["measure"] == measure].pivot(index="group", columns="scenario")["lowest"]
        wide = wide[scenarios].sort_values(scenarios[-1], kind="stable")
        caption = f"Each group’s lowest {RATIOS[measure].label} in each scenario"
        yield wide_grid(caption, wide, _minimum(results))
    yield Paragraph(
        "A group’s ratio is that of its banks added together, and can stay above the minimum while "
        "some of them fall below it. Its shortfall is the sum of theirs.",
        "note",
    )


def _minimum(results: Results) -> float:
    return system_troughs(results, binding_measure(results))["minimum"].iloc[0]


def _paths(results: Results, scenario: str, starts: dict[str, float]) -> Lines:
    measure = binding_measure(results)
    paths = of_scenario(capital_table(results, "paths"), scenario)
    steps = group_paths(paths, bank_groups(results))
    lines = []
    for group in list(starts)[:_MAX_LINES]:
        own = steps[steps["group"] == group]
        lines.append(Line(group, [0, *own["elapsed"]], [starts[group], *own[measure]]))
    which = "each group" if len(lines) == len(starts) else f"the {len(lines)} weakest groups"
    title = f"The {RATIOS[measure].label} of {which} in “{scenario}”"
    return over_the_steps(title, lines, steps, _minimum(results))


SECTION = Section("Groups", build, needs=("capital/groups",), order=40, briefing=briefing)
