from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from plimsoll.models.copod.evidence import SIGNS, TERMS, international
from plimsoll.models.copod.fitting import estimate, fit, without_episodes
from plimsoll.models.copod.history import History
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.copod.replay import replay
from plimsoll.models.copod.unit_checks import unit_warnings
from plimsoll.models.macro.variables import SignRule, Variable
from tests.support import needs_shared

RECIPE = Recipe(extrapolation="linear", evidence=international(), episodes=True, drift=False)
JOBLESS = {"jobless": Variable("jobless", "rate", (SignRule(1),), role="unemployment")}
ROW = international().table.loc["unemployment"]
NOW, BEFORE = ROW["unemployment build_up lag 0"], ROW["unemployment build_up lag 1"]


def history(rates, jobless, frequency="Y", **more):
    index = pd.period_range(end="2024-12", periods=len(rates), freq=frequency)
    macro = pd.DataFrame({"jobless": jobless}, index, dtype=float)
    return History(pd.DataFrame({"firms": rates}, index), macro, JOBLESS, **more)


def ahead(known, jobless):
    index = pd.period_range(known.as_of + 1, periods=len(jobless))
    return pd.DataFrame({"jobless": jobless}, index, dtype=float)


def by_hand(rate, jobless, factor=1.0):
    """The evidence's equation, from a steady state at `jobless[0]`."""
    probit, change, felt, path = ndtri(rate), 0, 0, [rate]
    for step in np.diff(jobless):
        last, felt = felt, max(0.8 * felt + step, 0)
        impulse = 25 * np.arcsinh(np.array([felt, last]) / 25) @ [NOW, BEFORE]
        change = (
            ROW["constant"] + ROW["level"] * probit + ROW["momentum"] * change + factor * impulse
        )
        path.append(ndtr(probit := probit + change))
    return np.array(path)


def test_one_ratio_is_projected_by_the_evidence_alone():
    known = history([0.04], [6], stock=True)
    rows = fit(known, RECIPE).project(ahead(known, [9, 11, 10]))
    np.testing.assert_allclose(rows["pod"], by_hand(0.04, [6, 9, 11, 10])[1:])
    np.testing.assert_allclose(rows["probit_sd"], ROW.filter(like="error_sd"))
    assert estimate(known, RECIPE).evidence["share"].tolist() == [1]


@pytest.mark.parametrize("frequency, periods", [("Q", 4), ("M", 12)])
def test_finer_periods_reach_the_years_level(frequency, periods):
    known = history([0.04], [6], frequency, stock=True)
    pods = fit(known, RECIPE).period_pods(ahead(known, np.repeat([9, 11, 10], periods)))
    assert pods[-1, 0] == pytest.approx(by_hand(0.04, [6, 9, 11, 10])[-1], rel=0.08)


@pytest.mark.parametrize("factor", [0.4, 1.6])
def test_a_rough_history_moves_the_factor_towards_its_own(factor):
    jobless = [5, 5, 12, 15, 9, 5, 13, 14, 6]
    known = history(by_hand(0.03, jobless, factor), jobless, stock=True)
    found = estimate(known, replace(RECIPE, episodes=False)).evidence.iloc[0]
    assert 0.1 < found["share"] < 0.6
    assert found["factor"] == pytest.approx(
        found["share"] + (1 - found["share"]) * factor, abs=0.06
    )


def test_a_break_in_the_last_year_is_not_carried_on_in_full():
    starts = [history([it, 0.04], [6, 6], stock=True) for it in (0.6, ndtr(ndtri(0.04) + 0.5))]
    broken, steep = (fit(it, RECIPE).period_pods(ahead(it, [6, 6, 6])) for it in starts)
    np.testing.assert_allclose(broken, steep)
    assert broken.min() > 0.02


def cycles(years, seed=0):
    random = np.random.default_rng(seed)
    jobless = 7 + 2 * np.sin(np.arange(4 * years) / 5)
    trend = np.linspace(0, 0.3, 4 * years)
    return ndtr(-2.9 + 0.1 * jobless + trend + random.normal(0, 0.02, 4 * years)), jobless


