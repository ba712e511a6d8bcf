from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from plimsoll.models.capital.bank_model.drivers import drivers_of
from plimsoll.models.capital.credit import CreditRisk, Lending
from plimsoll.models.capital.effects import Impact
from plimsoll.models.capital.effects.growth import loan_growth
from plimsoll.models.capital.model import CapitalModel, Stress
from plimsoll.models.capital.opening import OpeningBooks
from plimsoll.models.capital.path import Banks, Policy
from plimsoll.models.capital.provisions import Provisioning
from plimsoll.models.macro.calendar import Steps
from plimsoll.models.macro.outlook import Outlook

RULES = ("incurred", "forward", "ifrs9", "cecl")


def risk(pods, length=1.0):
    """Of a loan book of 1,000 at an LGD of a half."""
    steps, pods = Steps(np.full(len(pods), length)), np.c_[pods]
    losses = steps.year_sums(500 * pods * length)
    return CreditRisk(steps, pods, losses, np.full(losses.shape, 0.5), np.zeros(1))


def model(how, allowance=np.nan, length=1.0, **cell):
    columns = {"stage2": np.nan, "stage3": 0, "maturity": np.nan, "irb_rwa": np.nan} | cell
    columns |= {"exposure": 1000, "mean_pod": 0.01}
    arrays = {name: np.array([value], float) for name, value in columns.items()}
    lending = Lending(bank=np.array([0]), sector=np.array([0]), **arrays)
    banks = Banks.of({"capital": [100], "rwa": [1000], "income": [0], "allowance": [allowance]})
    how = Provisioning(how) if isinstance(how, str) else how
    books = OpeningBooks(banks, lending, risk([0.01] * 8, length).outlook(lending), how)
    return CapitalModel(["A"], books, Policy())


def path(capital, pods, length=1.0):
    return capital.path(Stress(risk(pods, length)))


def test_the_forward_rule_by_hand():
    found = path(model("forward"), [0.04, 0.06, 0.01])
    assert_allclose(found.allowance[:, 0], [30, 5, 5])
    assert_allclose(found.provisions[:, 0], [45, 5, 5])


def test_quarters_look_four_ahead_and_pods_return_to_their_mean_in_six_years():
    found = path(model("forward", length=0.25), [0.02, 0.04, 0.06, 0.07], 0.25)
    after = 0.07 - 0.06 * np.arange(1, 5) / 24
    assert found.allowance[0, 0] == pytest.approx(125 * (0.04 + 0.06 + 0.07 + after[0]))
    assert found.allowance[-1, 0] == pytest.approx(125 * after.sum())


@pytest.mark.parametrize(("own", "first"), [(2, 48), (5, 45), (40, 45)])
def test_a_gap_in_the_allowance_is_made_up_and_an_excess_never_released(own, first):
    assert_allclose(path(model("forward", own), [0.04, 0.06, 0.01]).provisions[:, 0], [first, 5, 5])


def test_cecl_is_the_chance_of_default_within_the_life():
    found = path(model("cecl", maturity=2.5), [0.04, 0.06, 0.02, 0.03])
    assert found.allowance[0, 0] == pytest.approx(500 * (1 - 0.94 * 0.98 * (1 - 0.03 / 2)))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("length", [1, 0.25])
def test_a_steady_economy_provisions_just_its_losses(rule, length):
    found = path(model(rule, length=length, stage3=40), [0.01] * 8, length)
    assert_allclose(found.provisions, 5 * length)


@pytest.mark.parametrize("rule", RULES)
def test_a_book_that_runs_off_provisions_its_losses_less_the_opening_allowance(rule):
    capital = model(rule)
    left = np.array([0.75, 0.5, 0.25, 0])
    drivers = replace(drivers_of(Outlook(np.ones(4))), firm_loans=left)
    loans, mean_loans = loan_growth(drivers, np.array([False]))
    stress = Stress(risk([0.04, 0.06, 0.03, 0.02]), Impact(loans=loans, mean_loans=mean_loans))
    found, opening = capital.path(stress), capital.accounts(stress).opening_allowance
    assert found.credit_losses.sum() == pytest.approx(
        500 * (left + 0.125) @ [0.04, 0.06, 0.03, 0.02]
    )
    assert found.provisions.sum() == pytest.approx(found.credit_losses.sum() - np.sum(opening))


