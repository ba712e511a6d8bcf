import runpy

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from plimsoll.errors import PlimsollError
from plimsoll.models.losses.figures import mean_and_error, shares_and_errors
from tests.support import ROOT, SHARED, needs_shared, pods_study, run_study, write_study
from tests.support.stages import call_stage

POD, RHO = 0.05, 0.2
ONE_SECTOR = {
    "pods": "scenario,year,sector,pod,mean_pod\n"
    + "".join(f"{name},{year},firms,{POD},0.02\n" for name in ("calm", "crash") for year in (1, 2)),
    "exposures": "bank,sector,exposure\nDebtor,firms,1000\nCreditor,firms,0\n",
    "banks": "bank,capital,rwa,income\nDebtor,80,800,10\nCreditor,30,100,0\n",
    "interbank": "lender,borrower,amount\nCreditor,Debtor,200\n",
    "market_positions": "bank,kind,position\nDebtor,equity,100\n",
}
FOUR_BANKS = {
    "banks": "bank,capital,rwa\nA,11,100\nB,5,100\nC,7,100\nD,7,100\n",
    "interbank": "borrower,lender,amount,peak\n"
    "A,B,6,\nA,D,10,\nB,C,4,\nB,D,8,\nC,A,2,12\nD,C,10,\n",
    "failure_probabilities": "case,bank,probability,loss\n"
    "now,A,0.01,16\nnow,B,0.04,20\nnow,C,0.02,12\nnow,D,0.01,8\n",
}
TOTALS = "bank,lent,borrowed\nA,2,16\nB,8,12\nC,14,6\nD,22,10\n"


def study(folder, tables, keys=""):
    inputs = "".join(f'inputs.{name}.path = "{name}.csv"\n' for name in tables)
    return write_study(folder, f'name = "net"\nas_of = "2024"\n{inputs}{keys}', **tables)


def warnings(run):
    return " ".join(run.table("contagion/warnings")["message"])


def beyond(loss):
    """The probability that Debtor's credit loss exceeds this."""
    return ndtr((ndtri(POD) - np.sqrt(1 - RHO) * ndtri(loss / 500)) / np.sqrt(RHO))


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    keys = (
        f"simulate = {{ draws = 20000, rho = {RHO} }}\ncimdo.prior = 'independent'\n"
        "market_risk.stress.crash = 'equity_down'\ncontagion.bankruptcy_cost = 1\n"
        "contagion.ratings = { B = 0.08, A = 0.02 }\n"
    )
    return run_study(study(tmp_path_factory.mktemp("pair"), ONE_SECTOR, keys))


@pytest.mark.parametrize(
    ("scenario", "year", "buffer"), [("calm", 1, 90), ("calm", 2, 75), ("crash", 1, 60)]
)
def test_weighted_probabilities_meet_the_closed_form(pair, scenario, year, buffer):
    """Year 2 starts 15 lower (income 10, expected loss 25); the crash costs 30; failing costs 8."""
    banks = pair.table("contagion/banks").set_index(["scenario", "year", "bank"])
    debtor, creditor = (banks.loc[scenario, year, bank] for bank in ("Debtor", "Creditor"))
    for row, name, loss in ((debtor, "direct", buffer), (creditor, "contagion", buffer + 30 - 8)):
        error = row[f"{name}_probability_se"]
        assert row[f"{name}_probability"] == pytest.approx(beyond(loss), abs=4 * error)
        assert 0 < error < 0.05 * beyond(loss)
    assert debtor["contagion_probability"] == creditor["direct_probability"] == 0


def test_a_bank_has_the_best_rating_that_it_meets(pair):
    banks = pair.table("contagion/banks")
    wanted = pd.cut(banks["failure_probability"], [0, 0.02, 0.08, 1], labels=["A", "B", "none"])
    assert list(banks["rating"].fillna("none")) == list(wanted)
    assert wanted.nunique() == 3


