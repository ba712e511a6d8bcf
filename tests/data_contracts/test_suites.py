"""Warnings of likely mistakes, and a study's own expectations."""

import json

import numpy as np
import pandas as pd
import pytest

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.expectations import plain
from plimsoll.data_contracts.expectations.likely_mistakes import likely_mistakes
from plimsoll.data_contracts.expectations.own_suites import read_suite, starting_suite
from plimsoll.data_contracts.expectations.suites import evaluate
from plimsoll.errors import InputError
from tests.support import computed, edit, pods_study, run_study

BANKS = pd.DataFrame(
    {"bank": ["A", "B"], "capital": [9100, 5600], "rwa": [70_000, 42_000], "cet1": [8000, 5000]}
).assign(assets=150_000, income=1200, buffer=2.5, source_file="banks.csv", source_row=[2, 3])


def doubts(**tables):
    return evaluate(likely_mistakes({"banks": BANKS} | tables, {}), find=plain.breaches).warnings


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("cet1", [8000, 11.9]),
        ("assets", [150_000, 7e7]),
        ("income", [1200, 8e5]),
        ("buffer", [2.5, 0.025]),
    ],
)
def test_a_ratio_or_another_scale_is_warned_of_by_cell(column, values):
    assert not doubts()
    (warning,) = doubts(banks=BANKS.assign(**{column: values}))
    assert warning.startswith(f"banks.csv, row 3, column '{column}'")


def test_losses_that_are_all_gains():
    rows = pd.DataFrame({"scenario": ["up", "up", "down", "down"], "bank": "A"})
    (warning,) = doubts(other_losses=rows.assign(amount=[-30, -12, -5, 40]))
    assert "all the other losses of 'up'" in warning


@pytest.mark.parametrize("frequency", ["Q", "M"])
@pytest.mark.parametrize("seed", range(5))
def test_year_to_date_figures_are_told_from_seasonal_ones(frequency, seed):
    random, periods = np.random.default_rng(seed), pd.period_range("2015", "2021", freq=frequency)
    year = (periods + seed).year  # fiscal years too
    own = pd.Series(random.uniform(40, 80, len(periods)) * np.where(periods.quarter == 4, 1.5, 1))
    labels = periods.strftime("%YQ%q" if frequency == "Q" else "%YM%m")
    rows = pd.DataFrame({"period": labels, "assets": 2e4, "bank": None})
    assert not doubts(income_history=rows.assign(income=own))
    (warning,) = doubts(income_history=rows.assign(income=own.groupby(year).cumsum()))
    assert "cumulative = true" in warning


def suite(*expectations):
    entries = [{"type": kind, "kwargs": kwargs, **more} for kind, kwargs, more in expectations]
    return json.dumps({"name": "own", "expectations": entries})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "line 1: not JSON"),
        ("[]", "a list called `expectations`"),
        ('{"expectations": [3]}', "expectation 1: give it a `type`"),
        (suite(("x", {}, {"severity": "high"})), "`severity` must be"),
        (suite(("x", {"row_condition": "rwa > 0", "condition_parser": "pandas"}, {})), "run code"),
    ],
)
def test_a_suite_that_cannot_be_used_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        read_suite("banks", "own.json", content.encode())


def test_every_input_has_a_suite_to_start_from():
    for name, table in catalog.inputs().items():
        assert read_suite(name, "a.json", starting_suite(table).encode())


def test_an_own_suite_is_stored_warns_and_refuses(tmp_path, cli):
    empty = '[inputs.other_losses]\npath = "none.csv"\n[inputs.overrides]\npath = "nil.csv"\n'
    study = pods_study(
        tmp_path / "study", empty, none="scenario,bank,amount\n", nil="scenario,year,sector,pod\n"
    )
    assert "no rows, which is read as none" in cli("check", study, "--suites", study.parent).out
    edit(study, 'path = "banks.csv"', 'path = "banks.csv"\nexpectations = "banks.json"')
    file = study.with_name("banks.json")
    own = json.loads(file.read_text("utf-8"))
    ratio = {"column": "capital / rwa", "min_value": 0.12}
    own["expectations"] += json.loads(
        suite(
            ("expect_column_values_to_be_between", ratio, {"severity": "warning"}),
            ("expect_table_row_count_to_equal", {"value": 3}, {"severity": "info"}),
        )
    )["expectations"]
    file.write_text(json.dumps(own), "utf-8")
    run = run_study(study)
    assert run.content(run.manifest.sources["banks.expectations"][0]["file"]) == file.read_bytes()
    (warning,) = run.table("validate/warnings")["message"]
    assert warning.startswith("banks.csv, row 2, column 'capital / rwa': 0.1125 breaks")
    assert list(run.table("validate/checks").query("not success")["severity"]) == [
        "warning",
        "info",
    ]
    assert "validate/other_losses" not in run.tables and "capital" in computed(run)

    edit(file, '"info"', '"critical"')
    with pytest.raises(InputError, match=r"banks\.csv: found 2, which breaks expectation"):
        run_study(study)
