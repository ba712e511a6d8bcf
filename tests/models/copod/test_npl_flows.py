import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from plimsoll.errors import InputError
from plimsoll.models.copod.diagnostics import drivers
from plimsoll.models.copod.evidence import international
from plimsoll.models.copod.fitting import fit
from plimsoll.models.copod.history import History
from plimsoll.models.copod.npl_flows import FlowSource, StockFlow
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.macro.variables import Variable

VARIABLES = {
    "gdp": Variable("gdp", "growth", role="gdp"),
    "jobless": Variable("jobless", "rate", role="unemployment"),
}


def history(ratios, frequency="Y"):
    index = pd.period_range(end="2024-12", periods=len(ratios), freq=frequency)
    macro = pd.DataFrame({"gdp": 3.0, "jobless": 6.0}, index)
    return History(pd.DataFrame({"firms": ratios}, index), macro, VARIABLES, stock=True)


def path(known, gdp, jobless):
    index = pd.period_range(known.as_of + 1, periods=3 * known.per_year)
    return pd.DataFrame({"gdp": gdp, "jobless": jobless}, index, dtype=float)


@pytest.mark.parametrize(("frequency", "periods"), [("Y", 1), ("Q", 4)])
def test_the_identity_recovers_the_pods_that_built_a_book(frequency, periods):
    pods, loans, bad, ratios = [0.02, 0.07, 0.01, 0.03], 100.0, 5.0, [0.05]
    for pod in pods:
        bad += (pod * (loans - bad) - 0.3 * bad) / periods
        loans *= 1 + 0.08 / periods
        ratios.append(bad / loans)
    flows = StockFlow.of(history(ratios, frequency), 0.3, 0.08).past["firms"]
    np.testing.assert_allclose(flows.iloc[1:], pods)


def test_a_sale_of_npls_leaves_a_small_flow_and_not_a_negative_one():
    assert StockFlow.of(history([0.2, 0.02]), 0.5, 0).past.iloc[1, 0] == pytest.approx(0.01 / 0.8)


@pytest.mark.parametrize(("outflow", "words"), [({"firm": 1}, "no sector"), ({}, "lacks 'firms'")])
def test_outflows_by_sector_must_name_each(outflow, words):
    with pytest.raises(InputError, match=words):
        StockFlow.of(history([0.05]), outflow, 0)


def test_the_drivers_add_up_to_the_rise_in_the_flow():
    known = history([0.05, 0.04], "Q")
    model, stock_flow = fit(known, Recipe(evidence=international())), StockFlow.of(known, 0.4, 0.02)
    calm, harsh = path(known, 3, 6), path(known, -4, 11)
    rise = np.subtract(*(FlowSource(model, stock_flow).project(it)["pod"] for it in (harsh, calm)))
    np.testing.assert_allclose(
        drivers(model, harsh, calm, stock_flow).groupby("year")["rise"].sum(), rise
    )


def test_the_band_holds_about_nine_in_ten_flows_of_simulated_stocks():
    known = history([0.05])
    model, stock_flow = fit(known, Recipe(evidence=international())), StockFlow.of(known, 0.8, 0)
    harsh = path(known, -2, 9)
    stocks, flows = model.project(harsh), FlowSource(model, stock_flow).project(harsh)
    steps = np.sqrt(np.diff(stocks["probit_sd"] ** 2, prepend=0))
    errors = (np.random.default_rng(0).normal(size=(20_000, 3)) * steps).cumsum(axis=1)
    drawn = ndtr(ndtri(stocks["pod"].to_numpy()) + errors)
    implied = stock_flow.flows(np.insert(drawn[:, :-1], 0, 0.05, axis=1), drawn)
    inside = (implied >= flows["low"].to_numpy()) & (implied <= flows["high"].to_numpy())
    assert inside.mean(axis=0) == pytest.approx(0.9, abs=0.06)
