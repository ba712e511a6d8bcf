import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtr, ndtri

from benchmarks import plain_losses
from benchmarks.registers import on_paths, register, sampler_of
from plimsoll.models.cimdo import Prior, solve
from plimsoll.models.cimdo.paths import NodeTree, PathScores, halvings
from plimsoll.models.cimdo.sampling import ScoreSampler
from plimsoll.models.losses.paths import kernels, listed, summary, tails
from plimsoll.models.losses.paths.sampler import Paths
from plimsoll.models.losses.paths.summary import summarise_paths
from plimsoll.models.losses.tail import LossDistribution
from plimsoll.models.losses.vasicek import default_rate, default_rate_quantile
from tests.support.paths import THREE_BANKS, assert_mean, bank_losses, brute_force, path_sampler

PODS = [[0.02, 0.04], [0.06, 0.05], [0.03, 0.08]]
SCORES = np.linspace(-8, 8, 801)
DENSITY = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()
MATRIX = [[1, 0.7, 0.2], [0.7, 1, -0.1], [0.2, -0.1, 1]]


def test_the_quick_normal_distribution_function():
    probits = np.linspace(-9, 9, 2001).astype(np.float32)
    found = np.array([kernels.normal_cdf(np.float32(kernels.tail_root(it))) for it in probits])
    exact = ndtr(probits.astype(float))
    assert_allclose(found[probits > -4], exact[probits > -4], rtol=2e-5)
    assert_allclose(found, exact, rtol=3e-4, atol=1e-10)
    assert (found[0], found[-1]) == (0, 1)


@pytest.mark.parametrize("nodes", [2, 5, 37])
def test_a_tree_picks_each_node_with_its_weight(nodes):
    random = np.random.default_rng(nodes)
    weights = random.dirichlet(np.ones(nodes))
    weights[1], weights[0] = 0, weights[0] + weights[1]
    tree = NodeTree(*halvings(random.standard_normal((2, nodes)), weights), weights)
    grid = np.stack(np.meshgrid(*[(np.arange(600) + 0.5) / 600] * 2)).reshape(2, -1)
    shares = np.bincount(tree.pick(grid), minlength=nodes) / 600**2
    assert_allclose(shares, weights, atol=2e-3)
    assert shares[1] == 0


@pytest.mark.parametrize(
    "prior", [Prior.equicorrelated(3, 0.5, df=5), Prior.correlated(MATRIX)], ids=["t", "matrix"]
)
def test_each_year_keeps_its_density_and_years_correlate_as_asked(prior):
    means = np.array([0.02, 0.04, 0.03])
    posteriors = [solve(prior, rise * means, means) for rise in (1, 3, 2)]
    source = PathScores(posteriors, 0.7)
    source.aim(np.ones((3, 3)), 2.5, 1.5)
    scores, weights = source.draw(np.random.default_rng(1), 60_000)
    assert_mean(weights, np.full(len(weights), 1 / len(weights)), 1)
    weights /= weights.sum()
    alone = ScoreSampler(posteriors[1]).draw(np.random.default_rng(2), 200_000)[0]
    assert_allclose(np.cov(scores[1], aweights=weights), np.cov(alone), atol=0.03)
    for year, posterior in zip(scores, posteriors, strict=True):
        defaults, fit = year > -ndtri(posterior.pods)[:, None], posterior.tilted()
        for name, pod in enumerate(posterior.pods):
            assert_mean(defaults[name], weights, pod)
        assert_mean(defaults.all(axis=0), weights, fit.default.prod(axis=0) @ fit.weights)
    for name in range(3):
        memory = np.cov(scores[:, name], aweights=weights)[0]
        assert_allclose(memory, [1, 0.69, 0.48], atol=0.04)


