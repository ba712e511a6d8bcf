import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis

from plimsoll.models.macro.variables import Variable
from plimsoll.models.plausibility import return_periods
from plimsoll.models.plausibility.economy import Economy
from plimsoll.models.plausibility.measures import Yardstick
from plimsoll.models.plausibility.move_law import MoveLaw
from plimsoll.models.plausibility.worst_years import compare_with_record


@pytest.mark.parametrize(
    ("years", "deviations"),
    [(10, 1.2816), (20, 1.6449), (25, 1.7507), (100, 2.3263), (1000, 3.0902)],
)
def test_normal_return_periods(years, deviations):
    assert return_periods.return_period(
        return_periods.one_sided_tail(deviations), 1
    ) == pytest.approx(years, rel=2e-4)


def test_the_chance_of_meeting_an_event():
    chances = [return_periods.chance_within(*it) for it in ((50, 20), (50, 25), (20, 100))]
    assert chances == pytest.approx([0.9231, 0.8701, 0.1821], abs=5e-5)


def test_a_three_sigma_quarter():
    periods = [
        return_periods.return_period(return_periods.one_sided_tail(3, df), 4) for df in (None, 4)
    ]
    assert periods == pytest.approx([185.6, 38.2], abs=0.05)


def test_counting_never_sees_far_past_the_history():
    assert return_periods.empirical_tail(17.5, np.arange(19), 19) == pytest.approx(2 / 20)
    assert return_periods.empirical_tail(999, np.arange(77), independent=20) == pytest.approx(
        1 / 21
    )


@pytest.mark.parametrize("df", [None, 5])
def test_the_joint_tail_against_simulation(df):
    law = (
        stats.multivariate_t(shape=np.eye(3) * 3 / 5, df=5)
        if df
        else stats.multivariate_normal(cov=np.eye(3))
    )
    distances = np.linalg.norm(law.rvs(200_000, random_state=1), axis=1)
    assert return_periods.joint_tail(2.8, 3, df) == pytest.approx(
        (distances > 2.8).mean(), rel=0.03
    )


def test_the_distance_is_mahalanobis_on_the_shrunk_covariance():
    random = np.random.default_rng(2)
    moves, move = random.normal(size=(4000, 3)) @ random.normal(size=(3, 3)), random.normal(size=3)
    spread, covariance = MoveLaw.of(moves, 1), np.cov(moves.T)
    assert spread.shrinkage == 0.05
    shrunk = 0.95 * covariance + 0.05 * np.diag(np.diag(covariance))
    assert spread.distance(move) == pytest.approx(
        mahalanobis(move, moves.mean(axis=0), np.linalg.inv(shrunk))
    )
    assert spread.move(spread.standardise(move)) == pytest.approx(move)


def test_more_series_than_years_and_a_flat_one():
    moves = np.random.default_rng(3).normal(size=(6, 12)) * (np.arange(12) > 0)
    spread = MoveLaw.of(moves, 1)
    assert spread.shrinkage > 0.3
    assert 1 < spread.distance(np.ones(12)) < 15


def test_spreads_ratios_and_growth_rates_come_back_from_their_changes():
    periods = pd.period_range("2000Q1", periods=26, freq="Q")
    columns = ["gdp", "credit", "bbb", "long", "debt", "income", "prices"]
    series = pd.DataFrame(np.random.default_rng(4).uniform(1, 9, (26, 7)), periods, columns)
    variables = {
        "credit_gap": Variable("credit", "growth", over="gdp"),
        "gdp": Variable("gdp", "growth"),
        "leverage": Variable("debt", "index", over="income"),
        "spread": Variable("bbb", "rate", minus="long"),
        "turmoil": Variable("prices", "index", volatility=4),
    }
    economy = Economy(series[:20], variables)
    back = pd.DataFrame(economy.path(economy.changes(series[20:])), periods[20:])
    pd.testing.assert_frame_equal(back[columns], series[20:])
    steps = economy.steps(economy.changes(series[20:]))
    assert list(economy.year_ends(6)) == [4, 6]
    assert economy.steps(economy.through(steps, 6)) == pytest.approx(steps)


def random_walk(years, seed, step):
    history = np.random.default_rng(seed).normal(size=years + 1).cumsum()
    periods = pd.period_range("1700", periods=years + 2, freq="Y")
    series = pd.DataFrame({"x": [*history, history[-1] + step]}, periods)
    yardstick = Yardstick(Economy(series[:-1], {"x": Variable("x", "rate")}), df=1000)
    return next(yardstick.by_variable(series[-1:]))


def test_a_known_law_is_recovered_and_a_short_history_widens_the_band():
    long, short = (random_walk(years, 5, step=1.6449) for years in (3000, 14))
    assert long["return_period"] == pytest.approx(20, rel=0.12)
    assert long["empirical_return_period"] == pytest.approx(20, rel=0.15)
    assert long["return_period_high"] < 1.3 * long["return_period_low"]
    assert short["return_period_high"] > 3 * short["return_period_low"]
    assert "return_period" not in random_walk(2, 5, step=1)


def test_the_band_covers_the_truth_on_fourteen_years():
    rows = [random_walk(14, seed, step=1.6449) for seed in range(200)]
    covered = np.mean([it["return_period_low"] <= 20 <= it["return_period_high"] for it in rows])
    assert 0.84 < covered < 0.96


@pytest.mark.parametrize(("percent", "worst"), [(2, 0.67), (30, 10)])
def test_an_operational_loss_is_a_share_of_gross_profit(percent, worst):
    measures = pd.DataFrame([{"risk": "operational", "exposure": 5 / 0.15, "var": 5}])
    history = measures[["risk"]].assign(period="1995", exposure=100, loss=percent)
    assert compare_with_record(history, measures)["worst_loss"][0] == pytest.approx(worst, abs=5e-3)


@pytest.mark.parametrize(("operational", "total"), [(0.7, 131.4), (9.6, 140.3)])
def test_japanese_banks_against_their_record(operational, total):
    risks = ["credit", "rates", "equities", "operational"]
    measures = pd.DataFrame({"risk": risks, "exposure": 200.0, "var": [41, 10, 44, 5]})
    history = pd.DataFrame(
        {
            "risk": risk,
            "period": str(1987 + year),
            "exposure": 100,
            "loss": worst / 2 * (year == at),
        }
        for at, (risk, worst) in enumerate(zip(risks, (55.6, 4.3, 70.8, operational), strict=True))
        for year in range(20)
    )
    rows = compare_with_record(history, measures).set_index("risk")
    assert list(rows.loc["total", ["var", "worst_loss", "gap"]]) == pytest.approx(
        [100, total, total / 100 - 1]
    )
    assert rows.loc["credit", "record_confidence"] == 0.95
    assert list(rows.loc["worst single year", ["period", "worst_loss"]]) == [
        "1989",
        pytest.approx(70.8),
    ]
