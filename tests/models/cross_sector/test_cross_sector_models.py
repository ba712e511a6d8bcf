from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from plimsoll.models.cross_sector.groups import breach, economic_capital, support_ratio
from plimsoll.models.cross_sector.risk_transfer import tranche_loss
from plimsoll.models.cross_sector.solvency import Book, pension_chain, solvency


def insurer(capital=100, minimum=50, reserve=np.nan, share=np.nan):
    return pd.DataFrame(
        [
            {
                "capital": capital,
                "minimum_capital": minimum,
                "bonus_reserve": reserve,
                "bonus_share": share,
            }
        ]
    )


def test_the_danish_solvency_ratio():
    ratio = solvency(insurer(40_987, 24_255), np.zeros(1), np.zeros(1))["solvency_ratio"]
    assert ratio.item() == pytest.approx(169, abs=0.05)


@pytest.mark.parametrize(
    ("reserve", "share", "loss", "capital"),
    [
        (30, np.nan, 20, 100),
        (30, np.nan, 45, 85),
        (30, 0.9, 20, 98),
        (30, 0.9, -20, 102),
        (0, np.nan, 20, 80),
        (np.nan, np.nan, -20, 120),
    ],
)
def test_the_bonus_reserve_comes_first(reserve, share, loss, capital):
    left = solvency(insurer(reserve=reserve, share=share), np.array([loss]), np.zeros(1))
    assert left["stressed_capital"].item() == pytest.approx(capital)


@pytest.mark.parametrize("move", [-1, 1])
def test_duration_and_convexity_reprice_a_liability(move):
    years, value = 15, 1000  # a zero-coupon promise, compounded continuously
    rows = pd.DataFrame(
        [["A", "rate", "rate", -value, years, years**2, 0.04]],
        columns=["firm", "kind", "factor", "position", "duration", "convexity", "margin_share"],
    )
    effect = Book.from_rows(rows, pd.Index(["A"])).effect_of({"rate": move}, "rates")
    exact = value * np.expm1(-years * move / 100)
    assert effect.losses.item() == pytest.approx(exact, abs=0.6)  # the third-order term
    assert effect.margins.item() == pytest.approx(0.04 * effect.losses.item())


def test_economic_capital_as_correlations_rise():
    standalone = np.array([60, 30, 10])
    correlation = np.array([[1, 0.5, 0.2], [0.5, 1, 0.2], [0.2, 0.2, 1]])
    path = [economic_capital(standalone, correlation, it) for it in (0, 0.5, 1)]
    assert path == pytest.approx([82.219, 91.542, 100], abs=5e-4)


def test_a_normal_loss_and_a_sisters_surplus():
    losses = stats.norm(0, 10).ppf((np.arange(400_000) + 0.5) / 400_000)
    tail = breach(losses, 20)
    assert tail.probability == pytest.approx(0.02275, abs=1e-5)
    assert tail.mean_shortfall == pytest.approx(3.732, abs=1e-3)
    assert support_ratio(tail.mean_shortfall, 5) == pytest.approx(0.746, abs=1e-3)
    assert np.isnan(breach(losses, 100).mean_shortfall)
    assert np.isnan(support_ratio(3.7, 0))


def test_the_dutch_chain():
    chain = pension_chain(pd.Series([5.0, 2.0, -3.0]), 1, -0.3, 0.667)
    assert list(chain["gdp_change"]) == pytest.approx([-1.5, -0.6, 0])
    assert list(chain["bank_impact"]) == pytest.approx([0.01, 0.004, 0], abs=1e-5)


@pytest.mark.parametrize("correlation", [0, 0.01, 0.3, 0.95, 1])
def test_tranches_against_the_pools_loss(correlation):
    factor = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    latent = (stats.norm.ppf(0.08) - np.sqrt(correlation) * factor) / np.sqrt(
        1 - correlation + 1e-14
    )
    pool = 0.5 * stats.norm.cdf(latent)
    edges = [0, 0.03, 0.1, 0.6, 1]
    for low, high in pairwise(edges):
        plain = np.clip((pool - low) / (high - low), 0, 1).mean()
        assert tranche_loss(low, high, 0.08, 0.5, correlation) == pytest.approx(plain, abs=2e-5)
