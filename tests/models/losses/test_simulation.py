import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtr, ndtri

from benchmarks import plain_losses
from benchmarks.registers import register, sampler_of
from plimsoll.models.cimdo import Prior, solve
from plimsoll.models.losses import kernels, summary
from plimsoll.models.losses.book import make_book
from plimsoll.models.losses.loans import relative_lgds
from plimsoll.models.losses.parameters import RiskParameters, expected_losses, moved_years
from plimsoll.models.losses.sampler import LossSampler, Simulation
from plimsoll.models.losses.summary import summarise
from plimsoll.models.losses.tail import LossDistribution
from plimsoll.models.losses.vasicek import default_rate

SCORES = np.linspace(-8, 8, 801)
DENSITY = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


def sampler(pods, rho, exposures=None, loans=None, means=None, correlation=0.5, **options):
    """Sectors are numbered, and the bank is "A" unless the rows name one."""
    pods, means, half = np.array(pods), np.array(means or pods), np.full(len(pods), 0.5)
    frames = [it and pd.DataFrame({"bank": "A", "sector": 0} | it) for it in (exposures, loans)]
    return LossSampler(
        make_book(list(range(len(pods))), *frames)[0],
        RiskParameters(pods, means, np.full(len(pods), float(rho)), half, half),
        solve(Prior.equicorrelated(len(pods), correlation), pods, means),
        **{"stream": (1, "adverse", 1), "draws": 40_000} | options,
    )


def all_draws(sampler):
    losses, weights = map(np.concatenate, zip(*sampler.blocks(), strict=True))
    return losses, weights / weights.sum()


def assert_mean(values, weights, expected):
    mean = weights @ values
    assert abs(mean - expected) <= 4 * np.sqrt(weights**2 @ (values - mean) ** 2) + 1e-12


def three_sectors(**options):
    exposures = {"sector": [0, 1, 2], "exposure": [500, 300, 200]}
    return sampler([0.04, 0.09, 0.06], 1, exposures, means=[0.02, 0.03, 0.05], **options)


@pytest.mark.parametrize("importance", [True, False])
def test_sectors_that_default_whole(importance):
    correlated = three_sectors(importance=importance)
    losses, weights = all_draws(correlated)
    known = {0: 85776132, 100: 3073870, 150: 5577601, 250: 3221314, 350: 501082, 400: 997350}
    assert set(losses.flat) == {*known, 500}
    for loss, probability in known.items():
        assert_mean(losses[:, 0] == loss, weights, probability / 1e8)
    found = summarise(correlated)
    assert found.cell_el.sum() == pytest.approx(29.5, rel=1e-14)
    assert (found.system.var, found.system.es, found.system.es_se) == (500, 500, 0)
    assert_allclose(found.system.sector_es, [250, 150, 100])


def test_independent_sectors_that_default_whole():
    risk = summarise(three_sectors(correlation=0, draws=100_000)).system
    beyond = 0.04 * 0.09 * (0.94 * 50 + 0.06 * 150)
    assert risk.var == 350
    assert abs(risk.es - (350 + beyond / 0.005)) < 4 * risk.es_se


@pytest.mark.parametrize("mean_pod", [0.04, 0.005])
def test_one_sector_meets_vasicek_whatever_its_mean_pod(mean_pod):
    risk = summarise(sampler([0.04], 0.12, {"exposure": [100]}, means=[mean_pod])).system
    assert risk.var_se < 0.03
    assert abs(risk.var - 9.00414) < 4 * risk.var_se


@pytest.mark.parametrize("rho", [0, 0.3, 1])
def test_the_mean_loss_is_the_expected_loss(rho):
    exposures = {"sector": [0, 1, 2, 3], "exposure": [5, 3, 2, 1]}
    drawn = sampler([0.2, 0, 1, 0.01], rho, exposures, means=[0.02] * 4)
    losses, weights = all_draws(replace(drawn, year=replace(drawn.year, length=0.5)))
    assert_mean(losses[:, 0], weights, 0.5 * 0.5 * (5 * 0.2 + 2 + 0.01))


