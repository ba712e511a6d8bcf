"""The exchange rate's way to the banks. All data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from plimsoll.errors import InputError
from plimsoll.models.capital.effects.currency import row_rwa
from plimsoll.models.losses.book import make_book
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters, with_shifts
from plimsoll.models.losses.unhedged import UnhedgedBorrowers
from plimsoll.models.macro.exchange_rate import ExchangeRate
from plimsoll.models.macro.variables import Variable
from plimsoll.tasks.loaders.chain import load_chain
from plimsoll.tasks.loaders.stored_run import stage_view
from plimsoll.tasks.pipeline import all_stages
from tests.support import check_study, run_study, write_study
from tests.support.stages import call_stage, check_stage, page

STUDY = """\
edition = 3
name = "fx"
[inputs.default_rates]
path = "rates.csv"
unit = "percent"
[inputs.macro]
path = "macro.csv"
[inputs.scenarios]
path = "scenarios.csv"
[inputs.exposures]
path = "exposures.csv"
[inputs.banks]
path = "banks.csv"
[inputs.loans]
path = "loans.csv"
[variables]
gdp = { column = "gdp", kind = "growth", sign = "-" }
exchange_rate = { column = "fx", kind = "index", sign = "+" }
[simulate]
draws = 4000
[second_round]
"""
TABLES = {
    "rates": "year,firms,households\n2023,2,3\n2024,2,3\n",
    "macro": "year,gdp,fx\n" + "".join(f"{year},3,100\n" for year in range(2015, 2025)),
    "scenarios": "scenario,year,gdp,fx\nbaseline,2025,3,100\nbaseline,2026,3,100\n"
    "adverse,2025,3,150\nadverse,2026,3,150\n",
    "exposures": "bank,sector,exposure,foreign,unhedged,stage3\nLocal,households,1000,0,,100\n"
    "Dollar,households,1000,1000,0,100\nSheet,firms,1000,600,400,\nListed,firms,500,500,500,\n",
    "loans": "bank,sector,exposure,pod\n"
    + "".join(f"{bank},firms,20,0.01\n" * 10 for bank in ("Listed", "Sheet")),
    "banks": "bank,capital,rwa,assets,tier1,income,open_position\nLocal,110,1000,1500,100,20,0\n"
    "Dollar,110,1000,1500,100,20,0\nSheet,120,800,1200,120,0,-20\nListed,90,500,600,90,9,\n",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("fx"), STUDY, **TABLES)


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def accounts(run, bank, scenario="adverse"):
    paths = run.table("capital/paths")
    return paths[(paths["scenario"] == scenario) & (paths["bank"] == bank)].reset_index()


def test_a_rise_of_half_in_the_dollar_gives_the_worked_example(run):
    first, second = accounts(run, "Sheet").itertuples()
    assert (first.rwa, first.assets, first.currency) == pytest.approx((1040, 1500, -10))
    assert 100 * (120 + first.currency) / first.rwa == pytest.approx(10.58, abs=0.005)
    assert second.currency == 0


def test_of_two_like_banks_the_dollarised_one_is_the_weaker(run):
    local, dollar = accounts(run, "Local"), accounts(run, "Dollar")
    for swollen in ("rwa", "credit_losses", "allowance"):
        assert dollar[swollen].to_numpy() == pytest.approx(1.5 * local[swollen].to_numpy())
    assert (dollar["car"] < local["car"] / 1.5).all()


def test_a_rate_that_stays_changes_nothing(run):
    local, dollar = (accounts(run, bank, "baseline") for bank in ("Local", "Dollar"))
    assert dollar["car"].tolist() == local["car"].tolist()


def test_the_paths_draw_the_unhedged_borrowers_pds(run):
    curve = run.table("simulate/distribution").query("scenario == 'adverse' and year == 1")
    losses = run.table("simulate/losses").query("year == 1").set_index(["scenario", "bank"])["el"]
    assert losses["adverse", "Listed"] > 5 * losses["baseline", "Listed"]
    for bank in ("Listed", "Sheet"):
        own = curve[curve["bank"] == bank]
        mean = own["loss"].iloc[0] + np.trapezoid(own["exceedance"], own["loss"])
        assert mean == pytest.approx(losses["adverse", bank], rel=0.04)


def test_another_path_moves_capital_as_the_scenario_with_that_path_does(run):
    chain = load_chain(stage_view(run, all_stages()["second_round"]))
    for path, scenario in (("adverse", "baseline"), ("baseline", "adverse")):
        tried = chain.capital_path(chain.macro_paths[path], scenario)
        stored = chain.capital.path(chain.scenarios[path])
        assert tried.capital == pytest.approx(stored.capital)
        assert tried.rwa == pytest.approx(stored.rwa)


def test_explain_and_the_report_show_it(run, cli):
    answer = cli("explain", run.id, "--bank", "Sheet", "--warehouse", run.folder.parents[1])
    assert answer.code == 0, answer.err
    assert "currency adds 240 to rwa" in " ".join(answer.out.split())
    assert "home currency per unit of foreign currency" in page(run)


def rate_of(history, kind="index", frequency="Y"):
    periods = pd.period_range(end="2024-12", periods=len(history), freq=frequency)
    return ExchangeRate("fx", Variable("fx", kind), pd.DataFrame({"fx": history}, periods))


def path_of(values, frequency="Y"):
    periods = pd.period_range("2025-01", periods=len(values), freq=frequency)
    return pd.DataFrame({"fx": np.array(values, float)}, periods)


class Equation:
    """A sector whose probit gains `slope` times the logarithm of the rate's rise."""

    sectors = ("firms",)

    def __init__(self, slope):
        self.slope = slope

    def period_pods(self, path):
        return ndtr(ndtri(0.02) + self.slope * np.log(path[["fx"]].to_numpy() / 100))


