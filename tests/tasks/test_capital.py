"""The capital path of whole studies in edition 2."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from plimsoll import InputError
from plimsoll.report.headline import finding
from plimsoll.tracing.explain import explanation
from tests.support import (
    HISTORY_STUDY,
    PODS_STUDY,
    book,
    check_study,
    history_tables,
    run_study,
    write_study,
)
from tests.support.pages import Page
from tests.support.stages import call_stage

BANKS = """bank,capital,tier1,cet1,rwa,assets,income,dividends,buffer
North,90,75,60,800,1500,12,3,2.5
South,45,40,,300,600,6,,
"""
OTHER = '[inputs.other_losses]\npath = "other_losses.csv"\n'
INCOME = '[inputs.income_history]\npath = "income_history.csv"\n'
SHOCK = (
    '[inputs.market_positions]\npath = "bonds.csv"\n[market_risk]\nstress.adverse = "rates_up"\n'
)
BONDS = "bank,kind,position,duration\nNorth,rate,100,4\n"


def income_history():
    """Income over assets falls by a tenth of a point for each point of unemployment."""
    macro = history_tables()["macro"][8:]
    noise = np.random.default_rng(1).normal(0, 1e-4, len(macro))
    rate = 0.015 - 0.001 * (macro["unemployment"] - 6) + noise
    return macro[["period"]].assign(assets=2000, income=2000 * rate / 4)


def quarterly(folder, extra="", **tables):
    text = "edition = 2\n" + HISTORY_STUDY.replace("4000", "500") + extra
    return write_study(folder, text, **{**history_tables(), **book(), "banks": BANKS, **tables})


def yearly(folder, extra="", **tables):
    """One bank that lends 1,000 at an LGD of a half."""
    pods = pd.DataFrame({"scenario": ["baseline"] * 3 + ["adverse"] * 3, "year": [1, 2, 3] * 2})
    given = {
        "pods": pods.assign(sector="firms", pod=[0.01] * 3 + [0.04, 0.06, 0.01], mean_pod=0.01),
        "exposures": "bank,sector,exposure\nNorth,firms,1000\n",
        "banks": "bank,capital,cet1,rwa,income\nNorth,110,70,1000,15\n",
    }
    return write_study(
        folder, f"edition = 2\n{PODS_STUDY.replace('4000', '500')}{extra}", **given | tables
    )


def rows(run, table, **where):
    found = run.table(f"capital/{table}")
    return found[(found[list(where)] == pd.Series(where)).all(axis=1)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    other = "scenario,bank,amount,period\nadverse,North,4,\n"
    other += "adverse,North,8,2026\nadverse,South,1,2025Q3\n"
    return quarterly(
        tmp_path_factory.mktemp("capital"),
        OTHER + INCOME + SHOCK + "[second_round]\n[reverse_stress]\nbanks = 0\n",
        other_losses=other,
        income_history=income_history(),
        bonds=BONDS,
    )


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def test_a_study_worked_by_hand(tmp_path):
    run = run_study(yearly(tmp_path))
    path = rows(run, "paths", scenario="adverse", bank="North")
    assert list(path["period"]) == ["2025Q4", "2026Q4", "2027Q4"]
    assert_allclose(
        path[["provisions", "tax", "dividends"]], [[45, 0, 0], [5, 3, 2.1], [5, 3, 2.1]]
    )
    summary = rows(run, "summary", scenario="adverse", bank="North").set_index("measure")
    assert_allclose(summary.loc[["car", "cet1_ratio"], ["lowest", "shortfall"]], [[8, 0], [4, 5]])
    blank = summary.loc[["tier1_ratio", "leverage_ratio"]].drop(
        columns=["scenario", "bank", "minimum"]
    )
    assert blank.isna().all(axis=None)
    items = rows(run, "waterfall", scenario="adverse", bank="system", measure="cet1_ratio")
    points = items.set_index("item")["points"]
    assert points[points != 0].to_dict() == pytest.approx(
        {"income": 1.5, "credit_losses": -2, "allowance": -2.5}
    )
    text = finding(run)
    assert "CET1 ratio falls from 7.0% to 4.0% at its lowest, in 2025Q4" in text
    assert "after expected losses, with a shortfall of 5" in text
    assert "trading and other non-credit losses" in text and "any fall in pre-provision" in text
    assert "The banks that breach a minimum" in Page.of(run).text


def test_without_a_baseline_the_opening_allowance_is_at_the_mean(tmp_path):
    pods = "scenario,year,sector,pod,mean_pod\ns,1,firms,0.04,0.02\ns,2,firms,0.06,0.02\n"
    path = rows(run_study(yearly(tmp_path, pods=pods)), "paths", bank="North")
    assert path["provisions"].iloc[0] == pytest.approx(20 + 30 - 10)


def test_loans_already_in_default_are_provided_for_and_do_not_default_again(tmp_path):
    study = yearly(
        tmp_path,
        '[inputs.loans]\npath = "loans.csv"\n',
        exposures="bank,sector,exposure,stage3\nNorth,firms,1000,300\n",
        loans="bank,sector,exposure,pod\nNorth,firms,100,1\n",
    )
    path = rows(run_study(study), "paths", scenario="baseline", bank="North")
    assert_allclose(path["credit_losses"], [50 + 3.5, 4, 4])
    assert_allclose(path[["provisions", "allowance"]], [[4, 104]] * 3)


def test_edition_1_ignores_the_new_columns(tmp_path):
    study = yearly(
        tmp_path,
        banks="bank,capital,rwa,income,allowance,dividends,buffer\nNorth,110,1000,15,1,9,5\n",
        exposures="bank,sector,exposure,stage2,stage3,irb_rwa\nNorth,firms,1000,200,100,800\n",
    )
    study.write_text(study.read_text().replace("edition = 2", ""))
    ratios = rows(run_study(study), "ratios", scenario="adverse", bank="North")
    assert_allclose(ratios["stressed_car"], [10.5, 9, 10])


def test_quarters_add_up_to_the_years(run):
    key, paths = ["scenario", "year", "bank"], run.table("capital/paths")
    years = paths.groupby(key).agg(el=("credit_losses", "sum"), car=("car", "last"))
    assert paths["period"].nunique() == 8
    assert_allclose(years["el"], run.table("simulate/losses").set_index(key)["el"][years.index])
    ratios = run.table("capital/ratios").set_index(key)
    assert_allclose(years["car"], ratios["stressed_car"][years.index])
    lowest = paths.groupby(["scenario", "bank"])["leverage_ratio"].min()
    summary = rows(run, "summary", measure="leverage_ratio").set_index(["scenario", "bank"])
    assert_allclose(summary["lowest"][lowest.index], lowest)


def test_the_system_has_no_cet1_ratio_if_a_bank_has_none(run):
    known = rows(run, "summary", measure="cet1_ratio").dropna(subset="lowest")
    assert set(known["bank"]) == {"North"}
    with pytest.raises(InputError, match="'system' has no cet1_ratio"):
        explanation(run, "cet1_ratio")


def test_other_losses_and_the_tied_shock_fall_when_they_should(run):
    losses = rows(run, "paths", scenario="adverse").groupby("bank")["other_losses"].agg(list)
    assert losses["North"] == pytest.approx([4 + 10, 0, 0, 0, 2, 2, 2, 2])
    assert losses["South"] == [0, 0, 1, 0, 0, 0, 0, 0]
    assert not rows(run, "paths", scenario="baseline")["other_losses"].any()
    assert "leave out the market shock" not in finding(run) and "non-credit" not in finding(run)


def test_the_other_stages_are_on_the_same_path(run):
    key = ["scenario", "year", "bank"]
    lowest = run.table("capital/paths").groupby(key)["car"].min()
    second = run.table("second_round/ratios").set_index(key)["first_lowest_car"]
    assert_allclose(second[lowest.index], lowest)
    tied = run.table("market_risk/ratios").query("shock == 'rates_up'").set_index(key)["lowest_car"]
    assert_allclose(tied["adverse"][lowest["adverse"].index], lowest["adverse"])
    assert run.table("reverse_stress/results")["stressed_car"][0] == pytest.approx(8)


def test_income_follows_the_economy_and_each_bank_keeps_its_distance(run):
    income = rows(run, "income", scenario="adverse")
    fall = (income["projected"] - income["latest"]).to_numpy() / 100
    truth = -0.001 * 0.4 * np.array([2.5, 6.5])  # each year's mean rise in unemployment
    assert_allclose(fall, truth, atol=6e-4)
    earned = rows(run, "paths", scenario="adverse").groupby(["bank", "year"])["income"].sum()
    assert_allclose([earned["North"], earned["South"]], [12 + 1500 * fall, 6 + 600 * fall])


@pytest.mark.parametrize("figure", ["stressed_car", "leverage_ratio", "shortfall"])
def test_explain_works_the_path_out_again(run, figure):
    found = explanation(run, figure)
    checked = [step.title for step in found.steps if step.agrees]
    assert found.agrees and {"Capital, step by step", "Provisions"} <= set(checked)


def test_the_bank_models_new_loans_lose_like_the_old(run, study):
    def system(changes):
        return call_stage("capital", run, study, changes).paths.query(
            "bank == 'system' and scenario == 'adverse'"
        )

    still, growing = system({}), system({"bank_model.firm_growth": {"adverse": [10]}})
    size = 1.1 ** (np.arange(9) / 4)
    for line, factor in (("credit_losses", (size[:-1] + size[1:]) / 2), ("allowance", size[1:])):
        assert_allclose(growing[line], still[line] * factor)
    assert_allclose(growing["assets"], 2100 * size[1:])


def test_ifrs_9_stores_its_stages_and_says_what_it_assumes(run, study):
    result = call_stage("capital", run, study, {"capital.provisions": "ifrs9"})
    system = result.stages.query("bank == 'system'")
    assert_allclose(system["stage1"] + system["stage2"], 1500)
    last = system.groupby("scenario")["stage2"].last()
    assert last["adverse"] > 1.3 * last["baseline"]
    assert "`maturity`" in result.warnings and "`stage2`" in result.warnings


@pytest.mark.parametrize(
    ("extra", "tables", "message"),
    [
        ("", {"banks": "bank,capital,cet1,rwa\nNorth,9,10,99\n"}, "row 2.*CET1 exceeds total"),
        ("", {"banks": "bank,capital,tier1,cet1,rwa\nNorth,9,7,8,99\n"}, "CET1 exceeds tier 1"),
        ("", {"banks": "bank,capital,rwa,buffer\nNorth,9,99,250\n"}, "row 2.*buffer"),
        (
            "",
            {"exposures": "bank,sector,exposure,stage2,stage3\nNorth,firms,10,6,5\n"},
            "row 2.*stages 2 and 3 together exceed",
        ),
        ("", {"exposures": "bank,sector,exposure,irb_rwa\nNorth,firms,10,1200\n"}, "irb_rwa"),
        (OTHER, {"other_losses": "scenario,bank,amount\nadverse,Nort,1\n"}, "mean 'North'"),
        (
            OTHER,
            {"other_losses": "scenario,bank,amount,period\nadverse,North,1,2028Q1\n"},
            "row 2.*2028Q1 lies outside 'adverse'",
        ),
        (INCOME, {"income_history": income_history()}, "projected from the economy"),
    ],
)
def test_check_refuses(tmp_path, extra, tables, message):
    with pytest.raises(InputError, match=message):
        check_study(yearly(tmp_path, extra, **tables))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[-5:], "has 5 periods"),
        (lambda rows: rows[:-1], "no row for 2024Q4"),
        (lambda rows: pd.concat([rows, rows[-1:]]), "twice in 2024Q4"),
        (lambda rows: rows.assign(assets=2), "in one unit"),
    ],
)
def test_a_bad_income_history_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        check_study(quarterly(tmp_path, INCOME, income_history=change(income_history())))
