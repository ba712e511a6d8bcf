from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from plimsoll.models.capital.path import Accounts, Banks, Policy, roll_forward
from plimsoll.models.capital.summary import requirements, troughs
from plimsoll.models.macro.calendar import Steps

MINIMA = {"car": 8, "cet1_ratio": 4.5, "tier1_ratio": 6, "leverage_ratio": 3}
POLICY = Policy(0.3, 0.3, minima=MINIMA, follows_plans=True)
YEAR = Steps(np.ones(1))


def one_year(income, losses=0.0, policy=POLICY, **columns):
    banks = Banks.of({name: [value] for name, value in {"rwa": 1000, **columns}.items()})
    return roll_forward(banks, Accounts(YEAR, {"income": income}, losses, banks.rwa), policy)


def test_a_profit_is_taxed_and_shared_and_a_loss_is_neither():
    gain, loss = one_year(30, 10, capital=100), one_year(10, 30, capital=100)
    assert_allclose([gain.tax, gain.dividends, gain.capital], [[[6]], [[4.2]], [[109.8]]])
    assert_allclose([loss.tax, loss.dividends, loss.capital], [[[0]], [[0]], [[80]]])


def test_planned_dividends_are_paid_out_of_a_loss_unless_the_study_sets_no_payout():
    assert one_year(0, 5, capital=200, dividends=8).capital == 187
    assert (
        one_year(0, 5, replace(POLICY, follows_plans=False), capital=200, dividends=8).capital
        == 195
    )


@pytest.mark.parametrize(
    ("cet1", "share"),
    [(4.0, 0), (5.1, 0), (5.2, 0.2), (5.7, 0.2), (5.8, 0.4), (6.3, 0.4), (6.4, 0.6), (7.0, 0.6)],
)
def test_basels_limits_inside_a_buffer_of_two_and_a_half(cet1, share):
    """The quartiles end at CET1 ratios of 5.125, 5.75, 6.375 and 7."""
    path = one_year(1 / 0.7, capital=200, cet1=10 * cet1 - 1.001, dividends=5, buffer=2.5)
    assert path.dividends == pytest.approx(share)


def test_the_buffer_counts_only_what_is_left_after_every_minimum():
    assert one_year(1, capital=200, cet1=90, dividends=5, buffer=2.5).dividends == 5
    assert one_year(1, capital=82, cet1=80, dividends=5, buffer=2.5).dividends == 0
    assert one_year(1, 9, capital=110, dividends=5, buffer=2.5).dividends == 0


def random_accounts(seed, draws=()):
    random, shape = np.random.default_rng(seed), (9, 5)
    cet1 = random.uniform(40, 120, 5)
    banks = Banks.of(
        {
            **{"cet1": cet1, "tier1": cet1 + 10, "capital": cet1 + 30},
            **{"rwa": np.full(5, 1000), "assets": np.full(5, 2200)},
            "dividends": [np.nan, 4, 9, np.nan, 2],
            "buffer": [2.5, 2.5, np.nan, np.nan, 6],
        }
    )
    return banks, Accounts(
        Steps(np.full(9, 0.25)),
        {"income": random.uniform(2, 9, shape), "other_losses": random.normal(0, 2, shape)},
        credit_losses=random.uniform(0, 9, (*draws, *shape)),
        rwa=random.uniform(950, 1100, shape),
        assets=random.uniform(2100, 2300, shape),
        allowance=random.uniform(10, 20, shape),
        opening_allowance=random.uniform(5, 15, 5),
        funding_rate=0.04,
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_waterfall_adds_up_and_the_shortfall_just_restores_every_minimum(seed):
    path = roll_forward(*random_accounts(seed), POLICY)
    found = troughs(path, MINIMA)
    for trough in found.values():
        assert_allclose(sum(trough.waterfall.values()), trough.lowest - trough.start, atol=1e-12)
    needed = requirements(found)["shortfall"]
    assert needed[-1] == pytest.approx(needed[:-1].sum())
    raised = {it: getattr(path.opening, it) + needed[:-1] for it in ("capital", "tier1", "cet1")}
    after = troughs(replace(path, opening=replace(path.opening, **raised)), MINIMA)
    margins = np.min([after[name].lowest[:-1] - least for name, least in MINIMA.items()], axis=0)
    assert_allclose(margins[needed[:-1] > 0], 0, atol=1e-10)
    assert (margins > -1e-10).all()


def test_draws_roll_forward_as_each_would_alone():
    banks, accounts = random_accounts(0, draws=(4,))
    together = roll_forward(banks, accounts, POLICY).capital
    for losses, capital in zip(accounts.credit_losses, together, strict=True):
        alone = roll_forward(banks, replace(accounts, credit_losses=losses), POLICY)
        assert np.array_equal(alone.capital, capital)
