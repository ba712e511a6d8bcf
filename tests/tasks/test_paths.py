"""Edition 2's banks and paths, through the whole pipeline."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plimsoll
from plimsoll.errors import InputError
from plimsoll.models.losses.paths.sampler import Paths
from tests.support import (
    check_study,
    computed,
    edit,
    history_study,
    history_tables,
    pods_study,
    run_study,
)
from tests.support.stages import call_stage, page

EXPOSURES = (
    "bank,sector,exposure,rate\nNorth,firms,600,{}\nNorth,households,400,\n"
    "South,firms,100,{}\nSouth,households,400,\n"
)
BANKS = "bank,capital,rwa,income\nNorth,100,800,14\nSouth,38,300,6\n"


def edition_2(study):
    edit(study, 'name = "small"', 'edition = 2\nname = "small"')
    return study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paths")
    tables = {
        "exposures": EXPOSURES.format(0.01, 0.05),
        "banks": BANKS,
        "interbank": "lender,borrower,amount\nNorth,South,20\n",
    }
    extra = '[inputs.interbank]\npath = "interbank.csv"\n[contagion]\nfails_below = 8\n'
    return edition_2(pods_study(folder, extra, **tables))


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def test_own_rates_part_the_banks_and_keep_the_sectors_total(run):
    book = run.table("simulate/book").query("scenario == 'adverse' and year == 2")
    firms, households = (book[book["sector"] == it] for it in ("firms", "households"))
    assert firms["pod"].iloc[1] > 2 * firms["pod"].iloc[0]
    assert np.average(firms["pod"], weights=firms["exposure"]) == pytest.approx(0.06)
    assert_allclose(households["pod"], 0.03)


def test_the_whole_scenarios_tail_lies_between_the_years_worst_and_their_sum(run):
    years = run.table("simulate/losses").groupby(["scenario", "bank"])
    totals = run.table("simulate/totals").set_index(["scenario", "bank"]).sort_index()
    assert_allclose(totals["el"], years["el"].sum())
    assert ((years["es"].max() < totals["es"]) & (totals["es"] < years["es"].sum())).all()


def test_the_tables_of_breaches_agree(run):
    breaches = run.table("capital/breaches").query("scenario == 'adverse'").set_index("bank")
    means = run.table("capital/outcomes").query("scenario == 'adverse'").set_index("figure")["mean"]
    assert means["banks_in_breach"] == pytest.approx(breaches["breach_probability"][:-1].sum())
    assert means["capital_needed"] == pytest.approx(breaches["capital_needed"]["system"])
    summary = run.table("capital/summary").query("scenario == 'adverse' and measure == 'car'")
    years = run.table("capital/ratios").query("scenario == 'adverse'").groupby("bank")
    ever, yearly = summary.set_index("bank")["breach_probability"], years["breach_probability"]
    assert ((yearly.max() <= ever) & (ever <= yearly.sum() + 1e-6) & (ever > 0.01)).all()
    shares = run.table("capital/histogram").groupby(["scenario", "figure"])["probability"].sum()
    assert_allclose(shares, 1)


def test_contagion_runs_on_the_same_paths(run):
    failing = run.table("contagion/banks").merge(
        run.table("capital/ratios"), on=["scenario", "year", "bank"]
    )
    assert_allclose(failing["direct_probability"], failing["breach_probability"], atol=5e-4)
    assert failing["contagion_probability"].max() > 0


@pytest.mark.parametrize("bank", ["South", "system"])
def test_explain_agrees(run, cli, bank):
    place = ("--warehouse", run.folder.parents[1], "--bank", bank, "--scenario", "adverse")
    result = cli("explain", run.id, "--figure", "breach_probability", *place)
    assert result.code == 0, result.err
    assert "simulated paths" in result.out


def test_capital_takes_the_losses_that_simulate_drew(study, run, monkeypatch):
    afresh = call_stage("capital", run, study).breaches
    call_stage("simulate", run, study)
    monkeypatch.setattr(Paths, "cell_losses", None)
    pd.testing.assert_frame_equal(
        call_stage("capital", run, study).breaches, afresh, check_exact=True
    )


def test_workers_change_no_bit(study, run, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        where = ("--dask", cluster.scheduler_address, "--warehouse", tmp_path)
        assert cli("run", study, "--direct", *where).code == 0
    spread = plimsoll.open_run("latest", tmp_path)
    for stage in ("simulate", "capital", "contagion"):
        assert spread.manifest.stage(stage).files == run.manifest.stage(stage).files


def test_a_changed_minimum_repeats_no_loss_tables(study, run, tmp_path):
    again = study.with_name("again.toml")
    again.write_text(study.read_text() + "[capital]\nminimum = 9\n")
    assert computed(run_study(again)) == ["capital", "contagion"]


def test_own_rates_are_in_the_unit_of_the_default_rates(tmp_path):
    rates = history_tables()["default_rates"].set_index("period").mul(100).reset_index()
    study = edition_2(
        history_study(tmp_path, default_rates=rates, exposures=EXPOSURES.format(1, "5%"))
    )
    edit(study, 'unit = "fraction"', 'unit = "percent"')
    stored = run_study(study, until="validate").table("validate/exposures")
    assert stored["rate"].dropna().tolist() == [0.01, 0.05]


def test_edition_1_leaves_own_rates_alone_and_says_so(study, run):
    found = call_stage("simulate", run, study, {"edition": 1})
    assert found.book.groupby(["scenario", "year", "sector"])["pod"].std().max() < 1e-15
    assert "Set `own_rates`" in found.warnings
    assert not hasattr(found, "totals")


@pytest.mark.parametrize(
    ("rates", "extra", "message"),
    [
        ((1.5, 3), "", "in 'firms' average 171% a year"),
        ((0.01, 0.02), "paths = false\n", "bank_risk needs whole paths"),
        ((0.01, 0.02), "paths = false\nbank_risk = 0\n", "own_rates needs whole paths"),
    ],
)
def test_refusals(tmp_path, rates, extra, message):
    with pytest.raises(InputError, match=message):
        check_study(edition_2(pods_study(tmp_path, extra, exposures=EXPOSURES.format(*rates))))


@pytest.mark.parametrize(
    ("rates", "warning"), [((1e-4, 2e-4), "Check the unit"), ((0, -0.01), "zero or less")]
)
def test_odd_own_rates_earn_a_warning(study, run, rates, warning):
    exposures = run.table("validate/exposures")
    exposures.loc[exposures["sector"] == "firms", "rate"] = rates
    assert (
        warning
        in call_stage("simulate", run, study, tables={"validate/exposures": exposures}).warnings
    )


def test_the_report_of_many_banks_has_groups_and_a_watch_list(tmp_path):
    random, names = np.random.default_rng(1), [f"Bank {it}" for it in range(300)]
    sizes = random.lognormal(5, 1.5, 300)
    exposures = pd.DataFrame({"bank": names, "sector": "firms", "exposure": sizes})
    banks = pd.DataFrame(
        {
            "bank": names,
            "capital": sizes * random.uniform(0.1, 0.2, 300),
            "rwa": sizes,
            "income": sizes / 50,
        }
    )
    run = run_study(edition_2(pods_study(tmp_path, exposures=exposures, banks=banks)))
    text = page(run)
    for words in (
        "Size groups",
        "101 to 300",
        "The 50 banks most likely to breach",
        "90% of paths",
    ):
        assert words in text
    assert run.table("capital/fans").groupby("scenario")["bank"].nunique().between(90, 151).all()
    assert (
        run.table("simulate/distribution")
        .query("bank != 'system'")
        .groupby(["scenario", "year", "bank"])
        .size()
        .max()
        <= 12
    )
