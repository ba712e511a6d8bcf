"""A scenario's moves and its NPL ratios, from tables written by hand."""

import pandas as pd
import pytest

from plimsoll.warehouse.drivers import macro_moves, system_npl_ratios


class Tables:
    def __init__(self, tables, settings):
        self.tables, self.table, self.setting = list(tables), tables.get, settings.get


def long(periods, **series):
    rows = pd.DataFrame(series).assign(period=periods)
    return rows.melt("period").assign(scenario="s")


def test_each_kind_of_variable_is_told_by_its_furthest_move():
    variables = {
        "spread": {"column": "bbb", "minus": "10y", "kind": "rate"},
        "homes": {"column": "hpi", "kind": "index", "sign": "-", "role": "house_prices"},
        "credit": {"column": "loans", "kind": "growth"},
        "gdp": {"column": "y", "kind": "growth", "sign": "-"},
    }
    past = long(["2024Q4"], bbb=[5], hpi=[200], y=[2], loans=[9], **{"10y": [4]})
    ahead = long(
        ["2025Q1", "2025Q2", "2025Q3"],
        bbb=[6, 7, 5],
        hpi=[190, 180, 260],
        y=[-8, -8, 30],
        loans=[3, 3, 3],
        **{"10y": [3, 2.5, 4]},
    )
    settings = {"variables": variables, "rates.curve": {"10": "10y"}}
    run = Tables({"validate/macro": past, "validate/scenarios": ahead}, settings)
    gdp, homes, credit, spread, curve = macro_moves(run, "s")
    assert (gdp.change, gdp.period) == (pytest.approx(100 * (0.92**0.5 - 1)), "2025Q2")
    assert homes.change == pytest.approx(-10)
    assert credit.yearly_growth == pytest.approx(3) and gdp.yearly_growth is None
    assert (spread.change, spread.reached) == (3.5, 4.5)
    assert (curve.name, curve.change) == ("the 10-year yield", -1.5)


@pytest.mark.parametrize("projected", ["npl_ratio", "pod"])
def test_the_systems_npl_ratio_weighs_the_sectors_by_their_loans(projected):
    sectors = pd.DataFrame({"sector": ["a", "b"], "scenario": "s"})
    tables = {
        "simulate/book": sectors.assign(year=1, bank="A", exposure=[300, 100]),
        "estimate/history": sectors.assign(period="2024", rate=[0.02, 0.06]),
        "project/paths": sectors.assign(period="2025", **{"pod": 0.5, projected: [0.04, 0.2]}),
    }
    past, ahead = system_npl_ratios(Tables(tables, {"inputs.default_rates.measure": "npl_ratio"}))
    assert (past["2024"], ahead["s", "2025"]) == pytest.approx((0.03, 0.08))
    assert system_npl_ratios(Tables(tables, {})) is None
