"""What marks a weak bank, and the fading of its losses."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from plimsoll.errors import InputError
from plimsoll.models.losses.book import make_book
from plimsoll.models.losses.marks import growth_offsets, npl_distances, weighed
from plimsoll.models.losses.own_rates import with_implied_rates
from tests.support import HISTORY_STUDY, history_tables, run_study, write_study
from tests.support.stages import call_stage, check_stage, page

probit = NormalDist().inv_cdf
STUDY = """edition = 3
name = "marks"
[simulate]
draws = 200
[inputs.pods]
path = "pods.csv"
[inputs.exposures]
path = "exposures.csv"
[inputs.banks]
path = "banks.csv"
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(
        tmp_path_factory.mktemp("marks"),
        STUDY,
        pods="scenario,year,sector,pod,mean_pod\n"
        + "".join(f"baseline,{year},loans,0.02,0.02\n" for year in (1, 2, 3)),
        exposures="bank,sector,exposure,rate\nA,loans,1000,0.10\nB,loans,1000,0.05\nC,loans,8000,\n",
        banks="bank,capital,rwa,income,loan_growth\n"
        "A,120,1000,-16,20%\nB,120,1000,15,20%\nC,960,8000,120,\n",
    )


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def book_of(**columns):
    return make_book(sorted(set(columns["sector"])), pd.DataFrame(columns))[0]


def first_pods(book):
    return book.query("year == 1")["pod"].to_numpy()


def test_rates_that_some_banks_give_are_measured_against_the_sector(run, study):
    # As if C gave the 0.625% that the sector's 2% implies.
    assert first_pods(run.table("simulate/book")) == pytest.approx(
        [0.0634, 0.0405, 0.012], abs=5e-5
    )
    among = call_stage("simulate", run, study, {"simulate.own_rates_against": "given"})
    assert first_pods(among.book) == pytest.approx([0.0251, 0.0148, 0.02], abs=5e-5)


def test_a_small_remainder_does_not_bear_the_whole_gap_to_the_sector():
    book = book_of(bank=["A", "B"], sector=["loans"] * 2, exposure=[99, 1], rate=[0.01, None])
    assert with_implied_rates(book, np.array([0.02])) == pytest.approx([0.01, 0.02], rel=0.01)


def test_npls_are_measured_against_the_system_on_the_banks_own_mix():
    sectors = ["cards", "homes", "cards", "homes", "homes"]
    book = book_of(bank=list("AABBC"), sector=sectors, exposure=[100, 300, 100, 100, 50])
    found = npl_distances(book, np.array([12, 6, 4, 2, np.nan]), book.exposure)
    assert found[:2] == pytest.approx(
        [probit(18 / 400) - probit(14 / 400), probit(6 / 200) - probit(10 / 200)]
    )
    assert np.isnan(found[2])


def test_an_own_rate_and_npls_share_their_weight():
    book = book_of(bank=list("ABC"), sector=["loans"] * 3, exposure=[1] * 3, rate=[0.1, 0.1, None])
    marks = weighed(book, np.array([1, 1, 0]), np.array([2, np.nan, 2]), np.zeros(3), 0.6)
    assert marks.total == pytest.approx([0.9, 0.6, 1.2])


def test_growth_counts_from_the_median_bank_and_within_limits():
    found = growth_offsets(np.array([-1, 0.1, 0.2, 0.8, 50, np.nan]))
    assert found == pytest.approx(0.19 * np.array([-0.5, np.log(1.1 / 1.2), 0, np.log(1.5), 1, 0]))


def test_fast_growth_moves_losses_to_a_bank_and_keeps_the_total(run, study):
    growth = pd.DataFrame({"bank": list("ABC"), "loan_growth": [0.2, 1.0, 0.2]})
    grown = call_stage("simulate", run, study, tables={"validate/loan_growth": growth})
    before = run.table("simulate/book")
    assert list(first_pods(grown.book) > first_pods(before)) == [False, True, False]
    assert grown.book["el"].sum() == pytest.approx(before["el"].sum())
    frozen = {"simulate.paths": False, "simulate.bank_risk": 0, "simulate.own_rates": 0}
    with pytest.raises(InputError, match=r"`loan_growth` .* needs whole paths"):
        check_stage("simulate", run, study, frozen)


def test_a_loss_fades_and_the_report_says_whom_that_helps(run, study):
    def incomes(paths):
        return paths.groupby("bank")["income"].agg(list)[["A", "B"]].tolist()

    assert incomes(run.table("capital/paths")) == [[-8, -4, -2], [15, 15, 15]]
    fading = run.table("capital/opening").query("item == 'fading_loss'")
    assert fading[["bank", "amount"]].to_numpy().tolist() == [["A", -16]]
    assert "The banks that it helps" in page(run)
    assert "What marks a weak bank" in page(run)
    held = call_stage("capital", run, study, {"capital.loss_persistence": 1})
    assert incomes(held.paths)[0] == [-16] * 3


def test_beside_loss_rates_npls_move_the_pds_and_are_not_charged_again(tmp_path):
    text = "edition = 3\n" + HISTORY_STUDY.replace("4000", "200").replace(
        'unit = "fraction"', 'unit = "fraction"\nmeasure = "loss_rate"'
    )
    tables = history_tables()
    study = write_study(
        tmp_path,
        text,
        **tables | {"default_rates": tables["default_rates"][-8:]},
        exposures="bank,sector,exposure,stage3\nA,firms,1000,200\nB,firms,1000,10\n",
        banks="bank,capital,rwa,allowance\nA,150,1000,60\nB,150,1000,60\n",
    )
    run = run_study(study)
    book = run.table("simulate/book").query("scenario == 'baseline' and year == 1")
    sector = run.table("project/pods").merge(book[["scenario", "year", "sector"]])["pod"].iloc[0]
    assert book["el"].sum() == pytest.approx(2000 * 0.5 * sector)
    gap = np.subtract(*map(probit, book["pod"]))
    assert gap == pytest.approx(0.6 * (probit(0.2) - probit(0.0105)))  # B is at the floor
    assert not run.table("capital/opening").query("item == 'day_one'")["amount"].any()
