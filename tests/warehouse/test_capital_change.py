import pandas as pd
import pytest

from plimsoll.tracing.diff import compare
from plimsoll.warehouse.capital_change import capital_change
from tests.support import pods_study, run_study
from tests.support.pages import Page

BANKS = "bank,capital,cet1,rwa,income\nNorth,90,{cet1},800,{income}\nSouth,45,40,300,6\n"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The system loses 22 and 33 in the adverse years; it earns 18 a year, and then 7."""
    folder = tmp_path_factory.mktemp("capital")
    return [
        run_study(pods_study(folder, banks=BANKS.format(cet1=cet1, income=income)), as_of=as_of)
        for as_of, cet1, income in (("2024Q3", 70, 12), ("2024Q4", 81, 1))
    ]


def test_the_change_in_the_lowest_ratio_is_split_by_item(runs, cli):
    found = compare(*runs)
    low = found.system.set_index("scenario").loc["adverse"]
    assert (found.measure, low["period_before"], low["period_after"]) == (
        "cet1_ratio",
        "2026Q3",
        "2026Q4",
    )
    assert [low["before"], low["after"]] == pytest.approx([91 / 11, 80 / 11])
    parts = found.waterfall.query("scenario == 'adverse' and change != 0").set_index("item")
    assert parts["change"].to_dict() == pytest.approx({"start": 1, "income": -2})
    text = Page.of(runs[1]).text
    assert "lowest CET1 ratio was 8.3% (in 2026Q3) and is now 7.3% (in 2026Q4)" in text
    printed = cli("diff", runs[0].id, runs[1].id, "--warehouse", runs[0].folder.parents[1]).out
    assert "Pre-provision profit" in printed and "2026Q3" in printed


def test_the_lowest_points_are_those_of_the_summary(runs):
    found = compare(*runs)
    lows = pd.concat([found.system.assign(bank="system"), found.banks])
    both = lows.merge(runs[1].table("capital/summary").query("measure == 'cet1_ratio'"))
    assert len(both) == 4
    assert list(both["after"]) == list(both["lowest"])
    assert list(both["period_after"]) == list(both["period"])
    sums = found.waterfall.groupby("scenario")["change"].sum()
    assert list(sums) == pytest.approx(list(found.system["change"]))


def test_a_run_without_a_path_is_compared_at_year_ends(runs):
    older = {"capital/ratios": runs[0].table("capital/ratios")}
    found = capital_change(older.get, runs[1].table)
    low = found.lows.set_index(["scenario", "bank"]).loc["adverse", "system"]
    assert (found.measure, found.parts.empty, "year ends" in found.note) == ("car", True, True)
    assert [low["before"], low["after"]] == pytest.approx([116 / 11, 94 / 11])
