"""Single shocks, against sums by hand and against the stages whose code they share."""

import io
import math

import pandas as pd
import pytest

from plimsoll.errors import InputError
from plimsoll.notebook.memory import MemoryRun
from plimsoll.report.sections.optional.sensitivity import SECTION

BANKS = "bank,capital,cet1,rwa,open_position\nA,100,70,1000,-50\nB,200,,1000,\n"
LENDING = {
    "exposures": "bank,sector,exposure,stage3,foreign\nA,firms,1000,200,400\nB,firms,500,0,0\n",
    "loans": "bank,sector,exposure,borrower,pod,lgd\nA,firms,60,x,,\nA,firms,60,x,,1\n"
    "A,firms,100,y,,\nA,firms,150,gone,1,\nA,firms,10,,,\nA,firms,5,,,\nB,firms,30,y,,\n",
}


def shocked(*stages, keys=None, **texts):
    frames = {name: pd.read_csv(io.StringIO(text)) for name, text in texts.items()}
    frames = {"banks": pd.read_csv(io.StringIO(BANKS)), **frames}
    keys = {"edition": 3, "sensitivity": {}, "simulate": {"lgd": 0.4}, **(keys or {})}
    keys["inputs"] = {name: {} for name in frames}
    return MemoryRun("study", keys, frames).after("ingest", "validate", *stages, "sensitivity")


def rows_of(run, measure="car"):
    rows = run.table("sensitivity/shocks")
    return rows[rows["measure"] == measure].set_index(["shock", "bank"]).sort_index()


@pytest.fixture(scope="module")
def lenders():
    return shocked(**LENDING)


def test_the_largest_performing_borrowers_default_on_all_their_loans(lenders):
    rows = rows_of(lenders)
    losses = {name: list(rows.loc[f"largest_{name}", "loss"]) for name in (1, 3, 5)}
    assert losses == {1: [84, 12, 96], 3: [128, 12, 140], 5: [130, 12, 142]}
    assert list(rows.loc["largest_1", "after"]) == pytest.approx([1.6, 18.8, 10.2])
    assert list(rows.loc["largest_1", "shortfall"]) == pytest.approx([64, 0, 64])
    cet1 = rows_of(lenders, "cet1_ratio").loc["largest_1"]
    assert cet1["shortfall"].to_dict() == pytest.approx({"A": 45 - (70 - 84)})
    assert "list fewer that perform" in " ".join(lenders.warnings)


def test_new_npls_cost_the_performing_loans_mean_lgd(lenders):
    rows, at_risk = rows_of(lenders), 740 * 0.4 + 60
    assert list(rows.loc["npl_rise", "loss"][:2]) == pytest.approx([100 * at_risk / 800, 0])
    assert list(rows.loc["npl_share", "loss"][:2]) == pytest.approx([0.05 * at_risk, 10])


def test_a_depreciation_costs_a_short_position_and_swells_the_loans(lenders):
    after = rows_of(lenders)["after"]
    assert after["depreciation", "A"] == pytest.approx(100 * (100 - 15) / (1000 + 120))
    assert after["appreciation", "A"] == pytest.approx(100 * (100 + 15) / (1000 - 120))
    assert after["depreciation", "B"] == 20


def test_rate_and_market_shocks_are_those_of_their_own_stages():
    run = shocked(
        "rates",
        "market_risk",
        keys={"as_of": "2024", "rates": {"curve": "rate"}},
        macro="period,rate,baa\n" + "".join(f"{year},3,1\n" for year in range(2018, 2025)),
        balance_sheet="bank,kind,amount,duration,accounting,spread\n"
        "A,security,400,5,oci,baa\nA,security,100,5,profit,\nB,funding,300,,,\nB,cash,100,,,\n",
        market_positions="bank,kind,position\nB,equity,50\n",
    )
    rows = rows_of(run)
    fall = 1 - math.exp(-5 * 0.02)
    assert rows.loc[("parallel_up", "A"), "loss"] == pytest.approx(500 * fall)
    assert rows.loc[("spreads_up", "A"), "loss"] == pytest.approx(400 * fall)
    assert rows.loc[("parallel_up_year", "B"), "loss"] == pytest.approx(0.02 * (300 - 100))
    basel = run.table("rates/shocks").set_index(["shock", "bank"])["capital_change"]
    assert list(rows.loc["parallel_down", "loss"]) == list(-basel["parallel_down"])
    market = run.table("market_risk/shocks").set_index(["shock", "bank"])["shocked_car"]
    assert list(rows.loc["equity_down", "after"]) == pytest.approx(list(market["equity_down"]))
    assert "property_down" not in rows.index


def test_the_section_names_the_hardest_shock_and_what_is_not_tested(lenders):
    first, system, _, *notes = SECTION.build(lenders.results)
    assert "from 15.0% to 7.9% and leaves 1 bank below" in first.text
    assert system.rows.set_index("shock").loc["largest_1", "shortfall"] == pytest.approx(64)
    assert "[inputs.balance_sheet]" in notes[0].text


def test_a_study_with_nothing_to_shock_is_refused():
    with pytest.raises(InputError, match="nothing to shock"):
        shocked(banks="bank,capital,rwa\nA,100,1000\n")
