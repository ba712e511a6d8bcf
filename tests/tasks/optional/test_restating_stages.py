"""Every stage that restates the main line agrees with it. The data are synthetic."""

import pandas as pd
import pytest

from plimsoll.report.headline import headline
from tests.support import run_study, write_study
from tests.support.pages import Page
from tests.support.stages import call_stage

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
institutions.path = "institutions.csv"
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
[cross_sector]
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
    "institutions": "firm,type,capital,minimum_capital\nLife,insurer,50,20\n",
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
    assert "Tail ratio" in headline(run).columns and "Tail ratio" not in headings
    assert headings.count("After a 1-in-200 year") == 2


def test_a_tied_shock_has_the_headlines_shortfall(run):
    rows = run.table("market_risk/ratios").query("scenario == 'adverse' and shock == 'equity_down'")
    lacking = rows.groupby("bank")["full_shortfall"].max()
    assert lacking.to_dict() == pytest.approx(shortfall(run)["adverse"].to_dict())
    assert lacking["A"] > 0 == rows["shortfall"].max()


def test_direct_failures_are_the_capital_paths_breaches(run):
    both = run.table("contagion/banks").merge(run.table("capital/ratios"), on=KEY)
    assert both.query("bank == 'B' and scenario == 'adverse'")["breach_probability"].min() > 0
    assert list(both["direct_probability"]) == pytest.approx(list(both["breach_probability"]))
    market = run.table("contagion/losses").query("source == 'market'").groupby("scenario")["el"]
    assert market.mean().to_dict() == pytest.approx({"adverse": 30, "baseline": 0})


def test_a_bank_whose_dividends_leave_it_at_the_minimum_has_not_failed(run, study):
    banks = run.table("validate/banks").assign(capital=[130.37, 131.11], rwa=[1003.3, 997.7])
    banks = banks.assign(income=40.0, dividends=60.0, buffer=0.0, tier1=None, cet1=None)
    changes, tables = {"capital.distributions": "year"}, {"validate/banks": banks}
    failures = call_stage("contagion", run, study, changes, tables).banks
    both = failures.merge(call_stage("capital", run, study, changes, tables).ratios, on=KEY)
    assert both["stressed_car"].min() == pytest.approx(8)
    assert list(both["direct_probability"]) == pytest.approx(list(both["breach_probability"]))


@pytest.mark.parametrize("edition", [2, 3])
def test_a_written_path_ends_at_the_minimum(run, study, tmp_path, edition):
    text = STUDY.replace("edition = 2", f"edition = {edition}").partition("[contagion]")[0]
    text = text.replace('interbank.path = "interbank.csv"\n', "")
    warehouse = run.folder.parents[1]
    if edition != 2:
        searched = write_study(tmp_path, text + "[reverse_stress]\nbanks = 0", **TABLES)
        run = run_study(searched, warehouse)
    # The first stands in for the baseline, and the second for "adverse" with its tied shock.
    files = [
        (run.folder / "reverse_stress" / f"{it}-1.csv").as_posix() for it in ("path", "multiple")
    ]
    text = text.replace('"scenarios.csv"', str(files)).replace(
        "adverse =", "'reverse multiple-1' ="
    )
    again = run_study(write_study(tmp_path, text, **TABLES), warehouse)
    summary = again.table("capital/summary").query("bank == 'system'")
    least = (summary["lowest"] - summary["minimum"]).groupby(summary["scenario"]).min()
    assert list(least[["reverse path-1", "reverse multiple-1"]]) == pytest.approx([0, 0], abs=1e-6)


def test_the_cross_sector_test_has_every_line_of_the_accounts(run, study):
    banks = {"validate/banks": run.table("validate/banks").assign(allowance=0.0)}
    changes = {"capital.opening": "as_of", "simulate.paths": False}
    paths = call_stage("capital", run, study, changes, banks).paths
    firms = call_stage("cross_sector", run, study, changes, banks).firms.query("year > 0")
    assert paths["day_one"].any()
    closing = paths.query("bank != 'system'").groupby(KEY)["capital"].last()
    assert list(firms["stressed_capital"]) == pytest.approx(list(closing))


def test_a_position_that_the_tied_shock_moves_does_not_follow_the_scenario_as_well(run, study):
    follows = {"cross_sector.follows": {"equity": "gdp"}}
    firms = call_stage("cross_sector", run, study, follows).firms.query("firm == 'B' and year == 1")
    closing = run.table("capital/paths").query("bank == 'B'").groupby(KEY[:2])["capital"].last()
    gain = firms.set_index("scenario")["stressed_capital"] - closing[:, 1]
    assert gain.to_dict() == pytest.approx({"adverse": 0, "baseline": 1}, abs=0.01)


def test_banks_own_losses_stand_beside_those_that_capital_is_charged(run, study):
    paths = run.table("capital/paths")
    own = pd.DataFrame({"scenario": ["adverse"], "year": 1, "bank": "A", "el": 10.0})
    tables = {
        "validate/bottom_up": own.assign(stressed_car=None, tail_car=None, car_s=None),
        "capital/paths": paths.assign(credit_losses=25.0),
    }
    changes = {"inputs.bottom_up": {"path": "own.csv"}}
    assert (
        list(call_stage("bottom_up", run, study, changes, tables).comparison["top_down"])
        == [2.5] * 2
    )
