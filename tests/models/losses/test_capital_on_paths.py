import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plimsoll.models.capital import path as plain_twin
from plimsoll.models.capital.lines import LINES, Line
from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.path import Accounts, Banks, Policy, roll_forward
from plimsoll.models.losses.paths import capital, memo, sharing
from plimsoll.models.losses.paths.capital import CapitalDraws, CapitalSampler, capital_risk
from plimsoll.models.losses.paths.summary import summarise_paths
from plimsoll.models.losses.tail import LossDistribution
from plimsoll.models.macro.calendar import Steps
from tests.support.paths import THREE_BANKS, bank_losses, brute_force, path_sampler

NAN = np.nan
MINIMA = {"car": 8, "cet1_ratio": 4.5, "tier1_ratio": 6, "leverage_ratio": 3}
STEPS = Steps(np.full(9, 0.25))
PROFILE = np.array([0.1, 0.2, 0.3, 0.4, 0.4, 0.3, 0.2, 0.1, 1])[:, None]
BANKS = Banks.of(
    {
        "capital": [66, 40, 17, 9],
        "tier1": [56, 28, 15, 9],
        "cet1": [50, NAN, 10, 9],
        "rwa": [500, 300, 120, 100],
        "assets": [1100, 500, NAN, 150],
        "dividends": [4, NAN, NAN, 3],
        "buffer": [2.5, 4, NAN, NAN],
    }
)


def sampler(policy=None, funding_rate=0.0, **options):
    """The last bank lends nothing."""
    pods = [[0.02, 0.04], [0.06, 0.05], [0.03, 0.08]]
    credit = path_sampler(pods, exposures=THREE_BANKS, bank_risk=0.4, last=0.25, **options)
    book = credit.book
    el = [
        np.bincount(book.bank, book.exposure * it.pod[book.sector] * it.length / 2, 4)
        for it in credit.years
    ]
    accounts = Accounts(
        STEPS,
        {"income": np.array([3, 2, 1, 0.5]), "other_losses": np.eye(9, 4)},
        credit_losses=np.array(el)[STEPS.year] * PROFILE,
        rwa=BANKS.rwa * np.linspace(1, 1.1, 9)[:, None],
        assets=BANKS.assets,
        allowance=np.array([[9], [11], [12], [12], [10], [8], [7], [6], [6]]) * [1, 0.5, 0.2, 0],
        opening_allowance=np.array([5, 3, 1, 0]),
        funding_rate=funding_rate,
    )
    return CapitalSampler(
        credit, list("ABCD"), BANKS, accounts, policy or Policy(0.3, 0.3, False, MINIMA, True)
    )


def rolled(sampler, losses):
    """The plain roll-forward of losses[draw, year, bank]."""
    by_step = np.pad(losses, ((0, 0), (0, 0), (0, 1)))[:, STEPS.year] * PROFILE
    return roll_forward(
        sampler.banks, replace(sampler.accounts, credit_losses=by_step), sampler.policy
    )


@pytest.mark.parametrize("funding_rate", [0, 0.08])
@pytest.mark.parametrize(
    "policy",
    [
        Policy(minima=MINIMA),
        Policy(0.3, 0.9, False, MINIMA, True),
        Policy(0.25, 0.5, True, MINIMA),
        Policy(0.3, 0.9, False, MINIMA, True, by_year=True),
        Policy(0.25, 0.5, True, MINIMA, by_year=True),
    ],
    ids=["plain", "plans and buffers", "tax credit", "by year", "tax credit by year"],
)
@pytest.mark.parametrize("excess", [None, np.array([20, 3, 0, 1])], ids=["unused", "absorbing"])
def test_the_compiled_roll_forward_matches_its_plain_twin(
    policy, funding_rate, excess, monkeypatch
):
    monkeypatch.setattr(plain_twin, "LINES", (*LINES, Line("reserve", "Reserve", -1, "equity")))
    made = sampler(policy, funding_rate, draws=3001)
    lines = {**made.accounts.lines, "reserve": np.eye(9, 4, -2)}
    made = replace(made, accounts=replace(made.accounts, lines=lines, excess_allowance=excess))
    draws = CapitalDraws(made)
    plain = rolled(made, bank_losses(draws.paths)).retained
    for bank, _, retained in draws.rolled(range(4), draws.paths.economy):
        assert (~np.isclose(retained.T, plain[..., bank], rtol=1e-5, atol=1e-4)).mean() < 1e-3