def test_banks_against_brute_force():
    sampler = path_sampler(PODS, exposures=THREE_BANKS, bank_risk=0.4, last=0.25, quantile=0.99)
    found, losses = summarise_paths(sampler), brute_force(sampler, 400_000)
    losses = np.concatenate([losses, losses.sum(axis=1, keepdims=True)], axis=1)
    for horizon, ours in enumerate([*found.years, found.whole]):
        total = losses[:, horizon].sum(axis=1)
        assert ours.cell_el.sum() == pytest.approx(total.mean(), rel=0.01)
        for risk, theirs in zip(
            [*ours.banks, ours.system], [*losses[:, horizon].T, total], strict=True
        ):
            tail = LossDistribution(theirs).tail(0.99)
            assert abs(risk.var - tail.var) < 4 * np.hypot(risk.var_se, tail.var_se)
            assert abs(risk.es - tail.es) < 4 * np.hypot(risk.es_se, tail.es_se)
        parts = losses[total > np.quantile(total, 0.99), horizon].mean(axis=0)
        assert (abs(ours.system_es - parts) < 5 * ours.system_es_se).all()
        assert ours.system_es.sum() == pytest.approx(ours.system.es, rel=1e-12)
    for risk in (*found.years[0].banks, found.years[0].system):
        assert risk.sector_es.sum() == pytest.approx(risk.es, rel=1e-12)


def test_standard_errors_cover_vasiceks_figures_over_many_seeds():
    sampler = path_sampler(
        [[0.03], [0.05]], exposures={"exposure": [100]}, draws=4000, year_correlation=1
    )
    beyond = ndtri(0.995 + 0.005 * (np.arange(20_000) + 0.5) / 20_000)
    var = 50 * default_rate_quantile([0.03, 0.05], 0.1, 0.995)
    es = 50 * default_rate(np.array([[0.03], [0.05]]), 0.1, beyond).mean(axis=1)
    errors = []
    for seed in range(60):
        found = summarise_paths(replace(sampler, stream=(seed, "")))
        risks, exact = (
            (found.years[1].banks[0], found.whole.system),
            ((var[1], es[1]), (var.sum(), es.sum())),
        )
        errors.append(
            [
                ((it.var - v) / it.var_se, (it.es - e) / it.es_se)
                for it, (v, e) in zip(risks, exact, strict=True)
            ]
        )
    errors = np.reshape(errors, (60, -1))
    assert (abs(errors.mean(axis=0)) < 0.45).all()
    assert_allclose(errors.std(axis=0), 1, atol=0.3)
    assert (abs(errors) < 1.96).mean() > 0.88


def test_bank_risk_keeps_each_mean_and_barely_moves_the_systems_tail():
    banks = {"bank": [f"{it:02}" for it in range(40)], "exposure": np.linspace(50, 150, 40)}
    calm = path_sampler([[0.03]], exposures=banks)
    risky = replace(calm, bank_risk=0.4)
    paths = Paths(risky)
    for bank, losses in enumerate(bank_losses(paths)[:, 0].T):
        assert_mean(losses, paths.economy.weights, 0.5 * 0.03 * banks["exposure"][bank])
    before, after = (summarise_paths(it).whole for it in (calm, risky))
    assert after.system.var == pytest.approx(before.system.var, rel=0.03)
    assert after.banks[0].var > 1.3 * before.banks[0].var


def test_a_banks_shock_is_smaller_with_a_large_share_or_own_rates():
    exposures = {"bank": [f"{it:03}" for it in range(203)], "exposure": [*[50] * 200, 1, 1, 400]}
    sampler = path_sampler([[0.03]], 0, exposures, bank_risk=0.4, draws=20_000, importance=False)
    rates = np.where(np.arange(203) == 201, 0.03, np.nan)
    paths = Paths(replace(sampler, book=replace(sampler.book, rate=rates, offset=rates > 0)))
    losses = [paths.cell_losses(bank, paths.economy)[0, 0] for bank in (200, 201, 202)]
    spreads = ndtri(np.array(losses) / [[0.5], [0.5], [200]]).std(axis=1)
    assert_allclose(spreads, [0.4, 0.87 * 0.4, 0.55 * 0.4], rtol=0.04)


