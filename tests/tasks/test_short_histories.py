"""Whole runs on the international evidence."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from plimsoll.data_contracts.main_line.estimate import EstimateSettings, Variable
from plimsoll.errors import InputError
from plimsoll.models.copod.fitting import fit
from plimsoll.models.copod.method import Copod
from plimsoll.tasks.loaders import pod_model
from plimsoll.tasks.loaders.history import (
    as_history,
    as_recipe,
    as_stock_flow,
    as_variables,
    by_period,
    scenario_paths,
)
from plimsoll.tasks.loaders.stored_run import stage_view, stored_copod
from plimsoll.tasks.stage import Stage
from tests.support import run_study, write_study
from tests.support.stages import page

STUDY = """
edition = 2
name = "short"
synthetic = true
inputs.default_rates = { path = "default_rates.csv", unit = "percent", measure = "npl_ratio" }
inputs.macro.path = "macro.csv"
inputs.scenarios.path = "scenarios.csv"
inputs.exposures.path = "exposures.csv"
inputs.banks.path = "banks.csv"
estimate.npl_outflow = { firms = 0.4, homes = 0.25 }
simulate.draws = 2000

[variables]
gdp = { column = "growth", kind = "growth", sign = "-" }
jobless = { column = "jobless", kind = "rate", role = "unemployment" }
oil = { column = "oil", kind = "index" }
"""


def run_on(folder, points, text=STUDY, jobless=1):
    years = {"period": [2021, 2022, 2023, 2024]}
    rates = pd.DataFrame(years | {"firms": [3, 5, 6, 5], "homes": [1, 2, 2.2, 2]})
    macro = pd.DataFrame(years | {"growth": [3, -1, 2, 3], "jobless": [5, 7, 7, 6], "oil": 80})
    scenarios = pd.DataFrame(
        {
            "scenario": np.repeat(["baseline", "adverse"], 3),
            "period": [2025, 2026, 2027] * 2,
            "growth": [3, 3, 3, -4, -2, 1],
            "jobless": [6, 6, 6, 8, 10, 10],
            "oil": 80,
        }
    )
    for table in (macro, scenarios):
        table["jobless"] *= jobless
    tables = {
        "default_rates": rates.tail(points),
        "macro": macro.tail(points),
        "scenarios": scenarios,
        "exposures": "bank,sector,exposure\nNorth,firms,100\nNorth,homes,100\n",
        "banks": "bank,capital,rwa,income\nNorth,20,150,3\n",
    }
    return run_study(write_study(folder, text, **tables))


@pytest.fixture(scope="module")
def latest_only(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("latest_only"), 1)


def test_the_latest_ratio_is_enough_and_the_run_says_what_it_rests_on(latest_only):
    pods = latest_only.table("project/pods").pivot(index=["sector", "year"], columns="scenario")
    assert (pods["pod"]["adverse"] > 1.5 * pods["pod"]["baseline"]).all()
    assert (pods["high"] > 3 * pods["low"]).all(axis=None)
    said = " ".join(latest_only.table("estimate/warnings")["message"])
    assert "almost no history" in said and "Do not rely on 'oil'" in said
    assert "There is almost no history" in page(latest_only).partition("</section>")[0]
    assert "npl_outflow" not in said
    assert "too short to search" in page(latest_only) and "placebo" not in page(latest_only)


def test_the_pods_are_the_flows_of_the_projected_ratios(latest_only):
    rows = latest_only.table("project/paths").query("scenario == 'adverse' and sector == 'homes'")
    before = rows["npl_ratio"].shift(fill_value=0.02)
    np.testing.assert_allclose(rows["pod"], (rows["npl_ratio"] - 0.75 * before) / (1 - before))
    tried = latest_only.table("project/outflows").query(
        "scenario == 'adverse' and sector == 'homes'"
    )
    by_outflow = tried.set_index("outflow")["pod"].sort_index()
    assert by_outflow.is_monotonic_increasing
    assert by_outflow[0.25] == pytest.approx(rows["pod"].mean())
    assert "Twice the outflow" in page(latest_only)


def test_the_stored_model_gives_flows_to_later_stages(latest_only):
    again = stored_copod(latest_only).project(
        scenario_paths(latest_only.table("validate/scenarios"))
    )
    np.testing.assert_allclose(again["pod"], latest_only.table("project/pods")["pod"])
    context = stage_view(latest_only, Stage("", "", dict, needs=pod_model.LATEST_NEEDS))
    assert pod_model.latest_pods(context)["homes"] == pytest.approx(0.25 * 0.02 / 0.98)


def test_a_short_history_is_backtested_in_its_own_measure_and_replayed(tmp_path):
    run = run_on(tmp_path, 4, STUDY + "[backtest]\nfirst = 2021\n")
    rows = run.table("backtest/forecasts").query("method == 'average' and sector == 'firms'")
    assert rows["actual"].tolist() == pytest.approx([0.05, 0.06, 0.05])
    assert rows["forecast"].between(0.03, 0.06).all()
    assert run.table("project/replay")["first"].tolist() == ["2022", "2022"]
    assert "Beside the worst years" in page(run)


def test_an_assumed_outflow_and_a_likely_fraction_are_warned_of_briefly(tmp_path):
    text = STUDY.replace("estimate.npl_outflow", "# ")
    run = run_on(tmp_path, 3, text=text, jobless=0.01)
    said = [
        it for stage in ("estimate", "project") for it in run.table(f"{stage}/warnings").message
    ]
    assert {it.split()[0] for it in said} == {"Set", "Do", "Read", "Multiply"}
    assert max(map(len, said)) < 260
    assert set(run.table("estimate/sectors")["npl_outflow"]) == {0.5}


def test_frames_and_settings_give_the_run_s_pods_without_a_stage(latest_only):
    settings = EstimateSettings(**latest_only.setting("estimate"))
    keys = {name: Variable(**it) for name, it in tomllib.loads(STUDY)["variables"].items()}
    rates = by_period(latest_only.table("validate/default_rates"), "sector", "rate")
    macro = by_period(latest_only.table("validate/macro"), "variable", "value")
    known = as_history(rates, macro, as_variables(keys), settings, stock=True)
    model = Copod(fit(known, as_recipe(settings)), as_stock_flow(settings, known))
    pods = model.project(scenario_paths(latest_only.table("validate/scenarios")))
    pd.testing.assert_frame_equal(
        pods, latest_only.table("project/pods"), check_dtype=False, check_like=True
    )


def roles(**given):
    keys = {name: Variable(column="x", kind="rate", role=role) for name, role in given.items()}
    return {name: it.role for name, it in as_variables(keys).items()}


def test_a_name_gives_the_role_unless_the_study_says_otherwise():
    assert roles(gdp=None, oil=None, credit="none") == {"gdp": "gdp", "oil": None, "credit": None}
    assert roles(gdp=None, output="gdp") == {"gdp": None, "output": "gdp"}
    with pytest.raises(InputError, match="both have the role"):
        roles(output="gdp", income="gdp")
