import numpy as np
import pytest

from plimsoll.models.capital.minima import least_margins, shortfalls, standing
from plimsoll.models.capital.path import Accounts, Banks, Policy, roll_forward
from plimsoll.models.capital.summary import requirements, troughs
from plimsoll.models.macro.calendar import Steps
from plimsoll.models.second_round.feedback import bank_cuts

MINIMA = {"car": 8, "cet1_ratio": 4.5, "tier1_ratio": 6, "leverage_ratio": 3}
BLANK = np.nan


def after(losses, lengths=(1,), **columns):
    """The path of banks with risk-weighted assets of 1,000, which lose [step, bank]."""
    losses = np.array(losses, float)
    banks = Banks.of(columns | {"rwa": np.full(losses.shape[1], 1000)})
    accounts = Accounts(Steps(np.array(lengths, float)), {}, losses, banks.rwa, banks.assets)
    return roll_forward(banks, accounts, Policy())


def test_each_ratio_can_bind_and_one_that_is_not_given_never_does():
    path = after(
        [[30, 30, 30, 30]],
        capital=[100, 150, 150, 150],
        cet1=[BLANK, 70, 80, 80],
        tier1=[BLANK, 120, 85, 100],
        assets=[9000, 1000, 1000, 3000],
    )
    found = standing(path, MINIMA)
    assert list(found.measure[0]) == [*MINIMA, "car"]
    assert found.ratio[0] == pytest.approx([7, 4, 5.5, 70 / 30, 10.75])
    assert found.margin[0] == pytest.approx([-1, -0.5, -0.5, -2, 2.75])
    assert shortfalls(path, MINIMA)[0] == pytest.approx([10, 5, 5, 20, 40])


@pytest.mark.parametrize("seed", range(5))
def test_margins_and_shortfalls_agree_with_the_headline(seed):
    random = np.random.default_rng(seed)
    cet1, tier1, capital = np.cumsum(
        random.uniform([[50], [0], [0]], [[90], [30], [40]], (3, 20)), 0
    )
    assets = np.where(random.random(20) < 0.3, BLANK, random.uniform(1000, 4000, 20))
    losses = random.normal(3, 10, (5, 20))
    path = after(losses, [0.5] * 5, capital=capital, tier1=tier1, cet1=cet1, assets=assets)
    headline = requirements(troughs(path, MINIMA))["shortfall"][:-1]
    margins = least_margins(path, MINIMA)
    assert 0 < (headline > 0).sum() < 20
    assert np.array_equal(margins, standing(path, MINIMA).margin)
    assert (-10 * margins.min(axis=0)[:-1]).clip(0) == pytest.approx(headline)
    assert shortfalls(path, MINIMA).max(axis=0)[:-1] == pytest.approx(headline)


def test_a_bank_cuts_for_each_point_below_a_target_or_its_lower_start():
    path = after(
        [[10, 35, 10, 1020, 20, 20]],
        capital=[120, 120, 90, 120, 150, 150],
        tier1=[BLANK] * 4 + [100, 80],
        assets=[3000] * 6,
    )
    assert bank_cuts(path, MINIMA | {"car": 10}, 2)[0] == pytest.approx([0, 3, 2, 100, 2, 4])