@pytest.mark.parametrize(
    "book", [{"exposures": {"exposure": [100], "loans": 50}}, {"loans": {"exposure": [2] * 50}}]
)
def test_each_years_defaults_are_a_mixture_of_binomials(book):
    paths = Paths(path_sampler([[0.04], [0.3], [0.5], [0.1]], rho=0.2, **book))
    losses = bank_losses(paths)[..., 0]
    for year, pod in enumerate([0.04, 0.3, 0.5, 0.1]):
        for defaults in (0, 3, 20):
            exact = stats.binom.sf(defaults, 50, default_rate(pod, 0.2, SCORES)) @ DENSITY
            if exact < 0.999:
                assert_mean(losses[:, year] > defaults + 0.5, paths.economy.weights, exact)


def test_a_listed_loan_defaults_once_and_its_replacement_only_past_certainty():
    once = Paths(path_sampler([[0.3]] * 3, rho=0, loans={"exposure": [2]}))
    losses = bank_losses(once)[..., 0].sum(axis=1)
    assert set(losses) == {0, 1}
    assert_mean(losses, once.economy.weights, 0.9)
    bust = Paths(path_sampler([[0.1]] * 2, loans={"exposure": [2], "pod": 1}))
    losses = bank_losses(bust)[..., 0]
    assert (losses[:, 0] == 1).all()
    assert_mean(losses[:, 1], bust.economy.weights, 0.1)


def test_a_borrower_defaults_at_all_its_banks_together_whatever_their_shocks():
    loans = {"bank": ["A", "B"], "exposure": [2, 2], "borrower": "Acme", "pod": 0.1}
    losses = bank_losses(Paths(path_sampler([[0.05]] * 3, loans=loans, bank_risk=0.4)))
    assert_array_equal(losses[..., 0], losses[..., 1])
    assert losses.any()


@pytest.mark.parametrize(("years", "dispersion"), [(1, 0), (2, 0), (3, 0.25), (4, 0), (6, 0)])
def test_the_kernels_match_their_plain_twin(years, dispersion):
    rows = register(400, 3, own_pods=True)
    rows.loc[::3, "pod"], rows.loc[1, "pod"], rows.loc[2, "pod"] = np.nan, 0, 1
    sampler = on_paths(
        sampler_of(rows), years, draws=1111, bank_risk=0.4, lgd_dispersion=dispersion
    )
    book = replace(sampler.book, pool=np.arange(len(sampler.book.pool), dtype=float))
    paths = Paths(sampler := replace(sampler, book=book))
    plain, by_loan = plain_losses.path_losses(paths, paths.economy)
    np.add.at(plain, book.loans.cell, by_loan)
    found = np.concatenate([paths.cell_losses(bank, paths.economy) for bank in range(3)])
    assert (
        ~np.isclose(found, plain, rtol=1e-4, atol=1e-4)
    ).mean() < 1e-4  # at a stretch's very edge

    tail = LossDistribution(found[:, -1].sum(axis=0, dtype=float), paths.economy.weights).tail(
        0.995
    )
    shares = summarise_paths(sampler, borrowers=40).years[-1].borrowers
    by_borrower = np.zeros((book.loans.borrower.max() + 1, len(tail.draws)))
    np.add.at(by_borrower, book.loans.borrower, by_loan[:, -1, tail.draws])
    es, es_se = tail.contributions(tail.sums(by_borrower))
    assert_allclose(shares.es, np.sort(es)[::-1][:40], rtol=1e-4)
    assert_allclose(shares.es_se, es_se[shares.borrower], rtol=1e-3, atol=1e-5)


