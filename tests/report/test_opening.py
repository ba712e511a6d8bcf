"""The opening books in the report and in `explain`, on banks small enough to work out by hand."""

import pandas as pd
import pytest

from plimsoll.models.capital.opening_summary import after_day_one, totals_by_source
from plimsoll.report.headline import finding
from plimsoll.report.results import RunResults
from plimsoll.report.sections.opening import build
from plimsoll.tracing.explain import explanation
from plimsoll.warehouse import corrections
from tests.support import PODS_STUDY, run_study, write_study
from tests.support.forgery import forge
from tests.support.pages import Page

STUDY = "edition = 3\n" + PODS_STUDY.replace("4000", "500").replace(
    "[cimdo]\ncorrelation = 0.5\n", ""
)


def run_with(folder, banks, extra=""):
    """Each bank has loans of 1,000, a fifth in default. It needs 200 × ½ + 800 × 2% × ½ = 108."""
    names = [bank.partition(",")[0] for bank in banks]
    return run_study(
        write_study(
            folder,
            f'{STUDY}[capital]\nprovisions = "forward"\n{extra}',
            pods="scenario,year,sector,pod,mean_pod\nadverse,1,firms,0.04,0.02\n",
            exposures=pd.DataFrame({"bank": names}).assign(
                sector="firms", exposure=1000, stage3=200
            ),
            banks="\n".join(["bank,capital,rwa,income,allowance,buffer", *banks]),
        )
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    banks = ["Thinwall,150,1000,20,28,4", "Capital,150,1000,20,,", "Oakleaf,150,1000,20,120,"]
    return run_with(tmp_path_factory.mktemp("opening"), banks, "[report]\nanonymous = true\n")


def grids(run):
    return [block.rows for block in build(RunResults(run)) if hasattr(block, "rows")]


def test_each_figure_is_shown_with_its_source(run):
    rows = grids(run)[0].set_index(["item", "source"])[["banks", "amount"]]
    assert list(rows.loc["Total capital", "Given"]) == [3, 450]
    assert list(rows.loc["Allowance held", "Given"]) == [2, 148]
    assert list(rows.loc["Allowance held", "As needed"]) == pytest.approx([1, 108])
    assert list(rows.loc["Under-provisioning", "Needed less held"]) == pytest.approx([1, 80])
    assumed = "Buffer, 2.5% of risk-weighted assets", "The setting capital.buffer"
    assert list(rows.loc[assumed]) == [2, 50]


def test_a_bank_s_assumed_figures_are_named_under_its_code(run):
    codes = run.table("report/codes").set_index("name")["code"]
    assumed = grids(run)[2].set_index("bank")["assumed"].dropna()
    assert assumed.to_dict() == {codes["Capital"]: "allowance held"}
    page = run.report.read_text(encoding="utf-8")
    assert "Opening books" in page and "Thinwall" not in page and "Oakleaf" not in page


def test_the_day_one_adjustment_stands_apart_from_the_stress(run):
    assert (
        "Before any stress, 1 bank holds 80.0 less in allowances than its loans need. Every "
        "scenario bears that cost, which alone, before tax, takes the system’s total capital "
        "ratio from 15.0% to 12.3%, and puts 1 bank below a minimum."
    ) in finding(run)
    assert grids(run)[-1][["start", "after"]].to_numpy().tolist() == [pytest.approx([15, 7])]
    assert (
        "Day-one provisions"
        in run.report.read_text(encoding="utf-8").partition("Opening books</h2>")[0]
    )


def test_a_slight_gap_stays_out_of_the_finding(tmp_path):
    run = run_with(tmp_path, ["Only,150,1000,20,107.75,"])
    assert "Before any stress" not in finding(run)
    assert "the bank holds 0.250 less in allowances" in Page.of(run).text
    assert len(grids(run)) == 2


def test_explain_gives_the_books_and_the_day_one_line(run):
    found = explanation(run, bank="Thinwall")
    steps = {step.title: step for step in found.steps}
    books = steps["Opening books"].rows.set_index("item")
    assert found.agrees and steps["Opening books"].agrees
    assert list(books.loc["day_one", ["amount", "source"]]) == [80, "needed less held"]
    assert "opening 150 - day_one 80 + income 20" in steps["Capital, step by step"].gist
    assert "opening allowance, with day_one, 108" in steps["Provisions"].gist


def test_the_buffer_s_percentage_is_weighted_by_risk_weighted_assets():
    books = pd.DataFrame(
        {"bank": list("abab"), "item": ["rwa"] * 2 + ["buffer"] * 2, "amount": [100, 300, 2, 4.0]}
    )
    buffer = totals_by_source(books.assign(source="given")).iloc[-1]
    assert (buffer["amount"], buffer["percent"]) == (14, 3.5)


def test_any_minimum_can_tip_a_bank_but_not_one_that_is_below_already():
    figures = pd.DataFrame({"capital": [20, 20, 7], "tier1": [18, 18, 7], "assets": [500, 100, 99]})
    minima = {"car": 8, "cet1_ratio": 4.5, "tier1_ratio": 6, "leverage_ratio": 3}
    after = after_day_one(figures.assign(rwa=100, day_one=4), "car", minima)
    assert list(after["tips"]) == [True, False, False] and list(after["after"]) == [16, 16, 3]


def test_explain_notices_books_and_paths_that_do_not_follow_unless_corrected(tmp_path, monkeypatch):
    def verdicts():
        steps = {step.title: step.agrees for step in explanation(run, bank="Only").steps}
        return steps["Opening books"], steps["Provisions"]

    run = run_with(tmp_path, ["Only,150,1000,20,28,"])
    books = run.table("capital/opening")
    forge(run, "capital/opening", amount=books["amount"].mask(books["item"] == "day_one", 70))
    forge(run, "capital/paths", allowance=run.table("capital/paths")["allowance"] + 1)
    assert verdicts() == (False, False)
    later = corrections.Correction("later", "", "", ("capital/paths",))
    monkeypatch.setattr(corrections, "CORRECTIONS", (later,))
    assert verdicts() == (False, None)