@pytest.mark.parametrize(
    "book",
    [
        {"exposures": {"exposure": [100], "loans": 50}},
        {"loans": {"exposure": [2] * 50}},
        {"loans": {"exposure": [2] * 50, "pod": 0.04}},
        {"exposures": {"exposure": [100], "loans": 50}, "loans": {"exposure": [2] * 20}},
    ],
    ids=["counted", "listed", "own PDs", "partly listed"],
)
@pytest.mark.parametrize("rho", [0, 0.2])
def test_equal_loans_are_a_mixture_of_binomials(book, rho):
    losses, weights = all_draws(sampler([0.04], rho, **book))
    for defaults in (0, 1, 3, 7):
        exact = stats.binom.sf(defaults, 50, default_rate(0.04, rho, SCORES)) @ DENSITY
        assert_mean(losses[:, 0] > defaults + 0.5, weights, exact)


@pytest.mark.parametrize("dispersion", [0, 0.25])
@pytest.mark.parametrize("rho", [0, 0.2, 0.98, 1])
def test_the_kernels_agree_with_their_plain_twin(rho, dispersion):
    rows, random = register(1200, banks=2, own_pods=True), np.random.default_rng(0)
    rows.loc[:300, "pod"] = np.nan
    rows.loc[400:499, "pod"] = random.choice([0, 1, 1e-7, 0.5, 0.999], 100)
    rows.loc[1100:, "sector"] = "sector 0"
    drawn = sampler_of(rows, draws=2051, lgd_dispersion=dispersion)
    simulation = Simulation(replace(drawn, year=replace(drawn.year, rho=np.full(10, float(rho)))))
    draws, discrete = simulation.draw(0), simulation.discrete_cells(range(2))
    plain = plain_losses.loan_losses(simulation, draws)
    by_cell = pd.DataFrame(plain).groupby(drawn.book.loans.cell).sum()
    assert_allclose(discrete.losses(0, draws), by_cell, rtol=1e-12)
    shares = draws.weights / draws.weights.sum()
    assert_allclose(discrete.listed.means(shares, draws), plain @ shares, rtol=1e-9)


def test_the_rough_normal_is_within_its_stated_error():
    probits = np.linspace(-9, 9, 20_001, dtype=np.float32)
    chances, errors = np.array([kernels._rough_normal(it) for it in probits]).T
    assert np.all(np.abs(chances - ndtr(probits.astype(float))) < errors)


def test_borrowers_are_independent_of_each_other_and_from_draw_to_draw():
    loans = {"bank": [f"{it:03}" for it in range(300)], "exposure": 2}
    defaults, _ = all_draws(sampler([0.1], 0, loans=loans, draws=8192, importance=False))
    standard = (defaults - 0.1) / 0.3
    for series in (standard.T, standard[:300]):
        pairs = (series @ series.T)[np.triu_indices(300, 1)] / np.sqrt(series.shape[1])
        assert abs(pairs.mean()) < 0.025
        assert pairs.std() == pytest.approx(1, abs=0.02)
        assert np.abs(pairs).max() < 7
    assert stats.skew(standard.sum(axis=1)) == pytest.approx(0.8 / np.sqrt(27), abs=0.1)


def test_a_borrower_defaults_at_all_its_banks_together():
    loans = {
        "bank": list("ABCDE"),
        "sector": [0, 0, 0, 1, 0],
        "exposure": [10, 4, 2, 2, 4],
        "borrower": list("XXXXY"),
        "pod": [0.1, np.nan, 0.02, 0.1, 0.1],
    }
    losses, weights = all_draws(sampler([0.05, 0.05], 0.2, loans=loans))
    a, b, safer, other_sector, other_borrower = (losses > 0).T
    assert_array_equal(a, b)
    assert_array_equal(a, other_sector)
    assert a[safer].all()
    assert_mean(safer, weights, 0.02)
    assert_mean(a & other_borrower, weights, default_rate(0.1, 0.2, SCORES) ** 2 @ DENSITY)


def test_an_own_pod_moves_with_its_sector_on_the_probit_scale():
    own = np.array([0, 0.003, 0.02, 0.3, 1])
    drawn = sampler(
        [0.06], 0.15, loans={"bank": list("ABCDE"), "exposure": 2, "pod": own}, means=[0.02]
    )
    stressed = ndtr(ndtri(own) + ndtri(0.06) - ndtri(0.02))
    assert_allclose(summarise(drawn).cell_el, stressed)
    losses, weights = all_draws(drawn)
    for bank, pod in enumerate(stressed):
        assert_mean(losses[:, bank], weights, pod)


