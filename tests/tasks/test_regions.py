"""Regions and countries. All the values are synthetic."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from plimsoll.data_contracts.regions import with_regional_names
from plimsoll.errors import InputError
from plimsoll.models.regions.economy import following_home, on_home_levels
from plimsoll.models.regions.names import inherited
from plimsoll.tasks.pipeline import all_stages
from tests.support import check_study, run_study, write_study
from tests.support.stages import FakeRun, call_stage, check_stage, page

STUDY = """edition = 3
name = "abroad"
[inputs.default_rates]
path = "npl.csv"
unit = "percent"
measure = "npl_ratio"
[inputs.macro]
path = "macro.csv"
[inputs.scenarios]
path = "scenarios.csv"
[inputs.exposures]
path = "exposures.csv"
[inputs.banks]
path = "banks.csv"
[variables]
gdp = { column = "gdp", kind = "growth", sign = "-" }
[estimate]
npl_outflow = { loans = 0.5 }
[simulate]
draws = 4000
lgd = { loans = 0.4 }
"""
REGIONS = ("", "host", "isle")
"""All have one history. The host has default rates, and the isle has none."""
GROWTH = (5.0, 0.4, 3.4, 2.4, 2.5, 2.8, 1.0, 2.8, 2.1, 6.3, 3.2, 2.6, 2.7, 2.3, 1.9)
TABLES = {
    "npl": "year,region,loans\n2023,,3\n2024,,3\n2023,host,3\n2024,host,3\n",
    "macro": pd.DataFrame(
        {"year": year, "region": region, "gdp": gdp}
        for region in REGIONS
        for year, gdp in enumerate(GROWTH, 2010)
    ),
    "scenarios": pd.DataFrame(
        {"scenario": name, "year": 2025, "region": region, "gdp": -6 if region == hit else 3}
        for name, hit in {"baseline": None, "home": "", "host": "host", "isle": "isle"}.items()
        for region in REGIONS
    ),
    "exposures": "bank,sector,region,exposure\nA,loans,,500\nA,loans,host,500\nA,loans,isle,500\n"
    "B,loans,Isle,500\n",
    "banks": "bank,capital,rwa,income\nA,150,1500,0\nB,50,500,0\n",
}


def study_in(folder, **tables):
    return write_study(folder, STUDY, **TABLES | tables)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_in(tmp_path_factory.mktemp("regions"))


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def losses(run, bank):
    rows = run.table("simulate/regions").query("bank == @bank").fillna({"region": "home"})
    return rows.pivot(index="scenario", columns="region", values="el")


def test_a_slump_raises_the_losses_of_its_own_region_and_of_no_other(run):
    found = losses(run, "A")
    calm, slump = found.at["baseline", "home"], found.at["home", "home"]
    assert slump > 1.3 * calm
    # The three economies are alike, so each loses in its own slump what the home one does in its.
    expected = calm + (slump - calm) * np.eye(4, 3, -1)
    assert found.to_numpy() == pytest.approx(expected)


def test_only_a_region_with_rates_is_a_sector_and_it_takes_the_home_settings(run):
    book = run.table("simulate/book")
    assert set(book["sector"]) == {"loans", "loans @ host"}
    assert book["lgd"].to_numpy() == pytest.approx(0.4)
    assert set(run.table("project/drivers")["variable"]) == {"gdp"}


def test_the_regions_add_up_to_each_bank_and_to_the_system(run):
    key, amounts = ["scenario", "year", "bank"], ["exposure", "el"]
    parts = run.table("simulate/regions").groupby(key)[amounts].sum()
    whole = run.table("simulate/losses").groupby(key)[amounts].sum()
    pd.testing.assert_frame_equal(parts, whole)
    assert "Losses by region" in page(run)


def test_the_simulated_tail_and_capital_follow_a_region_without_rates(run):
    tails = run.table("simulate/losses").query("bank == 'B'").set_index("scenario")["var"]
    capital = run.table("capital/paths").query("bank == 'B'").groupby("scenario")["capital"].last()
    assert tails["isle"] > 1.2 * tails["baseline"]
    assert capital["isle"] < capital["baseline"] == pytest.approx(capital["host"])


def test_reverse_stress_says_what_it_does_with_the_regions(run, study, tmp_path):
    keys = tomllib.loads(study.read_text(encoding="utf-8")) | {"reverse_stress": {}}
    stage = all_stages()["reverse_stress"]
    context = replace(FakeRun(keys, stored=run).context(stage), folder=tmp_path)
    stage.run(context)
    said = " ".join(context.warnings)
    assert "gdp @ host" in said
    assert "A region without default rates moves with its sector" in said


def test_the_second_round_weakens_the_home_economy_only(run, study):
    keys = {"second_round": {"target": 12, "elasticities": {"gdp": 0.1}}}
    paths = call_stage("second_round", run, study, keys).scenarios
    given = run.table("validate/scenarios").merge(paths, on=["scenario", "period", "variable"])
    moved = given.loc[~np.isclose(given["value_x"], given["value_y"]), "variable"]
    assert set(moved) == {"gdp"}


def test_explain_and_diff_follow_the_regions(run, study, tmp_path, cli):
    warehouse = study.parent / "warehouse"
    explained = cli(
        "explain", run.id, "--bank", "A", "--scenario", "isle", "--warehouse", warehouse
    )
    assert explained.code == 0, explained.out + explained.err

    from plimsoll.tasks.loaders.causes import causes

    deeper = TABLES["scenarios"].replace({"gdp": {-6: -9}})
    later = run_study(study_in(tmp_path, scenarios=deeper), warehouse)
    split = causes(run, later).split
    change = (losses(later, "system") - losses(run, "system")).sum(axis="columns")
    assert split.sum(axis="columns")[change.index].to_numpy() == pytest.approx(change.to_numpy())
    assert split.at["host", "scenario"] == pytest.approx(change["host"])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"backtest": {"first": "2023"}}, r"\[backtest\] fits all sectors to one economy.*host"),
        ({"simulate.paths": False, "simulate.bank_risk": 0}, "A `region` .* needs whole paths"),
    ],
)
def test_what_knows_no_regions_refuses_them(run, study, changes, said):
    with pytest.raises(InputError, match=said):
        check_stage(next(iter(changes)).partition(".")[0], run, study, changes)


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"exposures": TABLES["exposures"] + "A,loans,isle,1\n"}, "region 'isle' is a duplicate"),
        ({"macro": TABLES["macro"].query("region != ''")}, "no home economy"),
        (
            {
                "exposures": "bank,sector,region,exposure,stage3\n"
                "A,loans,,500,9\nA,loans,isle,500,\nB,loans,,5,\n"
            },
            "row 3.*stage3.*in another region",
        ),
    ],
)
def test_faulty_regions_are_refused(tmp_path, tables, said):
    with pytest.raises(InputError, match=said):
        check_study(study_in(tmp_path, **tables))


def test_a_path_may_be_left_out_or_designed(run, study):
    rows = run.table("ingest/scenarios")
    left_out = rows[(rows["scenario"] != "home") | rows["region"].isna()]
    keys = {"scenarios": {"abroad": {"shocks": {"gdp @ isle": "-5%"}}}}
    keys["scenarios"]["all"] = {"shocks": {"gdp": "-2 pp", "gdp @ isle": "0%"}}
    found = call_stage("validate", run, study, keys, {"ingest/scenarios": left_out})
    paths = found.scenarios.pivot(index="scenario", columns="variable", values="value")
    assert list(paths.loc["home"]) == [-6, -6, -6]
    assert "gdp @ isle a path in home" in found.warnings.replace("'", "")
    assert list(paths.loc["abroad"] < 3) == [False, False, True]
    assert list(paths.loc["all"] - paths.loc["baseline"]) == pytest.approx([-2, -2, 0])


@pytest.mark.parametrize("name", ["macro", "default_rates"])
def test_a_history_that_is_all_of_one_region_is_the_home_one(name):
    rows = pd.DataFrame({"variable": ["gdp"], "sector": "loans", "region": "DK"})
    found = with_regional_names({name: rows})[name]
    assert found.dropna(axis="columns").to_numpy().tolist() == [["gdp", "loans"]]


def test_a_path_that_is_left_out_makes_the_home_moves_about_its_own_trend():
    years = pd.period_range("2022", "2024", freq="Y")
    home, path = pd.Series([100.0, 100, 100], years), pd.Series([90.0, 81])
    own = pd.Series([50, 55, 60.5], years)
    assert list(following_home(path, home, own, "index")) == pytest.approx([59.895, 59.29605])
    assert list(following_home(path, home, own, "rate")) == pytest.approx([50.5, 41.5])


def test_a_region_without_rates_differs_by_its_moves_and_not_by_its_level():
    series = {"jobless": [4.0, 5, 6, 7], "jobless @ X": [np.nan, 10, 12, 17]}
    both = pd.DataFrame(series, pd.period_range("2022", "2025", freq="Y"))
    history, path = on_home_levels(both[:3], both[3:], "X", {"jobless": "rate"})
    assert [*history["jobless"], *path["jobless"]] == [3, 4, 6, 11]


def test_a_regions_sector_inherits_a_setting_unless_it_has_its_own():
    found = inherited({"a": 1, "a @ Y": 2, "typo": 3}, ["a @ X", "a @ Y", "b"])
    assert found == {"a @ X": 1, "a @ Y": 2, "typo": 3}
