"""Each bank's capital against its minima, and the system's accounts."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.findings import largest_shortfalls
from plimsoll.models.capital.lines import LINES, PARTS_OF_PROVISIONS
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Block, Dots, Format, Grid, Panels, Paragraph, Results, Section
from plimsoll.report.formats import capitalised, shown
from plimsoll.report.outcome import (
    bank_rows,
    binding_measure,
    in_order,
    of_scenario,
    on_paths,
    scenario_order,
    system_rows,
    tail_event,
    tail_odds,
)
from plimsoll.report.paths import ratio_lines, scenario_lines
from plimsoll.report.tables import wide_grid
from plimsoll.warehouse.outcomes import breach_chances, tail_ratios, without_credit
from plimsoll.warehouse.stored_capital import capital_table

_MAX_BANKS = 40
"""In a chart or a table. The stored tables have them all."""
_MAX_PANELS = 9
_MAX_CHARTED_SCENARIOS = 6
_Columns = dict[str, tuple[str, Format]]
_ALLOWANCES = {
    "forward": "The allowance covers the next twelve months’ expected losses.",
    "ifrs9": "The allowance follows IFRS 9’s three stages.",
    "cecl": "The allowance covers every loan’s remaining life, as under CECL.",
}


def build(results: Results) -> Iterator[Block]:
    scenarios, measure = scenario_order(results), binding_measure(results)
    worst, label = scenarios[-1], RATIOS[measure].label
    summary = capital_table(results, "summary")
    lead = bank_rows(summary[summary["measure"] == measure])
    banks = of_scenario(lead, worst).sort_values("lowest", kind="stable")
    weakest, minimum = banks.head(_MAX_BANKS), banks["minimum"].iloc[0]
    which = "Each bank" if len(weakest) == len(banks) else f"The {len(weakest)} weakest banks"
    yield Paragraph(_introduction(results, banks, label))
    if len((breaches := breaches_grid(results, worst)).rows):
        yield breaches
    if len(banks) > 1:
        charted = weakest["bank"].head(_MAX_PANELS)
        yield Panels(
            f"The {label} of {'each bank' if len(charted) == len(banks) else 'the weakest banks'}",
            [ratio_lines(results, measure, bank, _charted(scenarios)) for bank in charted],
            same_scale=True,
        )
        yield start_and_lowest(f"{which}: the {label} in “{worst}”", weakest, minimum)
    yield _lowest_points(results, of_scenario(summary, worst), weakest, which)
    yield _paths(results, weakest, f"{which}: the {label} at each step of “{worst}”")
    if len(scenarios) > 1:
        yield _across_scenarios(lead[lead["bank"].isin(weakest["bank"])], scenarios, label)
    yield _accounts(results, worst)
    yield from _income_and_stages(results, worst)


def breaches_grid(results: Results, scenario: str) -> Grid:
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


def start_and_lowest(title: str, banks: pd.DataFrame, minimum: float) -> Dots:
    series = {"At the start": list(banks["start"]), "Lowest": list(banks["lowest"])}
    marks = {f"Minimum {minimum:g}%": minimum}
    return Dots(title, list(banks["bank"]), series, "percent", marks=marks)


def _charted(scenarios: list[str]) -> list[str]:
    return scenarios[:1] + scenarios[1:][1 - _MAX_CHARTED_SCENARIOS :]


def _introduction(results: Results, banks: pd.DataFrame, label: str) -> str:
    text = "These are the ratios after expected losses. " + _ALLOWANCES.get(
        results.setting("capital.provisions"), "Losses are booked as they occur."
    )
    if without_credit(results):
        text = "These ratios bear no credit losses."
    if len(banks) == 1:
        return text
    weakest, falling = banks.iloc[0], (banks["lowest"] < banks["start"]).sum()
    return (
        f"{text} In “{weakest['scenario']}” the {label} falls below its start at {falling:,} of "
        f"the {len(banks):,} banks. The lowest is that of {weakest['bank']}: "
        f"{shown(weakest['lowest'], 'percent')} in {weakest['period']}."
    )


def _lowest_points(
    results: Results, summary: pd.DataFrame, banks: pd.DataFrame, which: str
) -> Grid:
    scenario, names = banks["scenario"].iloc[0], [*banks["bank"], SYSTEM][: 2 * len(banks) - 1]
    lowest = summary.pivot(index="bank", columns="measure", values="lowest").dropna(
        axis=1, how="all"
    )
    needs = of_scenario(capital_table(results, "shortfalls"), scenario).set_index("bank")
    chance = breach_chances(results, scenario)
    tail = of_scenario(tail_ratios(results), scenario).set_index("bank")["tail_car"]
    rows = pd.concat([lowest, tail, chance, needs], axis=1).loc[names]
    columns: _Columns = {"bank": ("Bank", "text")}
    for name in filter(lowest.columns.__contains__, RATIOS):
        columns[name] = (capitalised(RATIOS[name].label.removesuffix(" ratio")), "percent")
    if not without_credit(results):
        columns["tail_car"] = (f"Total capital after a {tail_event(results)}", "percent")
        columns["breach_probability"] = ("Chance of a breach", "chance")
    columns["shortfall"] = ("Shortfall", "amount")
    if needs["buffer_shortfall"].notna().any():
        columns["buffer_shortfall"] = ("With the buffer", "amount")
    floors = summary.groupby("measure")["minimum"].first().to_dict()
    caption = f"{which} at the lowest point of “{scenario}”"
    floors["tail_car"] = floors["car"]
    return Grid(caption, rows.reset_index(names="bank"), columns, most=10, floors=floors)


def _paths(results: Results, banks: pd.DataFrame, caption: str) -> Grid:
    first = banks.iloc[0]
    rows = of_scenario(capital_table(results, "paths"), first["scenario"])
    rows = rows[rows["bank"].isin(banks["bank"])].sort_values("elapsed")
    wide = rows.pivot(index="bank", columns="period", values=first["measure"])
    return wide_grid(caption, wide.loc[banks["bank"], rows["period"].unique()], first["minimum"])


def _across_scenarios(rows: pd.DataFrame, scenarios: list[str], label: str) -> Grid:
    wide = rows.pivot(index="bank", columns="scenario", values="lowest")[scenarios]
    wide = wide.sort_values(scenarios[-1], kind="stable")
    return wide_grid(f"The lowest {label} in each scenario", wide, rows["minimum"].iloc[0])


def _accounts(results: Results, scenario: str) -> Grid:
    rows = system_rows(of_scenario(capital_table(results, "paths"), scenario))
    amounts = {line.name: line.label for line in LINES} | {
        "credit_losses": f"{PARTS_OF_PROVISIONS['credit_losses']}, within provisions",
        "allowance": "Allowance",
        "capital": "Total capital",
        "rwa": "Risk-weighted assets",
    }
    columns: _Columns = {"period": ("To the end of", "text")}
    columns |= {name: (heading, "amount") for name, heading in amounts.items() if rows[name].any()}
    return Grid(f"The system’s accounts in “{scenario}”", rows.sort_values("elapsed"), columns)


def _income_and_stages(results: Results, scenario: str) -> Iterator[Block]:
    if results.has("capital/income"):
        income = results.table("capital/income")
        title = "Pre-provision profit over assets, projected from its history"
        lines = scenario_lines(title, income, "projected", "percent")
        yield replace(lines, levels={"The last twelve months": income["latest"].iloc[0]})
    if results.has("capital/stages"):
        headings = {
            "stage1": "Stage 1",
            "stage2": "Stage 2",
            "stage3": "Stage 3",
            "to_stage2": "From 1 to 2",
            "to_stage1": "From 2 to 1",
            "defaults": "New defaults",
            "cures": "Cures",
        }
        columns: _Columns = {"period": ("To the end of", "text")}
        columns |= {name: (heading, "amount") for name, heading in headings.items()}
        rows = system_rows(of_scenario(results.table("capital/stages"), scenario))
        yield Grid(f"The system’s loans by IFRS 9 stage in “{scenario}”", rows, columns)


def published(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "CAR-S and CAR-S net follow the Danish papers, and are here for comparison with them only. "
        "They are not stressed ratios: they rise above the starting ratio whenever the VaR is "
        "smaller than capital."
    )
    ratios = {
        "car": "At the start",
        "stressed_car": "At the year’s end",
        "tail_car": f"After a {tail_odds(results)} year",
        "car_s": "CAR-S",
        "car_s_net": "CAR-S net",
    }
    columns: _Columns = {"scenario": ("Scenario", "text"), "year": ("Year", "count")}
    columns |= {name: (heading, "percent") for name, heading in ratios.items()}
    rows = in_order(system_rows(results.table("capital/ratios")), scenario_order(results))
    floors = dict.fromkeys(("stressed_car", "tail_car"), results.setting("capital.minimum"))
    yield Grid("The system’s total capital ratio in each stress year", rows, columns, floors=floors)


SECTION = Section("Capital", build, needs=("capital/ratios",), order=50)
APPENDIX = Section(
    "Appendix: the published CAR-S", published, ("capital/ratios", "simulate/losses"), order=950
)
