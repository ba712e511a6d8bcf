"""Liquidity along a scenario, from the inputs to the page. All data are synthetic."""

import pytest

from plimsoll.errors import InputError
from tests.support import check_study, run_study, write_study
from tests.support.stages import call_stage, check_stage, page

STUDY = """\
edition = 3
name = "runs"
as_of = "2024"
[inputs.banks]
path = "banks.csv"
[inputs.balance_sheet]
path = "sheet.csv"
[inputs.macro]
path = "macro.csv"
[inputs.scenarios]
path = "scenarios.csv"
[inputs.other_losses]
path = "losses.csv"
[variables]
interest_rate = { column = "rate", kind = "rate" }
exchange_rate = { column = "fx", kind = "index" }
[liquidity]
taint = true
"""
SHEET = """\
bank,kind,amount,item,accounting,fair_value,duration,uninsured,foreign,liquidity_class
Valley,cash,10,,,,,,,
Valley,security,20,bonds,oci,18,2,,,level1
Valley,security,40,bonds,cost,32,6,,,level1
Valley,loan,30,,,28,,,,
Valley,free_deposit,91,,,,,80,,
Dollar,cash,30,,,,,,2,
Dollar,loan,70,,,,,,48,
Dollar,free_deposit,88,,,,,40,50,
Silent,cash,5,,,,,,,
Silent,loan,95,,,,,,,
Silent,free_deposit,98,,,,,,,
Insured,cash,50,,,,,,,
Insured,free_deposit,40,,,,,0,,
"""
TABLES = {
    "sheet": SHEET,
    "banks": "bank,capital,tier1,rwa,oci_filter\nValley,9,9,40,true\nDollar,12,12,70,\n"
    "Silent,2,2,95,\nInsured,10,10,5,\nAbsent,10,10,50,\n",
    "macro": "year,rate,fx\n" + "".join(f"{year},2,100\n" for year in range(2015, 2025)),
    "scenarios": "scenario,year,rate,fx\nbaseline,2025,2,100\nadverse,2025,5,150\n"
    "fraud,2025,2,100\n",
    "losses": "scenario,bank,amount\nfraud,Valley,8\nfraud,Dollar,8\n",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("runs"), STUDY, **TABLES)


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def by_bank(rows):
    return rows.set_index(["scenario", "bank"]).sort_index()


def test_the_worked_example_from_the_inputs(run, study):
    start = by_bank(run.table("liquidity/runs")).loc["none", "Valley"]
    assert (start["breaking_run"], start["marked_ratio"]) == pytest.approx((0.35, -3))
    untainted = call_stage("liquidity", run, study, {"liquidity.taint": False}).runs
    assert by_bank(untainted).at[("none", "Valley"), "breaking_run"] == pytest.approx(0.7)


def test_rates_losses_and_the_currency_each_weaken_a_banks_liquidity(run):
    runs = by_bank(run.table("liquidity/runs"))
    lowest = runs["breaking_run"].unstack("scenario").loc[["Valley", "Dollar"]]
    assert lowest[["adverse", "fraud"]].lt(lowest["baseline"], axis=0).all(axis=None)
    assert runs.at[("adverse", "Dollar"), "uninsured"] == pytest.approx(40 * 113 / 88)
    # With 4 of tier 1 left, it can sell 40 of loans at 90%.
    assert runs.at[("fraud", "Dollar"), "breaking_outflow"] == pytest.approx(30 + 36)


def test_foreign_currency_is_tested_apart(run):
    cover = run.table("liquidity/coverage").query("scenario == 'none'")
    lcr = cover.set_index(["currency", "bank"])["lcr"]
    assert list(lcr["foreign"].index) == ["Dollar", "system"]
    assert lcr["all", "Dollar"] == pytest.approx(100 * 30 / 18.4)
    assert lcr["foreign", "Dollar"] == pytest.approx(100 * 2 / (18.4 * 50 / 88))
    flows = run.table("liquidity/cash_flows").query("scenario == 'none' and bank == 'Dollar'")
    days = flows.groupby(["currency", "run"])["survival_days"].first()
    assert (days["all", "mild"], days["all", "severe"], days["foreign", "severe"]) == (365, 91, 0)


def test_the_page_names_the_weak_and_does_not_call_the_untested_safe(run):
    untested = by_bank(run.table("liquidity/standing")).loc["adverse", "untested"].dropna()
    assert untested.to_dict() == {
        "Absent": "no balance sheet",
        "Insured": "no uninsured deposits",
        "Silent": "no figure",
    }
    finding = page(run).partition("</section>")[0]
    assert "Valley is weak on both capital and liquidity" in finding
    assert "1 bank with no figure for uninsured deposits" in finding
    assert "Silent is weak on capital" in finding
    assert "The breaking run against marked capital" in page(run)


def test_a_depth_brings_fire_sales_that_bring_the_break_no_later(run, study):
    found = call_stage("liquidity", run, study, {"liquidity.depth": {"bonds": 200}})
    assert 0.5 < found.fire_sales["price"].min() < 1
    assert found.cash_flows.groupby("bank")["fire_sale_loss"].max().idxmax() == "Valley"
    change = (
        by_bank(found.runs)["breaking_run"] - by_bank(run.table("liquidity/runs"))["breaking_run"]
    )
    assert change.max() < 1e-9 and change["none", "Valley"] < 0


def test_no_scenario_takes_the_name_of_the_as_of_date(run, study):
    renamed = run.table("validate/scenarios").replace("fraud", "none")
    with pytest.raises(InputError, match="call the as-of date 'none'"):
        check_stage("liquidity", run, study, tables={"validate/scenarios": renamed})


def test_an_unknown_class_is_refused_by_row(tmp_path):
    sheet = SHEET.replace("6,,,level1", "6,,,levl1")
    with pytest.raises(InputError, match=r"sheet\.csv, row 4.*'levl1' is not.*level1"):
        check_study(write_study(tmp_path, STUDY, **TABLES | {"sheet": sheet}))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("depth", {"bond": 9}, "names no `item`.*bonds"),
        ("haircuts", {"level3": 0.1}, "not one of its classes"),
        ("outflows", {"level1": 0.1}, "a class of assets"),
        ("runs", {"odd": [1, 0.5, 1, 1, 1]}, "running totals"),
    ],
)
def test_a_setting_that_fits_nothing_is_refused(run, study, key, value, message):
    with pytest.raises(InputError, match=message):
        check_stage("liquidity", run, study, {f"liquidity.{key}": value})