def test_the_longer_the_history_the_less_the_evidence_counts():
    fits = [estimate(history(*cycles(it), "Q"), RECIPE, placebos=False) for it in (1, 8, 16, 35)]
    shares = [it.evidence["share"].item() for it in fits]
    assert shares == sorted(shares, reverse=True) and shares[0] == 1 and shares[-1] < 0.25
    assert fits[-1].models["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize("years", [1, 6, 30])
@pytest.mark.parametrize("stock", [False, True])
def test_a_steady_economy_gives_a_steady_pod(years, stock):
    known = history(*cycles(years), "Q", stock=stock)
    path = ahead(known, np.full(200, known.macro.iloc[-1, 0]))
    pods = fit(known, RECIPE).project(path)["pod"]
    assert pods[3:].max() < 1.15 * pods[3:].min()


def supported(held_down):
    jobless = np.array([*[5.0] * 40, 12, 12, 12, 12, 9, 7, 5, 5])
    rates = np.array([*[0.02] * 40, *([0.012] * 8 if held_down else [0.05] * 8)])
    return history(rates, jobless, "Q")


def test_a_collapse_is_an_episode_only_if_the_rates_did_not_follow():
    assert without_episodes(supported(False), RECIPE)[1].empty
    known, found = without_episodes(supported(True), RECIPE)
    assert found[["first", "last"]].astype(str).to_numpy().tolist() == [["2023Q1", "2024Q4"]]
    assert known.excluded.sum() == 8
    kept, left = (
        estimate(it, RECIPE, False).evidence["factor"][0] for it in (supported(True), known)
    )
    assert kept < 0.8 < left


def test_a_flow_restarts_from_before_the_episode_and_a_stock_does_not():
    known = supported(True)
    flow, stock = (fit(replace(known, stock=it), RECIPE).sectors["firms"] for it in (False, True))
    assert ndtr([flow.recent[-1], stock.recent[-1]]) == pytest.approx([0.02, 0.012])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kind": "index"}, "`kind`"),
        ({"signs": (SignRule(-1),)}, "`sign`"),
        ({"role": None}, "Give"),
    ],
)
def test_a_variable_that_contradicts_its_role_is_not_matched(change, words):
    known = history(*cycles(5), "Q")
    fitted = estimate(
        replace(known, variables={"jobless": replace(JOBLESS["jobless"], **change)}), RECIPE, False
    )
    assert fitted.evidence.empty and words in " ".join(fitted.notes)


def test_the_replay_is_of_the_worst_years_from_then_and_from_today():
    jobless = [5, 5, 5, 9, 12, 11, 7, 5, 5]
    known = history(by_hand(0.02, jobless), jobless, stock=True)
    model = fit(known, RECIPE)
    row = replay(model, None).iloc[0]
    assert (row["first"].year, row["last"].year) == (2019, 2021)
    assert row["actual"] == pytest.approx(known.rates.loc["2019":"2021", "firms"].mean())
    assert row["model_then"] == pytest.approx(row["actual"], rel=1e-6)
    assert row["model_today"] == pytest.approx(model.period_pods(ahead(known, [9, 12, 11])).mean())


@pytest.mark.parametrize("edition", [2, 3])
def test_every_equation_has_the_expected_signs_and_is_stable(edition):
    table = international(edition).table
    assert len(table) == 2 ** len(TERMS) - 1
    for role, sign in SIGNS.items():
        slopes = table.filter(regex=f"^{role} ").dropna()
        assert (sign * slopes.iloc[:, 0] > 0).all() and (sign * slopes.sum(axis=1) >= 0).all()
    assert table["level"].between(-0.1, 0).all() and table["momentum"].between(0, 0.5).all()


@needs_shared
def test_the_shipped_table_is_what_its_script_estimates():
    from benchmarks import evidence

    fresh = evidence.estimate([tuple(TERMS)]).table
    np.testing.assert_allclose(fresh, international(3).table.loc[fresh.index], atol=2e-5)


def test_an_episode_stays_in_if_it_holds_a_sector_s_only_rates():
    known = supported(True)
    known = replace(known, rates=known.rates.assign(late=known.rates["firms"].iloc[-3:]))
    assert without_episodes(known, RECIPE)[1].empty
    assert np.isfinite(fit(known, RECIPE).period_pods(ahead(known, [8, 9]))).all()


@pytest.mark.parametrize(
    ("role", "kind", "values", "words"),
    [
        ("gdp", "growth", [0.03, 0.02, -0.04], "by 100"),
        ("gdp", "growth", [0.1, 0.2, -4], None),
        ("unemployment", "rate", [310, 290, 400], "labour force"),
        ("exchange_rate", "index", [240, 0.73, 0.9], "redenominated in 2024"),
        ("exchange_rate", "index", [1, 4, 9], None),
    ],
)
def test_a_likely_unit_error_is_pointed_out(role, kind, values, words):
    known = history([0.04, 0.04], values[:2])
    known = replace(known, variables={role: Variable("jobless", kind, role=role)})
    said = list(unit_warnings(known, [ahead(known, values[2:])]))
    assert [words in it for it in said] == ([True] if words else [])


@pytest.mark.parametrize("seed", range(20))
def test_wild_short_histories_give_pods_inside_their_bands(seed):
    random = np.random.default_rng(seed)
    years, sizes = random.integers(1, 12), 10.0 ** random.uniform(-1, 2.5, 3)
    moves = sizes * random.standard_t(2, (years + 3, 3)).clip(-9, 9)
    index = pd.period_range(end="2027", periods=years + 3, freq="Y")
    macro = pd.DataFrame(moves.clip(-90), index, ["gdp", "interest_rate", "exchange_rate"])
    kinds = dict(zip(macro, ("growth", "rate", "growth"), strict=True))
    rates = random.choice([0, 0.001, 0.05, 0.6], years) + np.eye(years)[0] * 0.01
    known = History(
        pd.DataFrame({"firms": rates}, index[:-3]),
        macro[:-3],
        {role: Variable(role, kind, role=role) for role, kind in kinds.items()},
        stock=bool(seed % 2),
    )
    rows = fit(known, RECIPE).project(macro[-3:])
    assert rows["pod"].between(0, 1, "neither").all()
    assert rows["pod"].between(rows["low"], rows["high"]).all()