def pods_after(path, slope, lent):
    """Of a bank whose borrowers are all unhedged, and of one with none, as [year, bank]."""
    rows = pd.DataFrame({"bank": ["a", "b"], "sector": "firms", "exposure": lent})
    book, source = make_book(["firms"], rows)[0], Equation(slope)
    year = RiskParameters(*np.full((5, 1), 0.02))
    years = [replace(year, pod=pod) for pod in source.period_pods(path)]
    shares = np.array([1.0, 0.0])
    shift = UnhedgedBorrowers(book, shares, shares, rate_of([100.0] * 5), 2.5, source)
    shifted = with_shifts(years, [shift], path, "adverse")
    return np.array([ExpectedLoss(book, year).cell_pod for year in shifted])


def test_an_unhedged_pd_of_two_per_cent_becomes_fifteen_and_a_fifth_of_the_rise_fades():
    pods = pods_after(path_of([150, 150]), 0, [1, 1])
    assert pods[0] == pytest.approx([0.149, 0.02], abs=5e-4)
    assert ndtri(pods[1, 0]) - ndtri(0.02) == pytest.approx(0.8 * 2.5 * np.log(1.5))


@pytest.mark.parametrize("slope", [0.3, 0.56, 1.5, 3])
@pytest.mark.parametrize("share", [0.02, 0.2, 0.9])
def test_a_sectors_pd_is_the_larger_of_its_equations_and_its_unhedged_borrowers(slope, share):
    lent, path = np.array([share, 1 - share]), path_of([150])
    by_equation, alone = Equation(slope).period_pods(path)[0, 0], pods_after(path, 0, lent)[0]
    pods = pods_after(path, slope, lent)[0]
    assert pods @ lent == pytest.approx(max(by_equation, alone @ lent))
    assert pods[0] == pytest.approx(max(by_equation, alone[0]))


def test_only_a_depreciation_beyond_the_trend_hurts_borrowers():
    crawling = rate_of(100 * 1.1 ** np.arange(-9, 1))
    assert crawling.unusual_depreciation(path_of([110, 121, 90])) == pytest.approx(0, abs=1e-12)
    assert crawling.unusual_depreciation(path_of([165])) == pytest.approx([np.log(1.5)])
    assert not rate_of([120.0, 110, 100]).unusual_depreciation(path_of([100, 100])).any()


