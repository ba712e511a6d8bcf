import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from plimsoll.data_contracts.study import decode_study
from plimsoll.errors import InputError
from plimsoll.tasks import estimate, project
from tests.support import (
    BOOK,
    HISTORY_STUDY,
    check_study,
    history_tables,
    pods_study,
    run_study,
    write_study,
)
from tests.support.stages import FakeRun

STUDY = HISTORY_STUDY.replace(BOOK, "").partition("[simulate]")[0]


def measured_as(measure, extra=""):
    return STUDY.replace('unit = "fraction"', f'unit = "fraction"\nmeasure = "{measure}"') + extra


def warnings(run, stage):
    return " ".join(run.table(f"{stage}/warnings")["message"])


@pytest.fixture(scope="module")
def loss_rates(tmp_path_factory):
    tables = history_tables()
    tables["default_rates"]["firms"] *= np.resize([1.2, 1, 0.9, 1], 80)
    tables["default_rates"].loc[20, "firms"] = -0.001
    extra = """
[estimate]
exclude = ["2020 Q2..2020Q3", 2010]
fixed.households = ["unemployment level", "gdp yearly_change lag 1"]
[simulate]
lgd = { firms = 0.5, households = 0.25 }
"""
    folder = tmp_path_factory.mktemp("loss_rates")
    return run_study(write_study(folder, measured_as("loss_rate", extra), **tables))


def test_the_history_records_rates_floors_and_exclusions(loss_rates):
    rows = loss_rates.table("estimate/history")
    floored, plain = rows[rows["floored"]], rows[~rows["floored"]]
    assert floored[["sector", "period", "rate"]].to_numpy().tolist() == [
        ["firms", "2008Q1", -0.001]
    ]
    assert "1 of 160 rates near or below zero were raised" in warnings(loss_rates, "estimate")
    lgd = plain["sector"].map({"firms": 0.5, "households": 0.25})
    np.testing.assert_allclose(plain["pod"] * lgd, plain["rate"])
    excluded = sorted(set(rows.loc[rows["excluded"], "period"]))
    assert excluded == ["2010Q1", "2010Q2", "2010Q3", "2010Q4", "2020Q2", "2020Q3"]


def test_the_history_records_the_seasons_that_were_taken_out(loss_rates):
    seasons = loss_rates.table("estimate/history").pivot(index="period", columns="sector")["season"]
    assert seasons["firms"].idxmax().endswith("Q1") and not seasons["households"].any()


def test_a_fixed_sector_has_its_one_specification(loss_rates):
    terms = loss_rates.table("estimate/coefficients").query("sector == 'households'")["term"]
    assert set(terms) == {"constant", "unemployment level lag 0", "gdp yearly_change lag 1"}
    p_values = loss_rates.table("estimate/sectors").set_index("sector")["search_p_value"]
    assert np.isnan(p_values["households"]) and p_values["firms"] < 0.05


def test_the_stored_tables_project_as_the_fitted_model_does(loss_rates):
    from plimsoll.models.copod.fitting import fit
    from plimsoll.tasks.loaders.history import load_history, load_recipe, scenario_paths
    from plimsoll.tasks.loaders.stored_run import stage_view

    context = stage_view(loss_rates, estimate.STAGE)
    model = fit(load_history(context), load_recipe(context))
    fresh = model.project(scenario_paths(loss_rates.table("validate/scenarios"))["adverse"])
    stored = loss_rates.table("project/pods").query("scenario == 'adverse'")
    assert_frame_equal(stored[fresh.columns].reset_index(drop=True), fresh, rtol=1e-12)


def test_the_report_shows_the_diagnostics(loss_rates):
    assert set(loss_rates.table("project/drivers")["scenario"]) == {"adverse"}
    assert "the range of history is left by" in warnings(loss_rates, "project")
    page = (loss_rates.folder / "report" / "report.html").read_text(encoding="utf-8")
    for words in ("Search p-value", "share of the rise", "Highest seen", "unemployment: level"):
        assert words in page


def test_npl_ratios_and_a_model_without_macro_terms_are_warned_of(tmp_path):
    extra = "[estimate]\nmethod = 'best'\nfixed = { firms = [], households = ['previous_pod'] }"
    run = run_study(write_study(tmp_path, measured_as("npl_ratio", extra), **history_tables()))
    assert "a stock" in warnings(run, "estimate")
    assert "'firms', 'households' does not respond" in warnings(run, "estimate")


def test_given_pods_are_passed_on(tmp_path):
    run = run_study(pods_study(tmp_path))
    rows = run.table("project/pods")
    assert rows["pod"].tolist() == run.table("validate/pods")["pod"].tolist()
    assert rows["low"].equals(rows["pod"]) and rows["high"].equals(rows["pod"])
    assert (rows["length"] == 1).all() and rows["probit_sd"].isna().all()


@pytest.mark.parametrize(
    ("measure", "extra", "expected"),
    [
        ("loss_rate", "", ["simulate.lgd"]),
        ("loss_rate", "[estimate]\nhistorical_lgd = 0.4", []),
        ("default_rate", "", []),
        ("npl_ratio", "", []),
    ],
)
def test_only_loss_rates_tie_estimation_to_the_simulation(measure, extra, expected):
    keys = estimate.STAGE.needs.settings_in(
        decode_study(measured_as(measure, extra).encode(), "study")
    )
    assert [it for it in keys if it.startswith("simulate")] == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('x = { column = "x", kind = "rate", sign = { "0-2" = "+", "2-" = "-" } }', "two ranges"),
        ('x = { column = "x", kind = "rate", sign = { "3-1" = "+" } }', "not a range of lags"),
        ('x = { column = "x", kind = "rate", lags = [-1] }', "lags"),
        ('[estimate]\nexclude = ["2021..2020"]', "ends before it starts"),
        ('[estimate]\nexclude = ["covid"]', "not a period"),
        ("[estimate]\nregressors = [3, 2]", "smaller number first"),
        ("[estimate]\nsupports = { constant = [0, -4] }", "lower end first"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        decode_study((STUDY + keys).encode(), "study")


def test_the_periods_pods_average_to_the_years(loss_rates):
    keys = ["scenario", "year", "sector"]
    paths = loss_rates.table("project/paths")
    yearly = loss_rates.table("project/pods").set_index(keys)["pod"].sort_index()
    np.testing.assert_allclose(paths.groupby(keys)["pod"].mean(), yearly, rtol=1e-14)
    assert set(paths["period"]) == set(loss_rates.table("validate/scenarios")["period"])


@pytest.mark.parametrize(
    ("as_of", "ends"),
    [("2025Q3", ["2026Q3", "2027Q3", "2027Q4"]), ("2025", ["2026", "2027", "2028"])],
)
def test_given_pods_are_dated_by_the_ends_of_their_years(as_of, ends):
    given = pd.DataFrame({"year": [1, 2, 3], "length": [1, 1, 0.25], "pod": 0.02})
    given = given.assign(scenario="adverse", sector="firms", mean_pod=0.02)
    keys = {"name": "s", "as_of": as_of, "inputs": {"pods": {"path": "pods.csv"}}}
    paths = FakeRun(keys, {"validate/pods": given}).compute(project.STAGE).paths
    assert list(paths["period"]) == ends


def test_a_misspelt_secured_sector_is_refused_without_banks(tmp_path):
    text = measured_as("npl_ratio", "\n[sectors.household]\nproperty = true\n")
    with pytest.raises(InputError, match="Did you mean 'households'"):
        check_study(write_study(tmp_path, text, **history_tables()))