@pytest.mark.parametrize("book", ["loans", "exposures"])
@pytest.mark.parametrize("lgd", [0.123, 0.9])
def test_random_lgd_is_a_beta_with_the_stated_mean_and_variance(book, lgd):
    rows = {"exposure": [1], "lgd": lgd} | ({"loans": 1} if book == "exposures" else {})
    losses, _ = all_draws(
        sampler([0.5], 0.3, **{book: rows}, lgd_dispersion=0.25, importance=False)
    )
    beta = stats.beta(3 * lgd, 3 * (1 - lgd))
    for level in (0.25, 0.5, 0.9):
        assert (losses > beta.ppf(level)).mean() == pytest.approx((1 - level) / 2, abs=0.012)
    assert losses.max() <= 1


@pytest.mark.parametrize("dispersion", [1e-4, 0.25, 0.9])
def test_tabulated_lgds_keep_mean_variance_and_range(dispersion):
    means = np.arange(1, 201) / 200
    lgds = relative_lgds(dispersion) * means[:, None]
    assert_allclose(lgds.mean(axis=1), means)
    assert_allclose(lgds.var(axis=1)[9:190], (dispersion * means * (1 - means))[9:190], rtol=0.02)
    assert lgds.min() >= 0
    assert lgds.max() <= 1 + 1e-9


@pytest.fixture(scope="module")
def mixed():
    """Smooth pools, counted pools and listed loans, at three banks."""
    random = np.random.default_rng(4)
    exposures = {
        "bank": list("AABBC"),
        "sector": [0, 1, 0, 1, 1],
        "exposure": [900, 400, 300, 200, 80],
    }
    exposures["loans"] = [np.nan, np.nan, 400, np.nan, 30]
    borrower = random.integers(60, size=90)
    loans = {"bank": random.choice(list("AB"), 90), "sector": borrower % 2, "borrower": borrower}
    loans |= {"exposure": random.lognormal(0, 1, 90), "pod": np.where(borrower < 30, 0.03, np.nan)}
    return sampler(
        [0.05, 0.03], 0.15, exposures, loans, [0.02, 0.02], draws=9000, lgd_dispersion=0.2
    )


def test_the_summary_is_of_the_very_draws_that_the_sampler_yields(mixed):
    found = summarise(mixed)
    losses, weights = all_draws(pickle.loads(pickle.dumps(mixed)))
    for risk, loss in zip(
        [*found.banks, found.system], [*losses.T, losses.sum(axis=1)], strict=True
    ):
        tail = LossDistribution(loss, weights).tail(0.995)
        assert_allclose([risk.var, risk.es, risk.sector_es.sum()], [tail.var, tail.es, tail.es])
    assert_allclose(found.system_es, tail.shares @ losses[tail.draws])
    assert found.system.var < sum(it.var for it in found.banks)


@pytest.mark.parametrize("dispersion", [0, 0.25])
def test_borrowers_parts_add_up(dispersion):
    found = summarise(
        sampler_of(register(600, 3, True), draws=20_000, lgd_dispersion=dispersion), 999
    )
    assert len(found.borrowers.es) == 450
    assert found.borrowers.es.sum() == pytest.approx(found.system.es, rel=1e-10)
    assert found.borrowers.el.sum() == pytest.approx(found.cell_el.sum())
    assert np.all(np.diff(found.borrowers.es) <= 0)


def test_threads_and_grouping_change_no_bit(mixed, monkeypatch):
    results = set()
    for threads, held in ((1, 2**23), (2, 1), (7, 2**23)):
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        monkeypatch.setattr(summary, "_HELD", held)
        results.add(pickle.dumps(summarise(mixed, borrowers=20)))
    assert len(results) == 1


@pytest.mark.parametrize("stream", [(2, "adverse", 1), (1, "baseline", 1), (1, "adverse", 2)])
def test_each_seed_scenario_and_year_has_its_own_stream(mixed, stream):
    ours, theirs = (all_draws(it)[0][:, 0] for it in (mixed, replace(mixed, stream=stream)))
    assert abs(np.corrcoef(ours, theirs)[0, 1]) < 0.05
    assert abs(np.corrcoef(ours[:4096], ours[4096:8192])[0, 1]) < 0.07


