"""Each sentence of the finding, on books small enough to work out by hand."""

import pandas as pd

from plimsoll.report.blocks import Section
from plimsoll.report.headline import finding, headline
from plimsoll.report.outcome import scenario_order
from plimsoll.report.results import RunResults
from tests.support import PODS_STUDY, run_study, write_study
from tests.support.pages import Page

STUDY = PODS_STUDY.replace("4000", "1000").replace("[cimdo]\ncorrelation = 0.5\n", "")
SHRINKING = """[bank_model]
tax_rate = 0
payout = 0
firm_growth.adverse = [-20]
firm_growth.baseline = [0]
"""


def run_with(folder, pods, banks=("A,100,1000,10",), extra="", **tables):
    """Each bank lends 1,000 to a sector of its own name, at an LGD of a half.

    `pods` gives, by scenario, each year's PD, or a tuple of them with one for each bank.
    """
    names = [bank.partition(",")[0] for bank in banks]
    rows = pd.DataFrame(
        {"scenario": scenario, "year": year, "sector": sector, "pod": pod, "mean_pod": 0.02}
        for scenario, path in pods.items()
        for year, given in enumerate(path, 1)
        for sector, pod in zip(names, given if len(names) > 1 else [given], strict=True)
    )
    tables |= {
        "pods": rows,
        "exposures": pd.DataFrame({"bank": names, "sector": names, "exposure": 1000}),
        "banks": "\n".join(["bank,capital,rwa,income", *banks]),
    }
    correlation = "[cimdo]\ncorrelation = 0.5\n" * (len(names) > 1)
    return run_study(write_study(folder, STUDY + correlation + extra, **tables))


def test_a_long_calm_scenario_does_not_hide_a_short_hard_one(tmp_path):
    run = run_with(tmp_path, {"baseline": [0.02] * 6, "adverse": [0.08]})
    assert finding(run).splitlines()[:4] == [
        "In the hardest scenario, “adverse”, the bank falls below the 8% capital minimum after "
        "expected losses, with a shortfall of 10.0.",
        "- The scenario: Over 1 year: the study gives the PDs, which reach 8.0% a year, against "
        "2.0% in the long run.",
        "- The ratio that binds: The system’s total capital ratio falls from 10.0% to 7.0% at its "
        "lowest, in 2025Q4; the minimum is 8%.",
        "- Largest causes: Credit losses, 4.0 points. Against that, 1.0 points come from "
        "pre-provision profit.",
    ]
    assert "4.0% of loans over 1 year, against 6.0% over 6 years in “baseline”." in finding(run)
    assert "better off" not in finding(run)
    for lacking in (("capital",), ("capital", "simulate")):
        results = RunResults(run)
        results.tables = [table for table in results.tables if not table.startswith(lacking)]
        assert scenario_order(results) == ["baseline", "adverse"]


def test_a_longer_stress_is_compared_with_the_baseline_over_the_same_years(tmp_path):
    # The baseline ends lower only because it goes on for longer.
    text = finding(run_with(tmp_path, {"baseline": [0.04] * 5, "adverse": [0.1]}))
    assert "“baseline”, the bank" in text and "better off" not in text


def test_shrinking_assets_are_not_taken_for_income(tmp_path):
    run = run_with(tmp_path, {"baseline": [0.03], "adverse": [0.04]}, extra=SHRINKING)
    text = finding(run)
    assert text.startswith("In the hardest stress, “adverse”")
    assert "only because risk-weighted assets shrink from 1,000 to 800, while capital" in text
    assert "covers" not in text and "The system’s ratio is lowest in “baseline”: 9.5%." in text
    assert "“adverse” leaves the system better off than “baseline” does" in text


def test_income_covers_the_losses_only_where_it_does(tmp_path):
    assert "covers the losses;" in finding(run_with(tmp_path, {"s": [0.01, 0.01]}))
    text = finding(run_with(tmp_path, {"s": [0.004, 0.024]}))
    assert "holds above its starting 10.0%, though losses exceed" in text
    assert "pre-provision profit in 1 of the 2 years" in text
    text = finding(run_with(tmp_path, {"s": [(0.01, 0.01)]}, ["A,79,1000,30", "B,100,1000,0"]))
    assert "covers the losses in total, though not in every year at 1 bank" in text
    assert "1 bank starts below a minimum and is above it by the first step’s end" in text