def test_the_rules_rank_by_how_far_they_look():
    allowances = [path(model(rule), [0.04, 0.06, 0.05]).allowance[0, 0] for rule in RULES]
    assert allowances == sorted(set(allowances))


def test_stage_3_is_covered_at_the_lgd_until_it_cures():
    def allowance(stage3, cure_rate=0.0):
        capital = model(Provisioning("ifrs9", cure_rate=cure_rate), stage2=100, stage3=stage3)
        return path(capital, [0.04, 0.06]).allowance[:, 0], capital.stages(
            Stress(risk([0.04, 0.06]))
        )

    assert_allclose(allowance(80)[0] - allowance(0)[0], 40)
    curing, stages = allowance(80, 0.25)
    assert_allclose([stages["stage3"][:, 0], stages["cures"][:, 0]], [[60, 45], [20, 15]])
    assert (allowance(0)[0] < curing).all() and (curing < allowance(80)[0]).all()


@pytest.mark.parametrize("length", [1, 0.25])
def test_ifrs_9_against_a_simulation_of_single_loans(length):
    count, life, a_year = 400_000, 3, round(1 / length)
    pods = np.repeat([0.05, 0.08, 0.04, 0.02, 0.015], a_year)
    shifts = norm.ppf(pods) - norm.ppf(0.01)
    random = np.random.default_rng(3)
    stage, valued = np.where(np.arange(count) < 0.15 * count, 2, 1), 2 * a_year
    original, lost, shares = np.ones(count, bool), np.zeros(count), []
    for step, (pod, shift) in enumerate(zip(pods, shifts, strict=True)):
        if step == valued:
            original[:], horizon = True, np.where(stage == 2, life, 1) * a_year + valued
        riskiness = np.where(stage == 2, 5, 1)
        defaults = random.random(count) < pod * length * riskiness / riskiness.mean()
        if step >= valued:
            lost += 0.5 * (defaults & original & (step < horizon))
        moves = np.where(
            stage == 1, norm.cdf(norm.ppf(0.04) + shift), norm.cdf(norm.ppf(0.3) - shift)
        )
        stage = np.where(random.random(count) < moves * length, 3 - stage, stage)
        stage[defaults], original[defaults] = 1, False
        shares.append((stage == 2).mean())

    capital, stress = (
        model("ifrs9", length=length, stage2=150, maturity=life),
        Stress(risk(pods, length)),
    )
    stages = capital.stages(stress)
    assert_allclose(stages["stage2"][:, 0] / 1000, shares, atol=0.003)
    assert_allclose(stages["defaults"][:, 0], 1000 * pods * length)
    ours = capital.path(stress).allowance[valued - 1, 0]
    assert ours == pytest.approx(1000 * lost.mean(), abs=4 * 1000 * lost.std() / count**0.5)


def test_risk_weights_follow_basels_formula_and_never_fall():
    def k(pd):
        weight = (1 - np.exp(-50 * pd)) / (1 - np.exp(-50))
        rho, b = 0.12 * weight + 0.24 * (1 - weight), (0.11852 - 0.05478 * np.log(pd)) ** 2
        tail = norm.cdf((norm.ppf(pd) + rho**0.5 * norm.ppf(0.999)) / (1 - rho) ** 0.5)
        return (tail - pd) / (1 - 1.5 * b)

    assert 12.5 * 0.45 * k(0.01) == pytest.approx(0.9232, abs=5e-5)  # Basel II, Annex 5
    capital = replace(model("incurred", irb_rwa=600), rwa_cyclicality=0.5)
    halfway = norm.cdf((norm.ppf(0.04) + norm.ppf(0.01)) / 2)
    expected = [400 + 600 * k(halfway) / k(0.01), 1000, 1000]
    assert_allclose(path(capital, [0.04, 0.01, 0.002]).rwa[:, 0], expected)
