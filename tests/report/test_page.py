import numpy as np
import pandas as pd
import pytest

from plimsoll.report import blocks
from plimsoll.report.headline import finding, headline
from plimsoll.report.page import render
from plimsoll.report.results import RunResults
from tests.support import run_study
from tests.support.pages import HOSTILE, Page


def page_with(run, *content):
    section = blocks.Section("Trial", lambda results: content, needs=())
    return Page(render(RunResults(run), [section]))


def without(run, *stages):
    results = RunResults(run)
    results.tables = [it for it in results.tables if not it.startswith(stages)]
    return Page(render(results))


def test_the_sections_come_in_order(history_run):
    expected = [
        "Finding",
        "Capital",
        "Scenarios",
        "Probabilities of default",
        "Loss distributions",
        "Where the losses come from",
        "Joint distress",
        "Change since the previous quarter",
        "Model quality",
        "Data warnings",
        "Method and provenance",
    ]
    page = Page.of(history_run)
    assert [it for it in page.texts_of("h2") if it in expected] == expected
    assert "The prior here is normal, with correlations estimated" in page.text
    assert "Synthetic" not in page.text


def test_the_headline_is_the_stored_figures(hostile_run):
    worst = HOSTILE[2]
    losses, ratios = (
        hostile_run.table(it).query("scenario == @worst", local_dict={"worst": worst})
        for it in ("simulate/losses", "capital/ratios")
    )
    system, banks = ratios.query("bank == 'system'"), ratios.query("bank != 'system'")
    lost = losses.query("bank == 'system'")["el"].sum()
    last = banks.query("year == 2")  # with no income, the last year is the lowest
    below = (last["stressed_car"] < 8).sum()
    assert 0 < below < len(last)
    assert headline(hostile_run).iloc[-1].to_dict() == {
        "Scenario": worst,
        "Expected loss": f"{lost:,.0f}",
        "% of loans": "8.0%",  # PDs of 6% and 10%, at an LGD of a half
        "Lowest ratio": f"{system['stressed_car'].min():.1f}%",
        "Tail ratio": f"{system['tail_car'].min():.1f}%",
        "Banks below minimum": str(below),
        "Shortfall": f"{last['shortfall'].sum():,.0f}",
    }
    assert finding(hostile_run).startswith(f"Synthetic data. In the hardest scenario, “{worst}”")
    assert f"{below} of the 6 banks" in finding(hostile_run)


def test_the_finding_suits_one_bank_and_one_scenario(lone_run):
    assert finding(lone_run).startswith("In the scenario “adverse”")
    assert "over 1 year." in finding(lone_run)
    assert "the bank does not fall below" in finding(lone_run)


def test_losses_are_marked(lone_run):
    loss = lone_run.table("simulate/losses").iloc[0]
    marks = dict(it.split() for it in Page.of(lone_run).texts_of("text") if it[:2] in "EL VaR ES")
    for label, column in {"EL": "el", "VaR": "var", "ES": "es"}.items():
        assert float(marks[label]) == pytest.approx(loss[column], rel=0.005)


def test_names_stay_text(hostile_run):
    page = Page.of(hostile_run)
    assert not {"script", "img"} & {tag for tag, _ in page.elements}
    assert set(HOSTILE) <= set(page.texts_of("th"))
    assert set(HOSTILE) <= set(page.texts_of("span"))


def test_names_stay_text_in_the_terminal(hostile_run, cli):
    warehouse = ("--warehouse", hostile_run.folder.parents[1])
    explained = cli("explain", "latest", "--bank", "=1+1", *warehouse).out
    compared = cli("diff", hostile_run.manifest.previous, "latest", *warehouse).out
    for printed in (explained, compared):
        assert all(name in printed for name in HOSTILE)
        assert "(synthetic data)" in printed


def test_synthetic_data_are_labelled_on_every_figure(hostile_run):
    page = Page.of(hostile_run)
    assert page.texts_of("span").count("synthetic") == len(page.attributes_of("figure")) > 10


def test_warnings_and_checks_are_shown(hostile_run):
    text = Page.of(hostile_run).text
    assert hostile_run.table("capital/warnings")["message"][0] in text
    stages = [it for it in hostile_run.tables if it.endswith("/checks") and it != "report/checks"]
    assert f"against {sum(len(hostile_run.table(it)) for it in stages)} expectations" in text


def test_the_change_since_the_previous_quarter_names_its_cause(hostile_run):
    text = Page.of(hostile_run).text
    assert hostile_run.manifest.previous in text
    assert "The largest cause: exposures." in text


def test_a_run_may_lack_any_part_of_the_main_line(history_run):
    assert "Capital" not in without(history_run, "capital").texts_of("h2")
    later = ("capital", "simulate", "cimdo")
    assert "Probabilities of default" in without(history_run, *later).texts_of("h2")
    assert "no bank credit losses" in without(history_run, *later, "project", "estimate").text


def test_a_failing_section_fails_the_stage(lone_run, monkeypatch):
    broken = blocks.Section("Broken", lambda results: [1 / 0], needs=())
    monkeypatch.setattr("plimsoll.report.contents.sections", lambda: [broken])
    with pytest.raises(Exception, match="division by zero"):
        run_study(lone_run.folder.parents[2] / "study.toml")


def test_bars_are_in_proportion_and_stack_both_ways(lone_run):
    bars = blocks.Bars("Bars", ["row"], {"a": [2], "b": [-2], "c": [4]}, stacked=True)
    drawn = [it for it in page_with(lone_run, bars).attributes_of("rect") if "%" in it["x"]]
    spans = [(it["x"], it["width"]) for it in drawn]
    assert spans == [("25.0%", "25.0%"), ("0.0%", "25.0%"), ("50.0%", "50.0%")]


def test_a_line_breaks_at_a_blank_and_a_bins_area_is_its_probability(lone_run):
    line = blocks.Line("a", [0, 1, 2, 3, 4], [0, 10, np.nan, 5, 0])
    histogram = blocks.Histogram("Bins", [0, 1, 3], [0.5, 0.5])
    page = page_with(lone_run, blocks.Lines("Lines", [line]), histogram)
    paths = {it.get("class"): it["d"] for it in page.attributes_of("path")}
    assert paths["line"] == "M0 100L25 0M75 50L100 100"
    assert paths["mass"] == "M0 100V4.0H33.33V52.0H100V100Z"


def test_empty_and_flat_blocks_are_drawn(lone_run):
    page = page_with(
        lone_run,
        blocks.Grid("Grid", pd.DataFrame({"a": []}), {"a": ("A", "amount")}),
        blocks.Lines("No lines", []),
        blocks.Lines("Flat", [blocks.Line("a", [1], [0]), blocks.Line("b", [1], [np.nan])]),
        blocks.Bars("No bars", [], {"a": []}),
        blocks.Histogram("One point", [0, 0], [1]),
        blocks.Heatmap("Blank", pd.DataFrame([[np.nan]])),
        blocks.Panels("No panels", []),
    )
    assert len(page.attributes_of("figure")) == 7
    assert "nan" not in repr(page.elements) + page.text


def test_a_grid_marks_low_values_and_says_what_it_leaves_out(lone_run):
    rows = pd.DataFrame({"ratio": [7.97, *[9] * 1200]})
    grid = blocks.Grid("Grid", rows, {"ratio": ("Ratio", "percent")}, floors={"ratio": 8})
    page = page_with(lone_run, grid)
    assert page.texts_of("th")[:2] == ["<8.0%", "9.0%"]
    assert "201 more rows" in page.text
