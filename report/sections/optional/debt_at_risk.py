"""Where firms' and households' debt is at risk."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.report.blocks import Bars, Block, Grid, Panels, Paragraph, Results, Section
from plimsoll.report.formats import shown
from plimsoll.report.outcome import of_year
from plimsoll.report.paths import scenario_lines

_GROUPINGS = {"age": "By age", "income": "By income", "debt_to_income": "By debt over income"}


def firms(results: Results) -> Iterator[Block]:
    rows = results.table("firm_risk/industries")
    total, industries = rows[rows["industry"] == "all"], rows[rows["industry"] != "all"]
    worst = _worst(total)
    yield Paragraph(
        "Debt at risk is each firm’s bank debt times its probability of bankruptcy within a year. "
        + _rise(total, worst)
    )
    yield Panels(
        "Debt at risk, in % of bank debt",
        [
            scenario_lines("All firms", total, "share", "fraction"),
            _before_and_after("By industry", industries, "industry", worst),
        ],
    )
    if results.has("firm_risk/bank_losses"):
        banks = of_year(results.table("firm_risk/bank_losses"), worst["scenario"], worst["year"])
        banks = banks.assign(rate=banks["el"] / banks["exposure"])
        yield Grid(
            f"Losses on loans to firms in year {worst['year']} of “{worst['scenario']}”",
            banks.sort_values("rate", ascending=False),
            {
                "bank": ("Bank", "text"),
                "exposure": ("Loans", "amount"),
                "el": ("Loss", "amount"),
                "rate": ("In % of loans", "fraction"),
            },
        )
        yield Paragraph("These losses are a second opinion: no capital ratio uses them.", "note")


def households(results: Results) -> Iterator[Block]:
    rows = results.table("household_risk/groups")
    total = rows[rows["grouping"] == "all"]
    worst = _worst(total)
    yield Paragraph(
        "Debt at risk is that of households whose income after tax does not cover their living "
        f"costs and debt service. {_rise(total, worst)} Then "
        f"{shown(worst['households_at_risk'] / worst['households'], 'fraction')} of households are "
        f"at risk, and {shown(worst['uncovered_debt'] / worst['debt'], 'fraction')} of the debt is "
        "with those whose deposits would not fill the gap for a year."
    )
    by_group = [
        _before_and_after(title, rows[rows["grouping"] == grouping], "group", worst)
        for grouping, title in _GROUPINGS.items()
    ]
    overall = scenario_lines("All households", total, "share", "fraction")
    yield Panels("Debt at risk, in % of debt", [overall, *by_group])


def _worst(total: pd.DataFrame) -> pd.Series:
    return total[total["year"] > 0].sort_values("share", na_position="first").iloc[-1]


def _rise(total: pd.DataFrame, worst: pd.Series) -> str:
    start = total[total["year"] == 0]["share"].iloc[0]
    return (
        f"It is {shown(start, 'fraction')} of the debt at the as-of date, and at most "
        f"{shown(worst['share'], 'fraction')} after it, in year {worst['year']} of "
        f"“{worst['scenario']}”."
    )


def _before_and_after(title: str, rows: pd.DataFrame, label: str, worst: pd.Series) -> Bars:
    rows = rows.dropna(subset="share")
    start, later = (of_year(rows, worst["scenario"], year) for year in (0, worst["year"]))
    shares = {"as-of date": list(start["share"]), worst["scenario"]: list(later["share"])}
    return Bars(f"{title}, year {worst['year']}", list(start[label]), shares, "fraction")


FIRMS = Section("Firms’ debt at risk", firms, needs=("firm_risk/industries",), order=652)
HOUSEHOLDS = Section(
    "Households’ debt at risk", households, needs=("household_risk/groups",), order=654
)