def test_a_scenario_that_is_harder_for_another_bank_is_named(tmp_path):
    pods = {"baseline": [(0.02, 0.02)], "one": [(0.2, 0.01)], "two": [(0.02, 0.14)]}
    text = finding(run_with(tmp_path, pods, ["A,175,1000,0", "B,100,1000,0"]))
    assert "“one”, 1 of the 2 banks falls" in text and "short: A by 5.00." in text
    assert "“two” takes 1 bank below the minimum that “one” does not." in text
    assert "The shortfall is largest in “two”: 50" in text
    assert "“one” leaves 1 of the 2 banks better off than “baseline” does." in text


def test_the_shortfall_keeps_every_bank_at_the_minimum_throughout(tmp_path):
    # A lacks 20 in the first year and then recovers; B lacks 30 in the second.
    pods = {"s": [(0.18, 0.02), (0.02, 0.08)]}
    run = run_with(tmp_path, pods, ["A,100,1000,50", "B,100,1000,0"])
    assert float(headline(run)["Shortfall"][0]) == 50
    assert "both banks fall below" in finding(run) and "B by 30.0 and A by 20.0" in finding(run)


def test_a_tied_market_shock_is_given_beside_the_headline(tmp_path):
    extra = '[inputs.market_positions]\npath = "bonds.csv"\n[market_risk]\nstress.s = "rates_up"\n'
    bonds = "bank,kind,position,duration\nA,rate,400,4\n"
    run = run_with(tmp_path, {"s": [0.02]}, extra=extra, bonds=bonds)
    # 400 × 4 × 2.5% off a capital of 100.
    assert (
        "leave out the market shock “rates_up” that is tied to “s”. With it the system’s lowest "
        "ratio there is 6.0%, with 1 bank below the minimum and a shortfall of 20"
    ) in finding(run)
    assert "after expected losses and before the market shock" in Page.of(run).text


def test_stresses_on_different_footings_are_marked(tmp_path):
    extra = (
        '[inputs.market_positions]\npath = "bonds.csv"\n[market_risk]\nstress.bad = "rates_up"\n'
        "[capital]\nmarket_shocks = true\n"
    )
    pods = {"baseline": [0.02], "bad": [0.03], "worse": [0.04]}
    run = run_with(tmp_path, pods, extra=extra, bonds="bank,kind,position,duration\nA,rate,400,4\n")
    marks = headline(run).set_index("Scenario")["Beside its economy"]
    assert list(marks[["worse", "bad"]]) == ["Nothing", "Market shock “rates_up”"]
    text = finding(run)
    assert "“bad” has the market shock “rates_up”; “worse” has its economy alone." in text
    assert "Other losses, 4.0 points (the market shock “rates_up”); credit losses, 1.5" in text


def test_a_section_adds_its_line_before_what_is_left_out(lone_run, monkeypatch):
    sections = [
        Section("Liquidity", list, needs=(), finding=lambda results: "It lasts."),
        Section("Silent", list, needs=(), finding=lambda results: None),
        Section("Absent", list, needs=("no/table",), finding=lambda results: "Never."),
    ]
    monkeypatch.setattr("plimsoll.report.contents.sections", lambda: sections)
    *_, added, left_out, _ = finding(lone_run).splitlines()
    assert added == "- Liquidity: It lasts." and left_out.startswith("- Left out:")


def test_a_verdict_that_the_simulations_belie_says_so(path_runs):
    said = set()
    for run in path_runs.values():
        row = headline(run).iloc[-1]
        below, mean = float(row["Banks below minimum"]), float(row["Mean in breach"])
        said.add(cautioned := "understates the risk" in finding(run))
        assert cautioned == (mean >= 1 and mean >= 2 * below)
    assert said == {True, False}