def test_the_draws_are_those_of_simulate(pair):
    key = ["scenario", "year"]
    credit = pair.table("contagion/losses").query("source == 'credit'").set_index(key).sort_index()
    simulated = pair.table("simulate/losses").query("bank == 'system'").set_index(key).sort_index()
    np.testing.assert_allclose(credit[["var", "es"]], simulated[["var", "es"]], rtol=1e-10)


def test_the_tables_agree_with_one_another(pair):
    def of(table):
        return pair.table(f"contagion/{table}").query("scenario == 'crash' and year == 1")

    failures, losses = of("failures"), of("losses").set_index("source")
    assert failures["probability"].sum() == pytest.approx(1)
    assert of("histogram")["probability"].sum() == pytest.approx(1)
    assert failures["failures"] @ failures["probability"] == pytest.approx(
        of("banks")["failure_probability"].sum()
    )
    assert failures["contagion_probability"].sum() == pytest.approx(
        of("system")["contagion_probability"].item()
    )
    assert losses["el"].drop("total").sum() == pytest.approx(losses.loc["total", "el"])
    assert losses.loc["market", "el"] == pytest.approx(30)
    assert losses.loc["interbank", "el"] == pytest.approx(of("banks")["interbank_loss"].sum())
    support = of("support").query("quantile == 0.995").set_index("prevents")["cost"]
    var = losses.loc["credit", "var"]
    assert support.to_dict() == pytest.approx({"all": var - 60, "contagion": var - 60 + 8 - 30})


def test_failing_at_the_minimum_is_the_main_lines_breach(tmp_path):
    extra = (
        '[inputs.interbank]\npath = "interbank.csv"\n'
        '[contagion]\nfails_below = 8\nmethod = "cascade"\nlgd = 0.5\n'
    )
    run = run_study(
        pods_study(tmp_path, extra, interbank="lender,borrower,amount\nSouth,North,99\n")
    )
    rows = run.table("contagion/banks").merge(run.table("capital/ratios"))
    gap = (rows["direct_probability"] - rows["breach_probability"]).abs()
    assert (gap <= 0.5 * rows["direct_probability_se"] + 1e-9).all()
    by_bank = rows.pivot(index=["scenario", "year"], columns="bank", values="failure_probability")
    assert (by_bank["South"] >= by_bank["North"] - 1e-12).all()


def test_random_market_losses_reach_contagion_given_the_stress(tmp_path):
    random = np.random.default_rng(3)
    changes = random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 60) * 0.08
    history = pd.DataFrame(np.cumprod(1 + changes, axis=0), columns=["equity", "property"])
    tables = ONE_SECTOR | {
        "market_positions": "bank,kind,position\nDebtor,equity,100\nCreditor,property,100\n",
        "factor_history": history.assign(period=pd.period_range("2010Q1", periods=60, freq="Q")),
    }
    keys = (
        "simulate.draws = 6000\ncimdo.prior = 'independent'\n"
        "market_risk = { shocks.fall.equity = -20, stress.crash = 'fall' }\n"
    )
    file = study(tmp_path, tables, keys)
    run = run_study(file)
    market = run.table("contagion/losses").query("source == 'market' and year == 1")
    market = market.set_index("scenario")["el"]
    alone = run.table("market_risk/losses").query("bank == 'system'").set_index("shock")["el"]
    assert [market["calm"], market["crash"]] == pytest.approx(
        [alone["none"], alone["fall"]], abs=1.5
    )
    assert market["crash"] > 20 + 10  # property falls with shares

    # With no tax or dividends, it makes no difference where the tied shock is counted.
    apart, in_path = (
        call_stage("contagion", run, file, {"capital.market_shocks": tied}).banks
        for tied in (False, True)
    )
    pd.testing.assert_frame_equal(apart, in_path)


def test_standard_errors_match_the_spread_over_seeds():
    found = []
    for seed in range(400):
        scores = np.random.default_rng(seed).normal(0.7, 1.2, 1000)
        weights = np.exp(0.5 * ((scores - 0.7) / 1.2) ** 2 - 0.5 * scores**2)
        found.append(mean_and_error(scores > 2, weights))
    means, errors = np.array(found).T
    assert means.mean() == pytest.approx(ndtr(-2), rel=0.02)
    assert errors.mean() == pytest.approx(means.std(), rel=0.1)
    grouped = shares_and_errors((scores > 2).astype(int), weights, 2)
    assert [it[1] for it in grouped] == pytest.approx(found[-1])


