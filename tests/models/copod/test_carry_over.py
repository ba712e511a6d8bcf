"""Edition 3's evidence: the level that rates return to, timing, property and inflation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from plimsoll.models.copod.evidence import international
from plimsoll.models.copod.fitting import estimate, fit, own_weight, prior_of
from plimsoll.models.copod.history import History
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.copod.unit_checks import inflation_warnings
from plimsoll.models.macro.variables import Variable

RECIPE = Recipe(extrapolation="linear", evidence=international(3), drift=False)
EDITION_2 = replace(RECIPE, evidence=international(2))
PER_YEAR = {"Y": 1, "Q": 4, "M": 12}


def economy(rates, frequency="Y", stock=True, **series):
    """A history and a path of three years, from series named after their roles."""
    macro = pd.DataFrame(series, dtype=float)
    macro.index = pd.period_range(end="2028-12", periods=len(macro), freq=frequency)
    past, path = np.split(macro.index, [-3 * PER_YEAR[frequency]])
    variables = {
        role: Variable(role, "rate" if role == "unemployment" else "growth", role=role)
        for role in series
    }
    rates = pd.DataFrame({"loans": rates}, past[-len(rates) :])
    return History(rates, macro.loc[past], variables, stock=stock), macro.loc[path]


def pods(known, path, recipe=RECIPE):
    return fit(known, recipe).project(path)["pod"].to_numpy()


@pytest.mark.parametrize("frequency", PER_YEAR)
@pytest.mark.parametrize("ratio", [0.004, 0.05, 0.3])
def test_a_steady_ratio_stays_in_a_steady_economy(ratio, frequency):
    periods = PER_YEAR[frequency]
    steady = economy([ratio] * 3 * periods, frequency, gdp=[3] * 12 * periods)
    np.testing.assert_allclose(pods(*steady), ratio, rtol=0.005)


def test_a_raised_ratio_heals_towards_its_own_low():
    row, low = international(3).table.loc["unemployment"], ndtri(0.04)
    probit, change, expected = ndtri(0.1), 0, []
    for _ in range(3):
        change = row["level"] * (probit - low) + row["momentum"] * change
        expected.append(ndtr(probit := probit + change))
    found = pods(*economy([0.07, 0.04, 0.1, 0.1], unemployment=[5] * 7))
    np.testing.assert_allclose(found, expected)
    assert 0.04 < found[-1] < 0.095


def test_a_flow_returns_to_its_level_before_past_slumps():
    jobless, row = (
        [5, 5, 5, 10, 13, 11, 8, 6, 5, 5, 5, 5],
        international(3).table.loc["unemployment"],
    )
    slopes = 2 * row.filter(like="build_up").to_numpy()
    calm = ndtri(0.01)
    probit, change, felt, rates = calm, 0, 0, [0.01]
    for step in np.diff(jobless):
        last, felt = felt, max(0.8 * felt + step, 0)
        impulse = 25 * np.arcsinh(np.array([felt, last]) / 25) @ slopes
        change = -0.2 * (probit - calm) + row["momentum"] * change + impulse
        rates.append(ndtr(probit := probit + change))
    known, _ = economy(rates, stock=False, unemployment=[*jobless, 5, 5, 5])

    def level(recipe):
        terms = estimate(known, recipe).coefficients.set_index("term")["estimate"]
        return ndtr(terms["constant"] / (1 - terms["previous_pod"]))

    assert level(RECIPE) == pytest.approx(0.01)
    assert level(EDITION_2) > 0.014


@pytest.mark.parametrize("frequency", ["Q", "M"])
@pytest.mark.parametrize("growth", [[-4, -2, 1], [-4, 3, 3], [0, 0, 0]])
def test_a_flow_is_stressed_alike_in_years_and_in_finer_periods(growth, frequency):
    periods = PER_YEAR[frequency]
    fine = np.repeat([3] * 12 + growth, periods)
    yearly_gdp = np.cumprod((1 + fine / 100) ** (1 / periods)).reshape(-1, periods).mean(axis=1)
    yearly = 100 * (yearly_gdp[1:] / yearly_gdp[:-1] - 1)
    wanted = pods(*economy([0.02] * 3, stock=False, gdp=yearly)) - 0.02
    found = pods(*economy([0.02] * 3 * periods, frequency, False, gdp=fine)) - 0.02
    assert found[0] == pytest.approx(wanted[0], rel=0.1)
    assert found.sum() == pytest.approx(wanted.sum(), rel=0.1)


def test_property_doubles_the_response_to_house_prices_alone():
    secured = replace(RECIPE, secured=["loans"])
    for gdp, prices, multiple in (([3] * 3, [-15, -5, 0], 2), ([-4, -2, 1], [4] * 3, 1)):
        stress = economy([0.03], gdp=[3] * 10 + gdp, house_prices=[4] * 10 + prices)
        plain, more = (ndtri(pods(*stress, recipe)) - ndtri(0.03) for recipe in (RECIPE, secured))
        np.testing.assert_allclose(more, multiple * plain, rtol=0.02)
    known, _ = economy([0.03], gdp=[3] * 10)
    assert "`property = true` does not change" in " ".join(estimate(known, secured).notes)


def test_the_search_never_outweighs_the_evidence():
    known, _ = economy([0.03] * 40, gdp=[3] * 43)
    weights = [own_weight(known, "loans", prior_of(known, it)) for it in (RECIPE, EDITION_2)]
    assert weights == [0.4, 0.6]


def test_disinflation_is_no_crash_and_a_fall_in_prices_still_is():
    def last_ratio(gdp, prices):
        return pods(*economy([0.05] * 3, gdp=[3] * 11 + gdp, house_prices=[40] * 11 + prices))[-1]

    baseline = last_ratio([3, 3, 3], [20, 10, 5])
    assert baseline == pytest.approx(0.05, rel=0.1)
    assert last_ratio([-4, -2, 1], [45, 45, 40]) > 1.4 * baseline
    assert last_ratio([3, 3, 3], [-10, -10, 0]) > 1.4 * baseline


@pytest.mark.parametrize("role", ["gdp", "house_prices"])
def test_a_level_that_seems_to_carry_inflation_is_pointed_out(role):
    fast, usual, rebased = (
        economy([0.05], **{role: growth})[0]
        for growth in ([25] * 13, [7] * 13, [3] * 6 + [900] + [3] * 6)
    )
    assert "grown by 25% a year" in next(inflation_warnings(fast))
    deflated = replace(fast, variables={role: replace(fast.variables[role], over="prices")})
    assert not any(list(inflation_warnings(known)) for known in (usual, rebased, deflated))
