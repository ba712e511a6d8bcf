"""Scenarios that the study designs, through `ingest` and `validate` in memory."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest

from plimsoll.data_contracts.study import parse_study
from plimsoll.errors import InputError
from plimsoll.models.design.crises import estimates
from plimsoll.notebook.memory import MemoryRun
from plimsoll.tasks.loaders.history import scenario_paths
from tests.support import (
    HISTORY_STUDY,
    book,
    edit,
    history_tables,
    needs_shared,
    run_study,
    write_study,
)

TABLES = history_tables()
MACRO = TABLES["macro"].set_index("period").assign(bund=lambda rows: rows["unemployment"] / 2)
MACRO["baa"] = MACRO["bund"] + 2
VARIABLES = tomllib.loads(HISTORY_STUDY)["variables"]


def validated(designs, file=False, keys=None, **frames):
    frames = {"macro": MACRO.reset_index(), **frames}
    frames |= {"scenarios": TABLES["scenarios"]} if file else {}
    keys = {"as_of": "2024Q4", "variables": VARIABLES, "scenarios": designs, **(keys or {})}
    keys["inputs"] = {name: {} for name in frames}
    return MemoryRun("study", keys, frames).after("ingest", "validate")


def paths_of(*arguments, **options):
    return scenario_paths(validated(*arguments, **options).table("validate/scenarios"))


def level(growth):
    return ((1 + growth / 100) ** 0.25).cumprod()


def test_without_a_file_the_baseline_is_the_steady_economy_for_three_years():
    [(name, path)] = paths_of({}).items()
    assert (name, str(path.index[0]), len(path)) == ("baseline", "2025Q1", 12)
    assert (path["unemployment"] == MACRO["unemployment"].iloc[-1]).all()
    assert level(path["gdp"]).iloc[-1] == pytest.approx(level(MACRO["gdp"][-40:]).iloc[-1] ** 0.3)
    houses = MACRO["house_prices"]
    decade = houses.iloc[-1] / houses.iloc[-41]
    assert path["house_prices"].iloc[-1] == pytest.approx(houses.iloc[-1] * decade**0.3)


def test_shocks_are_reached_evenly_and_then_held():
    shocks = {"gdp": "-10%", "house_prices": "−30 %", "unemployment": "+400 bp"}
    paths = paths_of(
        {"slump": {"shocks": shocks, "years": 2}, "slow": {"shocks": {"gdp": "-2 pp"}}}
    )
    base, slump = paths["baseline"], paths["slump"]
    share = np.minimum(np.arange(1, 13) / 8, 1)
    assert np.allclose(slump["unemployment"] - base["unemployment"], 4 * share)
    assert np.allclose(slump["house_prices"] / base["house_prices"], 0.7**share)
    assert np.allclose(level(slump["gdp"]) / level(base["gdp"]), 0.9**share)
    assert np.allclose(paths["slow"]["gdp"] - base["gdp"], [-0.5, -1, -1.5] + [-2] * 9)


def test_a_shock_on_top_of_a_stress_is_not_asked_about_the_other_series():
    bad = {"shocks": {"unemployment": "+2 pp"}}
    run = validated({"bad": bad, "worse": {**bad, "from": "bad"}}, True)
    said = " ".join(run.warnings)
    assert ("'bad' should leave" in said, "'worse' should leave" in said) == (True, False)


def test_a_standard_deviation_is_that_of_a_years_change():
    run = validated({"bad": {"shocks": {"unemployment": "2 sd", "house_prices": "-1 sd"}}}, True)
    paths = scenario_paths(run.table("validate/scenarios"))
    base, bad = paths["baseline"].iloc[-1], paths["bad"].iloc[-1]
    rise = bad["unemployment"] - base["unemployment"]
    assert rise == pytest.approx(2 * MACRO["unemployment"].diff(4).std())
    fall = np.log(bad["house_prices"] / base["house_prices"])
    assert fall == pytest.approx(-np.log(MACRO["house_prices"]).diff(4).std())
    assert paths["bad"]["gdp"].equals(paths["baseline"]["gdp"])
    assert "Check that 'bad' should leave 'gdp' as in 'baseline'" in " ".join(run.warnings)
    record = run.table("validate/designs").set_index("variable")["change"]
    assert list(record.index[record.isna()]) == ["gdp"]


def test_a_spread_moves_on_top_of_a_column_that_only_a_section_uses():
    keys = {
        "variables": {"spread": {"column": "baa", "minus": "bund", "kind": "rate"}},
        "bank_model": {"money_rate": "unemployment"},
    }
    shocks = {"spread": "+2 pp", "bund": "+1 pp", "unemployment": "+5 pp"}
    paths = paths_of({"up": {"shocks": shocks}}, keys=keys)
    moved = (paths["up"] - paths["baseline"]).iloc[-1].to_dict()
    assert moved == pytest.approx({"baa": 3, "bund": 1, "unemployment": 5})


def test_a_ratio_takes_its_shock_whatever_its_denominator_does():
    keys = {"variables": {"ratio": {"column": "house_prices", "over": "baa", "kind": "index"}}}
    paths = paths_of({"down": {"shocks": {"ratio": "-20%", "baa": "-50%"}}}, keys=keys)
    moved = (paths["down"] / paths["baseline"]).iloc[-1].to_dict()
    assert moved == pytest.approx({"house_prices": 0.4, "baa": 0.5})


def test_a_replay_makes_the_moves_of_the_past_and_then_those_of_its_parent():
    paths = paths_of({"again": {"from": "adverse", "replay": "2008"}}, True)
    again, adverse, past = paths["again"], paths["adverse"], MACRO["2008Q1":"2008Q4"]
    eve, now = MACRO.loc["2007Q4"], MACRO.iloc[-1]
    assert list(again["gdp"]) == [*past["gdp"], *adverse["gdp"][4:]]
    jobless, houses = again["unemployment"], again["house_prices"]
    assert np.allclose(
        jobless[:4] - now["unemployment"], past["unemployment"] - eve["unemployment"]
    )
    assert np.allclose(houses[:4] / now["house_prices"], past["house_prices"] / eve["house_prices"])
    assert np.allclose(jobless.diff()[4:], 0.4)


def test_a_crisis_opens_the_estimated_gap_in_each_years_mean():
    paths = paths_of({"crisis": {"crisis": 0.75}, "median": {"crisis": 0.5}})
    for name, quantile in (("crisis", 0.75), ("median", 0.5)):
        gaps = {
            "gdp": 100 * np.log(level(paths[name]["gdp"]) / level(paths["baseline"]["gdp"])),
            "unemployment": (paths[name] - paths["baseline"])["unemployment"],
        }
        for role, gap in gaps.items():
            wanted = estimates().loc[(role, quantile), "year_1":"year_3"]
            assert np.allclose(gap.groupby(gap.index.year).mean(), wanted.astype(float))


@needs_shared
def test_the_shipped_crises_are_those_that_the_script_estimates():
    from benchmarks.crises import estimate, gaps

    assert np.allclose(estimate(gaps()), estimates(), atol=0.0051)


def test_a_scenario_inherits_what_it_does_not_give_itself():
    def rows(text):
        return pd.read_csv(io.StringIO(text))

    designs = {"worse": {"from": "adverse"}, "worst": {"from": "worse", "shocks": {"gdp": "-1%"}}}
    run = validated(
        designs,
        True,
        default_rates=TABLES["default_rates"],
        banks=rows(book()["banks"]),
        other_losses=rows(
            "scenario,bank,item,amount\nadverse,North,fraud,5\nadverse,North,,7\nworse,North,fraud,9"
        ),
        overrides=rows("scenario,year,sector,reason,factor\nadverse,1,firms,why,1.5"),
    )
    losses = run.table("validate/other_losses").groupby("scenario")["amount"].sum()
    assert losses.to_dict() == {"adverse": 12, "worse": 16, "worst": 16}
    assert list(run.table("validate/overrides")["scenario"]) == ["adverse", "worse", "worst"]

    keys = {"name": "x", "inputs": {}, "scenarios": designs | {"mild": {}}}
    keys["bank_model"] = {"firm_growth": {"Baseline": [3], "adverse": [-1], "worst": [-5]}}
    study = parse_study(keys, "study")
    wanted = {"Baseline": [3], "mild": [3], "adverse": [-1], "worse": [-1], "worst": [-5]}
    assert study.bank_model.firm_growth == wanted
    assert parse_study(study.model_dump(mode="json", by_alias=True), "stored") == study


@pytest.mark.parametrize(
    ("designs", "message"),
    [
        ({"x": {"shocks": {"gdp": -2}}}, "scenarios.x.shocks.gdp: -2 is not a shock"),
        ({"x": {"shocks": {"gdp": "-100%"}}}, "leaves no level"),
        ({"x": {"shocks": {"gpd": "-2%"}}}, "Did you mean 'gdp'"),
        ({"x": {"shocks": {"unemployment": "+2%"}}}, 'Write "\\+2 pp"'),
        ({"x": {"shocks": {"house_prices": "-2 pp"}}}, 'Write "-2%"'),
        ({"x": {"shocks": {"gdp": "-2%"}, "years": 5}}, "lasts only 2"),
        ({"x": {"shocks": {"gdp": "-2%"}, "crisis": 0.5}}, "give one of"),
        ({"x": {"crisis": 75}}, "less than 1"),
        ({"x": {"replay": "1990:1992"}}, "history runs from 2003Q1 to 2024Q4"),
        ({"x": {"from": "advers"}}, "Did you mean 'adverse'"),
        ({"x": {"from": "y"}, "y": {"from": "x"}}, "in a circle"),
        ({"adverse": {"crisis": 0.5}}, "has a scenario of that name already"),
        ({"baseline_plus": {"crisis": 0.5}}, "would leave it in doubt"),
    ],
)
def test_a_bad_design_is_refused(designs, message):
    with pytest.raises(InputError, match=message):
        validated(designs, True)


def test_from_puts_given_pods_on_the_same_footing(tmp_path):
    pods = {"baseline": 0.01, "adverse": 0.04, "worse": 0.05}
    study = write_study(
        tmp_path,
        """edition = 2
        as_of = "2024"
        inputs.pods = { path = "pods.csv", unit = "fraction" }
        inputs.exposures.path = "exposures.csv"
        inputs.banks.path = "banks.csv"
        inputs.market_positions.path = "positions.csv"
        simulate = { draws = 1000, rho = 0.1 }
        market_risk = { shocks.up.rate = 5, stress.adverse = "up" }
        # more
        """,
        pods="scenario,year,sector,pod,mean_pod\n"
        + "".join(f"{name},1,firms,{pod},0.01\n" for name, pod in pods.items()),
        exposures="bank,sector,exposure\nA,firms,1000\n",
        banks="bank,capital,rwa,income\nA,150,1000,20\n",
        positions="bank,kind,factor,position,duration\nA,rate,govt,400,4\n",
    )
    before = run_study(study, until="capital")
    assert "none in 'worse'" in " ".join(before.table("capital/warnings")["message"])
    edit(study, "# more", 'scenarios.worse.from = "adverse"')
    after = run_study(study, until="capital")
    paths = after.table("capital/paths").query("bank == 'A'")
    assert paths.groupby("scenario")["other_losses"].sum()["worse"] == pytest.approx(80)
    assert "footing" not in " ".join(after.table("capital/warnings")["message"])
