"""Each bank's capital against the minimum."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plimsoll.report.blocks import Block, Dots, Format, Grid, Histogram, Paragraph, Results, Section
from plimsoll.report.formats import shown
from plimsoll.report.outcome import (
    bank_rows,
    in_order,
    lowest_ratios,
    of_scenario,
    scenario_order,
    system_rows,
    tail_odds,
)

_MANY_BANKS = 40
_RATIOS = {"car": "At the start", "stressed_car": "Stressed ratio", "tail_car": "Tail ratio"}
_RATIO_COLUMNS: dict[str, tuple[str, Format]] = {
    name: (heading, "percent") for name, heading in _RATIOS.items()
}
_BREACH: tuple[str, Format] = ("Chance below minimum", "chance")


def build(results: Results) -> Iterator[Block]:
    ratios = results.table("capital/ratios")
    scenarios = scenario_order(results)
    worst, minimum = scenarios[-1], results.setting("capital.minimum")
    lowest = lowest_ratios(bank_rows(ratios))
    banks = of_scenario(lowest, worst)
    floors = dict.fromkeys(_RATIOS, minimum)
    yield Paragraph(_introduction(results, banks.iloc[0], len(banks)))
    if len(banks) > _MANY_BANKS:
        counts, edges = np.histogram(banks["stressed_car"], bins=20)
        title = f"How the {len(banks)} banks’ lowest stressed ratios are spread in “{worst}”"
        marks = {"Minimum": minimum, "Median": banks["stressed_car"].median()}
        yield Histogram(title, list(edges), list(counts / len(banks)), "percent", marks)
    yield Dots(
        f"Capital ratios in “{worst}”, at their lowest",
        list(banks["bank"]),
        {heading: list(banks[name]) for name, heading in _RATIOS.items()},
        "percent",
        marks={f"Minimum {minimum:g}%": minimum},
    )
    yield Grid(
        f"Each bank’s worst year in “{worst}”",
        banks,
        {
            "bank": ("Bank", "text"),
            **_RATIO_COLUMNS,
            "breach_probability": _BREACH,
            "shortfall": ("Shortfall", "amount"),
        },
        most=10,
        floors=floors,
    )
    if len(scenarios) > 1:
        yield _across_scenarios(lowest, scenarios, minimum)
    yield Grid(
        "The system in each stress year",
        in_order(system_rows(ratios), scenarios),
        {
            "scenario": ("Scenario", "text"),
            "year": ("Year", "count"),
            **_RATIO_COLUMNS,
            "breach_probability": _BREACH,
            "car_s": ("CAR-S", "percent"),
            "car_s_net": ("CAR-S net", "percent"),
        },
        floors=floors,
    )
    yield Paragraph(
        "CAR-S and CAR-S net follow the Danish papers, and are here for comparison with them only: "
        "they rise above the starting ratio whenever the VaR is smaller than capital.",
        "note",
    )


def _introduction(results: Results, weakest: pd.Series, banks: int) -> str:
    accounts = "a constant income and balance sheet, and no tax or dividends"
    if results.has("bank_model/paths"):
        accounts = "income, tax, dividends and risk-weighted assets from the bank model"
    text = (
        f"The stressed ratio is capital after expected losses, with {accounts}. The tail ratio "
        f"also bears the bank’s own {tail_odds(results)} loss in that year."
    )
    if banks == 1:
        return text
    return (
        f"{text} The lowest stressed ratio in “{weakest['scenario']}” is that of "
        f"{weakest['bank']}, at {shown(weakest['stressed_car'], 'percent')}."
    )


def _across_scenarios(lowest: pd.DataFrame, scenarios: list[str], minimum: float) -> Grid:
    wide = lowest.pivot(index="bank", columns="scenario", values="stressed_car")[scenarios]
    # Numbered, since a scenario may have any name, "bank" too.
    keys = [str(at) for at in range(len(scenarios))]
    rows = wide.set_axis(keys, axis="columns").sort_values(keys[-1], kind="stable").reset_index()
    columns: dict[str, tuple[str, Format]] = {"bank": ("Bank", "text")}
    columns |= {key: (name, "percent") for key, name in zip(keys, scenarios, strict=True)}
    caption = "The lowest stressed ratio in each scenario"
    return Grid(caption, rows, columns, most=10, floors=dict.fromkeys(keys, minimum))


SECTION = Section("Capital", build, needs=("capital/ratios",), order=250)
