import numpy as np
import pytest
from numpy.testing import assert_allclose

from plimsoll.models.capital.path import Accounts, Banks, Policy, roll_forward
from plimsoll.models.capital.ratios import exceedance, year_end_figures
from plimsoll.models.macro.calendar import Steps

DENMARK = {"capital": 126_958, "rwa": 1_243_096, "income": 22_485}
# By year, 2006-08, and within each year by scenario; in % of risk-weighted assets.
PAPER = {
    "el": [1.41, 1.31, 1.30, 1.61, 1.60, 2.00, 2.30, 1.70, 3.01],
    "var": [10.94, 10.89, 10.82, 11.16, 11.12, 11.39, 12.76, 11.28, 13.71],
    "car_s": [9.49, 9.54, 9.60, 9.26, 9.31, 9.04, 7.66, 9.14, 6.71],
}
NOTE = {
    "el": [1.45, 1.37, 1.34, 1.66, 1.63, 2.00, 2.32, 1.73, 3.07],
    "var": [11.94, 11.89, 11.82, 12.16, 12.12, 12.39, 13.76, 12.28, 14.71],
    "el_buffer_s": [0.35, 0.43, 0.46, 0.14, 0.18, -0.19, -0.51, 0.07, -1.26],
    "car_s": [8.49, 8.54, 8.60, 8.26, 8.31, 8.03, 6.66, 8.14, 5.71],
    "car_s_net": [8.84, 8.97, 9.07, 8.41, 8.48, 7.85, 6.15, 8.22, 4.45],
}
BANK = {"capital": 100, "rwa": 1000, "income": 20}


def figures(bank, lengths, el, var):
    """Of a bank alone, by year."""
    banks = Banks.of({name: [value] for name, value in bank.items()})
    el, var, steps = np.c_[el], np.c_[var], Steps(np.array(lengths, float))
    accounts = Accounts(steps, {"income": np.outer(lengths, banks.income)}, el, banks.rwa)
    simulated = {"el": el.repeat(2, 1), "var": var, "var_se": 0}
    found = year_end_figures(roll_forward(banks, accounts, Policy()), 8, simulated)
    return {name: values[:, 0] for name, values in found.items()}


@pytest.mark.parametrize("printed", [PAPER, NOTE])
def test_the_danish_tables(printed):
    el, var = (np.array(printed[it]) * 1_243_096 / 100 for it in ("el", "var"))
    ratios = figures(DENMARK, [1] * 9, el, var)
    assert_allclose([ratios["car"][0], ratios["el_buffer"][0]], [10.21, 1.81], atol=0.005)
    for name in printed.keys() - {"el", "var"}:
        assert_allclose(ratios[name], printed[name], atol=0.015)


def test_ratios_cumulate_and_a_part_year_earns_its_part():
    ratios = figures(BANK, [1, 1, 0.25], [30, 40, 10], [50, 90, 15])
    assert_allclose(ratios["stressed_car"], [9, 7, 6.5])
    assert_allclose(ratios["tail_car"], [7, 2, 6])
    assert_allclose(ratios["shortfall"], [0, 10, 15])
    assert_allclose(ratios["tail_shortfall"], [10, 60, 20])
    assert_allclose(ratios["headroom"], [40, 30, -5])


def test_shortfalls_are_not_netted_across_banks():
    banks = Banks.of({"capital": [100, 300], "rwa": [1000, 1000]})
    accounts = Accounts(Steps(np.ones(1)), {}, np.array([50.0, 0]), banks.rwa)
    found = year_end_figures(roll_forward(banks, accounts, Policy()), 8)
    assert_allclose(found["stressed_car"], [[5, 30, 17.5]])
    assert_allclose(found["shortfall"], [[30, 0, 30]])


def test_a_loss_that_leaves_the_bank_exactly_at_the_minimum_is_no_breach():
    curve = np.array([[0, 1, 0], [0, 0.1, 0.01], [0.1 + 0.2, 0.1, 0.01], [0.1 + 0.2, 0, 0]])
    read = [exceedance(curve, loss, rounding=1e-12)[0] for loss in (-1, 0, 0.29, 0.3, 9)]
    assert read == [1, 0.1, 0.1, 0, 0]
