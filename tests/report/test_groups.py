"""Groups, the unit, GDP and the implied buffer, on books small enough to work out by hand."""

import re

import pandas as pd
import pytest

from plimsoll.errors import InputError
from plimsoll.report.blocks import Bars, Grid
from plimsoll.report.codes import Codes
from plimsoll.report.headline import finding, headline
from plimsoll.report.labels import Labels
from plimsoll.report.results import RunResults
from tests.support import run_study
from tests.support.grouped import BANKS, grouped_study
from tests.support.pages import Page


def adverse(run, table, *key):
    return run.table(table).query("scenario == 'adverse'").set_index(list(key))


def test_a_groups_lowest_is_that_of_its_own_path(grouped_run):
    rows = adverse(grouped_run, "capital/groups", "group", "measure")
    # Of 4,000: 460 at the start, 350 after a year and 280 after two. Alpha is lowest in the first.
    state = rows.loc[("state", "car")]
    assert state[["start", "lowest", "shortfall"]].tolist() == pytest.approx([11.5, 7, 20 + 60])
    assert state["period"] == "2026Q4"
    assert rows.loc[("state", "cet1_ratio"), "lowest"] == pytest.approx(100 * 270 / 4000)
    assert rows.loc[("foreign", "car"), "lowest"] == pytest.approx(18)
    assert set(rows.index.unique("group")) == {"state", "foreign", "(no group)"}
    assert set(rows.index.unique("measure")) == {"car", "cet1_ratio"}


def test_the_depletion_stands_beside_the_buffer(grouped_run):
    rows = adverse(grouped_run, "capital/buffers", "bank")
    assert rows.loc[["Alpha", "Beta", "Gamma"], "depletion"].tolist() == pytest.approx([4, 6, 2])
    assert rows.loc["system", "buffer"] == pytest.approx((2.5 * 3000 + 3 * 3000) / 6000)
    # Alpha lacks 1.5% of 1,000, and Beta 3% of 3,000.
    assert "exceeds the buffer at 2 of 4 banks, by 105 CRC bn" in Page.of(grouped_run).text


def test_page_one_follows_the_ratio_that_fails_and_not_cet1(grouped_run):
    verdict, *lines = finding(grouped_run).splitlines()
    assert verdict.endswith(
        "2 of the 4 banks fall below a capital minimum after expected losses, "
        "with a shortfall of 80.0 CRC bn (2.0% of GDP)."
    )
    assert "The system’s total capital ratio falls from 13.5% to 9.8%" in lines[1]
    assert lines[2] == "- By group: At their lowest: state 7.0%, (no group) 13.0%, foreign 18.0%."
    assert "Beta by 60.0 CRC bn and Alpha by 20.0 CRC bn." in lines[3]
    row = headline(grouped_run).iloc[-1]
    assert row[["Lowest total capital", "Shortfall", "% of GDP"]].tolist() == [
        "9.8%",
        "80.0",
        "2.0%",
    ]
    page = Page.of(grouped_run)
    assert verdict.removeprefix("Synthetic data. ") in page.texts_of("p")
    assert "Total capital ratio" in page.texts_of("p") and "CET1 ratio" not in page.texts_of("p")


def test_any_table_or_chart_of_banks_gets_their_groups_and_the_unit(grouped_run):
    labels = Labels(RunResults(grouped_run))
    rows = pd.DataFrame({"bank": ["Gamma", "Beta"], "loss": [1, 2]})
    grid = labels.on(Grid("Losses", rows, {"bank": ("Bank", "text"), "loss": ("Loss", "amount")}))
    assert grid.caption == "Losses (amounts in CRC bn)"
    assert grid.rows[list(grid.columns)].to_numpy().tolist()[1] == ["Beta", "state", 2]
    bars = labels.on(Bars("Losses", ["Beta", "Gamma", "Alpha"], {"Loss": [3, 2, 1]}, "amount"))
    assert bars.labels == ["Beta · state", "Alpha · state", "Gamma · foreign"]
    assert (bars.title, bars.series) == ("Losses (CRC bn)", {"Loss": [3, 1, 2]})


def test_an_anonymous_report_codes_the_groups(tmp_path):
    study = grouped_study(
        tmp_path, BANKS.replace("foreign", "Zorilla Holdings"), "anonymous = true"
    )
    page = run_study(study).report.read_text(encoding="utf-8")
    assert "Zorilla" not in page and not re.search(r"\bstate\b", page)
    assert re.search(r"At their lowest: Group \d 7.0%, \(no group\) 13.0%, Group \d 18.0%", page)
    codes = Codes({"foreign": "Group 1", "Zorilla": "Group 2"})
    text = "Zorilla, in 'foreign', lends in foreign currency"
    assert codes.in_text(text) == "Group 2, in 'Group 1', lends in foreign currency"


def test_an_older_edition_ignores_the_column_and_a_gdp_in_another_unit_is_queried(tmp_path):
    study = grouped_study(tmp_path)
    text = study.read_text().replace("edition = 3", "edition = 1").replace("4000\n", "4e9\n")
    study.write_text(text)
    run = run_study(study)
    assert "capital/groups" not in run.tables and "By group" not in finding(run)
    assert "ignores the column `group`" in Page.of(run).text
    assert "report.gdp is in the unit" in run.table("report/warnings")["message"].sum()


def test_two_spellings_of_a_group_are_refused(tmp_path):
    with pytest.raises(InputError, match="spells this group with other capitals"):
        run_study(grouped_study(tmp_path, BANKS.replace("Beta,state", "Beta,State")))