@pytest.mark.parametrize("importance", [True, False])
def test_standard_errors_cover_over_many_seeds(mixed, importance):
    def figures(seed, draws):
        drawn = replace(
            mixed, stream=(seed, "", 1), draws=draws, quantile=0.98, importance=importance
        )
        found = summarise(drawn, borrowers=60)
        system, bank, largest = found.system, found.banks[1], found.borrowers
        at = np.flatnonzero(largest.borrower == mixed.book.loans.borrower[amounts.argmax()])[0]
        return [
            (system.var, system.var_se),
            (system.es, system.es_se),
            (bank.var, bank.var_se),
            (bank.es, bank.es_se),
            (system.sector_es[1], system.sector_es_se[1]),
            (found.system_es[2], found.system_es_se[2]),
            (largest.es[at], largest.es_se[at]),
        ]

    amounts = mixed.book.loans.exposure
    truth = np.array(figures(999, 500_000))[:, 0]
    values, errors = np.array([figures(seed, 8000) for seed in range(150)]).T
    covered = (np.abs(values - truth[:, None]) < 1.96 * errors).mean(axis=1)
    assert_allclose(covered, 0.94, atol=0.055)
    assert_allclose(np.sqrt((errors**2).mean(axis=1)), values.std(axis=1), rtol=0.2)


def test_importance_sampling_sharpens_even_a_bank_unlike_the_system():
    exposures = {"bank": list("AAB"), "sector": [0, 1, 2], "exposure": [500, 300, 1]}
    weighted = sampler([0.04, 0.02, 0.03], 0.15, exposures, correlation=0.1, quantile=0.999)
    ours, plain = (summarise(it) for it in (weighted, replace(weighted, importance=False)))
    for sharp, blunt in zip([*ours.banks, ours.system], [*plain.banks, plain.system], strict=True):
        assert sharp.es_se < blunt.es_se / 5
        assert abs(sharp.es - blunt.es) < 4 * blunt.es_se


def test_memory_grows_with_neither_banks_nor_loans_times_draws(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    loans = {"bank": [f"{it % 200}" for it in range(4000)], "exposure": 1}
    drawn = sampler([0.02], 0.15, loans=loans, draws=100_000)
    summarise(replace(drawn, draws=100), borrowers=10)
    tracemalloc.start()
    summarise(drawn, borrowers=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 100_000 * 8 / 3


@pytest.mark.parametrize("length", [1, 0.25])
def test_a_loan_in_default_is_lost_once(length):
    loans = {"exposure": [50, 10], "pod": [1, 0.2], "lgd": [0.6, 0], "borrower": ["bust", "sound"]}
    drawn = sampler([0.01], 0.2, loans=loans)
    first = replace(drawn.year, length=length)
    later = replace(first, first_year=False)
    assert set(all_draws(replace(drawn, year=first))[0].flat) == {30}
    losses, weights = all_draws(replace(drawn, year=later))
    assert_mean(losses[:, 0], weights, 30 * 0.01 * length)
    assert summarise(replace(drawn, year=later), 1).borrowers.el == pytest.approx(0.3 * length)
    el = expected_losses(drawn.book, moved_years([first, later], np.array([[0.02], [0.04]])))
    assert_allclose(el, [[30], [30 * 0.04 * length]])


def test_a_part_year_has_its_share_of_the_years_tail():
    drawn = sampler([0.03], 0.15, {"exposure": [1000]})
    risk = summarise(replace(drawn, year=replace(drawn.year, length=0.25))).system
    exact = 1000 * 0.5 * 0.25 * default_rate(0.03, 0.15, ndtri(0.995))
    assert abs(risk.var - exact) < 4 * risk.var_se < 0.03 * exact


@pytest.mark.parametrize("pod", [np.nan, 0.05])
def test_listed_loans_in_a_part_year_default_together_at_its_share_of_the_rate(pod):
    drawn = sampler([0.05], 0.3, loans={"exposure": [2] * 200, "pod": pod}, importance=False)
    losses, weights = all_draws(replace(drawn, year=replace(drawn.year, length=0.25)))
    defaults, rates = losses[:, 0], 0.25 * default_rate(0.05, 0.3, SCORES)
    assert_mean(defaults, weights, 200 * 0.25 * 0.05)
    assert_mean(defaults * (defaults - 1), weights, 200 * 199 * DENSITY @ rates**2)