def test_a_growth_rate_and_its_index_are_the_same_exchange_rate():
    growth = path_of([80, -20, 10, 50, 0], "Q")
    index = 100 * ((1 + growth / 100) ** 0.25).cumprod()
    by_growth = rate_of([4.0] * 8, "growth", "Q")
    by_index = rate_of(100 * 1.04 ** (np.arange(-8, 1) / 4), "index", "Q")
    assert by_growth.along(growth) == pytest.approx(by_index.along(index))
    held = by_growth.along(by_growth.held_to_trend(growth))
    assert held == pytest.approx(by_index.along(by_index.held_to_trend(index)))
    assert held == pytest.approx(1.04 ** (np.arange(1, 6) / 4))


def test_rows_without_irb_amounts_share_the_rest_of_the_banks():
    irb = np.array([300, np.nan, np.nan, np.nan])
    shared = row_rwa(
        np.array([0, 0, 0, 1]), np.array([900.0, 100, 300, 5]), irb, np.array([700, 9])
    )
    assert shared == pytest.approx([300, 100, 300, 9])


@pytest.mark.parametrize(
    ("row", "column"),
    [("1000,1001,0", "foreign"), ("1000,500,501", "unhedged"), ("9,,1", "unhedged")],
)
def test_a_part_above_its_whole_is_refused_by_row(tmp_path, row, column):
    exposures = TABLES["exposures"].replace("1000,1000,0", row).replace(",100\n", ",\n")
    with pytest.raises(InputError, match=rf"exposures\.csv, row 3, column '{column}'.*exceeds"):
        check_study(write_study(tmp_path, STUDY, **TABLES | {"exposures": exposures}))


@pytest.mark.parametrize("stage", ["simulate", "capital"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables.exchange_rate.sign": "-"}, "quoted the other way"),
        ({"variables.exchange_rate.kind": "rate"}, "must be the rate itself"),
        ({"simulate.paths": False, "simulate.bank_risk": 0}, r"\] needs whole paths"),
    ],
)
def test_what_cannot_revalue_is_refused_by_name(run, study, stage, changes, message):
    with pytest.raises(InputError, match=message):
        check_stage(stage, run, study, changes)


def test_a_position_cannot_count_again_in_a_tied_market_shock(run, study):
    tied = {"inputs.market_positions.path": "p.csv", "market_risk.stress.adverse": "currency_up"}
    rows = pd.DataFrame(
        {"kind": "currency", "factor": ["usd"], "position": -20, "duration": np.nan}
    )
    check_stage(
        "capital", run, study, tied, {"validate/market_positions": rows.assign(bank="Listed")}
    )
    with pytest.raises(InputError, match="'Sheet' would count twice"):
        tables = {"validate/market_positions": rows.assign(bank="Sheet")}
        check_stage("capital", run, study, tied, tables)


def test_a_move_that_nothing_can_feel_is_named_in_the_caveat(run, study):
    assert "currency" not in set(run.table("capital/omissions")["effect"])
    blank = {
        "validate/exposures": run.table("validate/exposures").assign(
            foreign=np.nan, unhedged=np.nan
        ),
        "validate/banks": run.table("validate/banks").assign(open_position=np.nan),
    }
    said = call_stage("capital", run, study, tables=blank).omissions.set_index("effect")
    assert "loans in foreign currency and to open positions" in said.at["currency", "leaves_out"]


def test_a_stress_that_strengthens_the_currency_is_warned_of(run, study):
    rows = run.table("validate/scenarios")
    inverted = rows.assign(value=rows["value"].mask(rows["value"] == 150, 66.7))
    warned = call_stage("capital", run, study, tables={"validate/scenarios": inverted}).warnings
    assert "Check the direction of 'fx'" in warned
