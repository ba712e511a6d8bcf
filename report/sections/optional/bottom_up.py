"""Banks' own results beside ours."""

from collections.abc import Iterator

from plimsoll.report.blocks import Block, Dots, Format, Grid, Paragraph, Results, Section
from plimsoll.report.outcome import (
    bank_rows,
    in_order,
    of_year,
    scenario_order,
    system_rows,
)

_MEASURES = {
    "stressed_car": "Stressed ratio",
    "el": "Expected loss",
    "tail_car": "Ratio after a year’s tail loss",
    "car_s": "CAR-S",
}
_SIDES: dict[str, tuple[str, Format]] = {
    "bottom_up": ("Banks’ own", "percent"),
    "top_down": ("This test", "percent"),
    "gap": ("Gap, points", "points"),
    "coverage": ("Share of the system", "fraction"),
}


def build(results: Results) -> Iterator[Block]:
    scenarios, shocks = map(results.has, ("bottom_up/comparison", "bottom_up/shocks"))
    if scenarios or shocks:
        yield Paragraph(
            "The banks that report are weighted by their risk-weighted assets, on both sides. A "
            "bank whose own loss is lower, or whose own ratio is higher, is more hopeful than this "
            "test."
        )
    if scenarios:
        yield from _under_scenarios(results)
    if shocks:
        yield _under_shocks(results)


def _under_scenarios(results: Results) -> Iterator[Block]:
    comparison = results.table("bottom_up/comparison")
    scenarios = scenario_order(results)
    measures = [measure for measure in _MEASURES if measure in set(comparison["measure"])]
    first = in_order(bank_rows(comparison[comparison["measure"] == measures[0]]), scenarios)
    scenario, year = first.iloc[-1][["scenario", "year"]]
    banks = of_year(first, scenario, year).sort_values("top_down")
    yield Dots(
        f"{_MEASURES[measures[0]]} in “{scenario}”, year {year}",
        list(banks["bank"]),
        {_SIDES[side][0]: list(banks[side]) for side in ("top_down", "bottom_up")},
        "percent",
    )
    for measure in measures:
        yield Grid(
            f"{_MEASURES[measure]}, in % of risk-weighted assets",
            in_order(system_rows(comparison[comparison["measure"] == measure]), scenarios),
            {"scenario": ("Scenario", "text"), "year": ("Year", "count"), **_SIDES},
        )


def _under_shocks(results: Results) -> Grid:
    return Grid(
        "The reporting banks’ capital ratio after each market shock",
        system_rows(results.table("bottom_up/shocks")).sort_values("top_down"),
        {"shock": ("Shock", "text"), **_SIDES},
    )


SECTION = Section("Banks’ own results", build, needs=(), order=505)
