"""Wherever the headline's loss is given, it is the one that capital is charged."""

import pandas as pd
import pytest
from openpyxl import load_workbook

from plimsoll.notebook.headline import headline_html
from plimsoll.report.headline import finding, headline
from plimsoll.report.workbook import write_workbook
from plimsoll.tracing.diff import compare
from plimsoll.tracing.explain import explanation
from tests.support import PODS_STUDY, run_study, write_study
from tests.support.pages import Page

STUDY = "edition = 2\n" + PODS_STUDY.replace("4000", "1000")
CHARGED = 20 * (1.1 + 1.32 + 1.584)
"""A year's loss of 20 on the opening loans, times each year's mean balance at 20% growth."""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A quarter in which loans stay as they are, and one in which they grow."""
    folder = tmp_path_factory.mktemp("growth")
    tables = {
        "pods": pd.DataFrame({"year": [1, 2, 3]}).assign(
            scenario="adverse", sector="firms", pod=0.04, mean_pod=0.01
        ),
        "exposures": "bank,sector,exposure\nA,firms,1000\n",
        "banks": "bank,capital,rwa,income\nA,150,1000,20\n",
    }
    text = STUDY.replace("[cimdo]\ncorrelation = 0.5\n", "") + "[bank_model]\nfirm_growth.adverse"
    return [
        run_study(write_study(folder, f"{text} = [{growth}]\n", **tables), as_of=as_of)
        for as_of, growth in (("2024Q3", 0), ("2024Q4", 20))
    ]


def test_every_headline_gives_the_loss_that_capital_is_charged(runs, tmp_path):
    run = runs[1]
    assert run.manifest.headline[0]["el"] == pytest.approx(CHARGED)
    assert headline(run)["Expected loss"][0] == "80.1"
    for text in (finding(run), headline_html(run), Page.of(run).text):
        assert "8.0% of loans over 3 years" in text
    write_workbook(run, tmp_path / "run.xlsx")
    rows = load_workbook(tmp_path / "run.xlsx", read_only=True)["Headline"].values
    (row,) = (row for row in rows if row and row[0] == "adverse")
    assert row[:3] == ("adverse", pytest.approx(CHARGED), pytest.approx(CHARGED / 1000))


def test_losses_on_the_opening_loans_are_labelled(runs):
    note = "capital is charged an expected loss of 80.1, against 60.0 here"
    assert Page.of(runs[1]).text.count(note) == 2
    assert "capital is charged" not in Page.of(runs[0]).text


def test_the_causes_add_up_to_the_change_in_the_headline(runs):
    found = compare(*runs)
    causes = found.causes.query("change != 0").set_index("cause")["change"]
    assert causes.to_dict() == pytest.approx({"growth": CHARGED - 60})
    assert found.results.set_index("figure").loc["el", "change"] == pytest.approx(CHARGED - 60)
    assert "was 60.0 and is now 80.1" in Page.of(runs[1]).text


def test_explain_takes_the_opening_loans_loss_to_the_one_charged(runs):
    found = explanation(runs[1])
    (step,) = (step for step in found.steps if step.title == "Growth of loans")
    assert list(step.rows["loan_growth"]) == pytest.approx([1.1, 1.32, 1.584]) and found.agrees
    assert "Growth of loans" not in [step.title for step in explanation(runs[0]).steps]
