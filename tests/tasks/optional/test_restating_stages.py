"""Every stage that restates the main line agrees with it. The data are synthetic."""

import pandas as pd
import pytest

from tests.support import run_study, write_study
from tests.support.pages import Page

STUDY = """edition = 2
name = "restated"
as_of = "2025"
[inputs]
default_rates = { path = "default_rates.csv", unit = "percent" }
macro.path = "macro.csv"
scenarios.path = "scenarios.csv"
exposures.path = "exposures.csv"
banks.path = "banks.csv"
market_positions.path = "market_positions.csv"
interbank.path = "interbank.csv"
[variables]
gdp = { column = "gdp", kind = "growth", sign = "-" }
[simulate]
draws = 2000
[capital]
provisions = "cecl"
[market_risk.stress]
adverse = "equity_down"
[contagion]
fails_below = 8
[second_round]
[reverse_stress]
"""
GDP = [3, 4, 2, 1, -2, 0, 3, 4, 3, 2, 3, 1, -1, 2, 4, 3, 3, 2, 1, 3]
TABLES = {
    "default_rates": "period,loans\n2023,2\n2024,2\n2025,2\n",
    "macro": pd.DataFrame({"period": range(2006, 2026), "gdp": GDP}),
    "scenarios": pd.DataFrame(
        {
            "scenario": ["baseline"] * 3 + ["adverse"] * 3,
            "period": [2026, 2027, 2028] * 2,
            "gdp": [1, 1, 1, -4, -2, 1],
        }
    ),
    "exposures": "bank,sector,exposure,maturity\nA,loans,1000,5\nB,loans,1000,5\n",
    # A has the more total capital, and is the weaker on leverage.
    "banks": "bank,capital,tier1,cet1,rwa,income,assets,dividends,buffer\n"
    "A,150,85,70,1000,12,2600,,\nB,140,130,120,1000,25,1500,10,2.5\n",
    "market_positions": "bank,kind,factor,position,duration\nB,equity,,100,\n",
    "interbank": "lender,borrower,amount\nA,B,0.001\n",
}
KEY = ["scenario", "year", "bank"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("restated"), STUDY, **TABLES)


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def shortfall(run):
    return run.table("capital/shortfalls").set_index(["scenario", "bank"])["shortfall"]


def test_a_multiple_is_below_one_for_the_banks_that_the_scenario_breaks(run):
    rows = run.table("reverse_stress/multiples").set_index("bank").loc[["A", "B"]]
    assert list(rows["multiple"] < 1) == list(shortfall(run)["adverse"][:2] > 0) == [True, False]
    assert list(rows["measure"]) == ["leverage_ratio", "car"]
    assert list(rows["ratio"]) == pytest.approx([3, 8])
    assert "leverage ratio 3.0% 3.0%" in Page.of(run).text


def test_the_first_round_has_the_headlines_shortfall_and_that_bank_cuts(run):
    rows = run.table("second_round/ratios")
    first = rows.groupby(["scenario", "bank"])["first_shortfall"].max()
    assert first.to_dict() == pytest.approx(shortfall(run).to_dict())
    short = rows.query("scenario == 'adverse' and bank == 'A'")
    assert (short["stressed_car"] > 8).all() and set(short["measure"]) == {"leverage_ratio"}
    assert (short["shortfall"] > short["first_shortfall"]).all()
    assert list(short["lending_cut"]) == pytest.approx(list(2 * short["shortfall"] / 10))


def test_only_the_headlines_figure_is_headed_tail_ratio(run):
    headings = Page.of(run).texts_of("span")
    assert headings.count("Tail ratio") == 1
    assert headings.count("After a 1-in-200 year") == 2