def test_single_failures_and_fragility_need_no_credit_model(tmp_path):
    run = run_study(study(tmp_path, FOUR_BANKS))
    assert list(run.table("contagion/links").query("overexposed")["bank"]) == ["B", "C", "D"]
    rounds = run.table("contagion/rounds").query("trigger == 'A'")
    assert rounds.set_index("bank")["round"].to_dict() == {"B": 1, "D": 1, "C": 2}
    triggers = run.table("contagion/triggers").set_index(["trigger", "lgd"])
    assert list(triggers.loc["A", 1.0]) == [3, 2, 38]
    assert list(triggers.loc["A", 0.5]) == [0, 0, 8]
    summary = run.table("fragility/summary").set_index("network")
    assert list(summary.loc["current", ["direct_el", "el", "var", "fragility"]]) == pytest.approx(
        [1.28, 2.55989504, 40, 40 / 56]
    )
    assert summary.loc["peak", "el"] == pytest.approx(56 * (1 - 0.92207808))


def test_the_four_banks_var_at_95_percent(tmp_path):
    run = run_study(study(tmp_path, FOUR_BANKS, "fragility.quantile = 0.95"))
    assert run.table("fragility/summary").query("network == 'current'")["var"].item() == 20


def test_totals_fill_what_the_known_debts_leave(tmp_path):
    known = "lender,borrower,amount\nD,A,10\n"
    tables = {"banks": FOUR_BANKS["banks"], "interbank": known, "interbank_totals": TOTALS}
    run = run_study(study(tmp_path, tables))
    network = run.table("contagion/network")
    assert list(network.groupby("borrower")["amount"].sum()) == pytest.approx([16, 12, 6, 10])
    assert (network["amount"] - network["filled"]).sum() == pytest.approx(10)
    assert "77% of interbank debt" in warnings(run)
    assert "4% of the amount lent" in warnings(run)


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        ({"interbank": "lender,borrower,amount\nA,A,1\n"}, "", "cannot lend to itself"),
        ({"interbank": "lender,borrower,amount\nA,Z,1\n"}, "", "'Z'"),
        ({"interbank_totals": TOTALS.replace("16", "9")}, "", "'A' has borrowed 16"),
        ({"failure_probabilities": "case,bank,probability,loss\nx,A,0.1,1\n"}, "", "lacks 'B'"),
        ({}, "contagion.lgd = 0.5", "cascade"),
    ],
)
def test_bad_inputs_are_explained(tmp_path, tables, keys, message):
    with pytest.raises(PlimsollError, match=message):
        run_study(study(tmp_path, FOUR_BANKS | tables, keys))


def test_fragility_without_debts_asks_for_them(tmp_path):
    tables = {name: rows for name, rows in FOUR_BANKS.items() if name != "interbank"}
    with pytest.raises(PlimsollError, match=r"Add \[inputs.interbank\]"):
        run_study(study(tmp_path, tables))


@needs_shared
def test_the_51_banks_of_the_eba_test(tmp_path):
    script = runpy.run_path(str(ROOT / "examples/contagion/eba_2016.py"))
    path = script["write_study"](SHARED / "eba_2016", tmp_path)
    path.write_text(path.read_text() + "draws = 3000\n")
    pd.read_csv(tmp_path / "pods.csv").query("year == 1").to_csv(tmp_path / "pods.csv", index=False)
    run = run_study(path)
    links = run.table("contagion/links")
    assert (len(links), links["lent"].sum()) == (51, pytest.approx(2_022_856.58))
    assert "understate contagion" in warnings(run)
    system = run.table("contagion/system").set_index("scenario")["contagion_probability"]
    assert 0 < system["Baseline"] < system["Adverse"] < 0.01