def test_grades_keep_the_expected_loss_and_the_tail(monkeypatch):
    sampler = on_paths(sampler_of(register(8000, 2, own_pods=True)), 2, draws=4000, bank_risk=0.4)
    exact = Paths(sampler)
    monkeypatch.setattr(listed, "EXACT_UP_TO", 0)
    graded = Paths(sampler)
    assert len(graded.runs.rows) < len(exact.runs.rows) / 3
    lent, chances = graded.runs.amounts[:, 0], graded.runs.chances
    pods = ndtr(
        chances.offsets[:, 0]
        / np.sqrt(1 + chances.slopes[:, 0] ** 2 + np.append(graded.variances, 0)[chances.banks])
    )
    by_loan = lent * np.repeat(pods, np.diff(graded.runs.firsts))
    assert_allclose(by_loan, exact.expected[0].loan_el[graded.run_order], rtol=1e-4)
    weights, (before, after) = (
        exact.economy.weights,
        (bank_losses(it).sum(axis=1) for it in (exact, graded)),
    )
    for bank in range(2):
        assert_mean(after[:, bank] - before[:, bank], weights, 0)
        tail_of = [LossDistribution(it[:, bank], weights).tail(0.99).es for it in (before, after)]
        assert tail_of[1] == pytest.approx(tail_of[0], rel=0.003)


@pytest.mark.parametrize("kind", ["smooth", "steps", "mostly none", "constant", "outlier"])
@pytest.mark.parametrize("level", [0.9, 0.995])
def test_the_quick_tail_is_that_of_a_sort(kind, level):
    random = np.random.default_rng(3)
    parts = random.lognormal(size=(3, 1, 5000))
    parts = {
        "smooth": parts,
        "steps": np.floor(parts),
        "mostly none": 1.0 * (parts > 40),
        "constant": 0 * parts + 2,
        "outlier": np.where(parts == parts.max(), 1e12, parts),
    }[kind].astype(np.float32)
    losses, weights = parts.sum(axis=(0, 1)), random.dirichlet(np.full(5000, 2))
    plain = LossDistribution(losses, weights)
    tail, squares = plain.tail(level), (weights**2).sum()
    var, var_se, figures, curve = tails.tail_figures(
        losses, parts, 0, weights, squares, weights.max(), level
    )
    assert (var, var_se, *figures[-1]) == pytest.approx(
        (tail.var, tail.var_se, tail.es, tail.es_se)
    )
    by_part = tail.contributions(tail.sums(parts[:, 0, tail.draws].astype(float)))
    assert_allclose(figures[:-1].T, by_part, rtol=1e-6, atol=1e-6)
    assert_allclose(curve[1:, 1], [weights[losses > it].sum() for it in curve[1:, 0]], atol=1e-3)
    levels = np.array([0, 0.05, 0.5, 0.99, 1])
    assert_array_equal(
        tails.quantiles(losses, weights, levels), [plain.quantile(it) for it in levels]
    )


def test_a_large_system_stores_thin_curves(monkeypatch):
    sampler = path_sampler(PODS, exposures=THREE_BANKS, bank_risk=0.4)
    full = summarise_paths(sampler).whole.banks[0]
    monkeypatch.setattr(summary, "FULL_CURVES_UP_TO", 2)
    loss, chance, error = summarise_paths(sampler).whole.banks[0].curve.T
    assert len(loss) == 12 and (np.diff(loss) > 0).all()
    assert (abs(chance - np.interp(loss, *full.curve[:, :2].T)) <= error)[1:-1].all()
    assert_allclose(error[1:-1], np.interp(loss, *full.curve[:, ::2].T)[1:-1], rtol=0.35)


def test_threads_change_no_bit(monkeypatch):
    sampler = on_paths(sampler_of(register(600, 30, own_pods=True)), 2, draws=9000, bank_risk=0.4)
    sampler = replace(
        sampler,
        book=replace(
            sampler.book, pool=sampler.book.exposure, pool_loans=sampler.book.sector % 9 // 8 * 7
        ),
    )
    found = set()
    for threads in ("1", "5"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.add(pickle.dumps(summarise_paths(sampler, borrowers=20)))
    assert len(found) == 1