def test_breaches_and_fans_against_brute_force():
    made = sampler(quantile=0.99)
    risk, count = capital_risk(made), 100_000
    path = rolled(made, brute_force(made.credit, count)).with_system()
    ratios = np.array([ratio(path.amounts) for ratio in RATIOS.values()])
    gaps = np.array(
        [
            (MINIMA[it] - ratios[at]) * path.amounts[RATIOS[it].base] / 100
            for at, it in enumerate(RATIOS)
        ]
    )

    def assert_close(found, values):
        error = np.hypot(found[..., 1], values.std(axis=0) / np.sqrt(count))
        assert (abs(found[..., 0] - values.mean(axis=0)) <= 4 * error + 1e-4).all()

    assert_array_equal(np.isnan(risk.by_measure[..., 0]), np.isnan(ratios[:, 0, 0]))
    assert_close(np.nan_to_num(risk.by_measure), (gaps > 0).any(axis=2).transpose(1, 0, 2))
    assert_close(risk.by_year, STEPS.year_ends(gaps[0] > 0))
    needed = np.fmax.reduce(gaps, axis=(0, 2)).clip(min=0)
    needed[:, -1] = needed[:, :-1].sum(axis=1)
    assert_close(risk.of_any, needed > 0)
    assert_close(risk.needed, needed)
    assert 0.02 < risk.of_any[:3, 0].min() < risk.of_any[:3, 0].max() < 0.5
    assert_allclose(risk.needed[:, 2], np.quantile(needed, 0.99, axis=0), rtol=0.1)
    shares = np.bincount(risk.outcomes["banks_in_breach"].astype(int), risk.weights, 5)
    assert_allclose(
        shares, np.bincount((needed[:, :-1] > 0).sum(axis=1), minlength=5) / count, atol=0.012
    )
    known = ~np.isnan(risk.lowest)
    for fan, level in zip(risk.fans.swapaxes(0, 1), [0.01, *capital.FAN_LEVELS], strict=True):
        below, reached = ((ratios < fan[:, None] + it).mean(axis=1) for it in (-1e-4, 1e-4))
        slack = 5 * np.sqrt(level * (1 - level) / 15_000)
        assert ((below < level + slack) & (reached > level - slack)).all(axis=1)[known].all()
    lower = (ratios.min(axis=2) < risk.lowest[:, None]).mean(axis=1)
    known[:, 3] = False  # it lends nothing, so all its paths are one
    assert_allclose(lower[known], 0.01, atol=0.003)


def test_standard_errors_match_the_scatter_over_many_seeds():
    made, found = sampler(draws=3000), []
    for seed in range(60):
        risk = capital_risk(replace(made, credit=replace(made.credit, stream=(seed, ""))))
        tail = LossDistribution(risk.outcomes["capital_needed"], risk.weights).tail(0.995)
        found.append([*risk.of_any[:3], *risk.needed[[0, 4], :2], (tail.var, tail.var_se)])
    values, errors = np.transpose(found)
    scores = (values - values.mean(axis=1, keepdims=True)) / errors
    assert_allclose(scores.std(axis=1), 1, atol=0.3)
    assert (abs(scores) < 1.96).mean() > 0.9


def test_a_bank_that_lands_on_the_minimum_is_not_below_it():
    credit = path_sampler([[0.3]], loans={"exposure": [0.6]}, draws=500)
    for start, chance in ((8.3, 0), (8.299, 0.3)):
        banks, accounts = (
            Banks.of({"capital": [start], "rwa": [100]}),
            Accounts(Steps(np.ones(1)), {}, 0.09, 100),
        )
        risk = capital_risk(CapitalSampler(credit, ["A"], banks, accounts, Policy(minima=MINIMA)))
        assert risk.of_any[0, 0] == pytest.approx(chance, abs=4 * risk.of_any[0, 1])


def test_a_large_system_has_fans_for_the_largest_the_weakest_and_the_neediest(monkeypatch):
    every = capital_risk(made := sampler(draws=3000))
    monkeypatch.setattr(capital, "FANS_EACH", 1)
    some, path = capital_risk(made), roll_forward(made.banks, made.accounts, made.policy)
    weakest = (path.capital / path.rwa).min(axis=0).argmin()
    assert list(some.fanned) == sorted({0, weakest, every.needed[:-1, 0].argmax(), 4}) != [0, 4]
    assert_array_equal(some.fans, every.fans[..., some.fanned])


def test_losses_kept_in_memory_change_no_bit_and_serve_only_their_own_sampler(monkeypatch):
    monkeypatch.setattr(memo, "_kept", {})
    afresh = pickle.dumps(capital_risk(made := sampler(draws=3000)))
    summarise_paths(made.credit, keep=True)
    book = replace(made.credit.book, pool=made.credit.book.pool + 1e-9)
    for change in ({"stream": (2, "adverse")}, {"bank_risk": 0.41}, {"book": book}):
        assert memo.take(replace(made.credit, **change)) is None
    monkeypatch.setattr(capital.Paths, "cell_losses", None)
    assert pickle.dumps(capital_risk(sampler(draws=3000))) == afresh
    assert memo.take(made.credit) is None


def test_the_memory_for_kept_losses_is_bounded(monkeypatch):
    monkeypatch.setattr(memo, "_kept", {})
    monkeypatch.setattr(memo, "MAX_BYTES", 100_000)
    older, newer, large = (sampler(draws=it).credit for it in (1000, 1001, 3000))
    for credit in (older, newer, large):
        summarise_paths(credit, keep=True)
    assert [bool(memo.take(it)) for it in (older, newer, large)] == [False, True, False]


def test_threads_change_no_bit(monkeypatch):
    found = set()
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.add(pickle.dumps(capital_risk(sampler(draws=9000))))
    assert len(found) == 1


@pytest.mark.parametrize("keep", [False, True])
def test_a_clusters_workers_change_no_bit(monkeypatch, keep):
    """Each of two workers has a memory of its own, and sees only what is pickled."""
    memories, parts = [({}, {}), ({}, {})], []

    def cluster(function, items):
        parts.append(len(items))
        for place, item in enumerate(items):
            with monkeypatch.context() as worker:
                worker.setattr(memo, "_kept", memories[place % 2][0])
                worker.setattr(sharing, "_states", memories[place % 2][1])
                result = pickle.loads(pickle.dumps(function))(item)
            yield result

    def figures(cluster):
        made = sampler(draws=3000)
        losses = summarise_paths(made.credit, keep=keep, cluster=cluster).whole
        risk = capital_risk(made, cluster)
        return losses.system_es, losses.system.curve, risk.of_any, risk.needed, risk.fans

    for alone, shared in zip(figures(None), figures(cluster), strict=True):
        assert_array_equal(alone, shared)
    assert parts == [3, 3, 3]
