from dataclasses import replace

import numpy as np
import pytest

from plimsoll.models.capital.bank_model.accounts import Opening, project_statements
from plimsoll.models.capital.bank_model.drivers import drivers_of, fee_levels
from plimsoll.models.capital.path import Accounts, Banks, Policy, roll_forward
from plimsoll.models.macro.calendar import Steps
from plimsoll.models.macro.outlook import Outlook

ONE_BANK = {
    **{"household_share": 0.5, "itemised": True},
    **{"loans": 800, "other_assets": 200, "deposits": 600, "equity": 60},
    **{"loan_rate": 0.06, "other_asset_rate": 0.04, "deposit_rate": 0.03, "funding_rate": 0.05},
    **{"fees": 0, "other_income": 8, "labour_costs": 0, "other_costs": 15},
}
BANK = Opening(**{name: np.array([value]) for name, value in ONE_BANK.items()})
POLICY = Policy(tax_rate=0.28, payout=0.5)
STILL = drivers_of(Outlook(np.ones(1)))


def project_accounts(bank, drivers, losses, policy):
    steps, books = Steps(drivers.lengths), project_statements(bank, drivers)
    opening = Banks.of({"capital": [60], "rwa": [600]})
    accounts = Accounts(
        steps, {"income": books.income}, losses, 600 * books.size, funding_rate=books.funding_rate
    )
    path = roll_forward(opening, accounts, policy)
    return vars(path) | path.lines | books.items(path)


def first_year(drivers=STILL, loss=4.0, policy=POLICY):
    lines = project_accounts(BANK, drivers, np.array([[loss]]), policy)
    return {name: values[0, 0] for name, values in lines.items() if np.ndim(values)}


def test_a_bank_worked_by_hand():
    growth = np.array([1.05])
    year = first_year(replace(STILL, household_loans=growth, firm_loans=growth, deposits=growth))
    assert year["funding"] == pytest.approx(356.2038, abs=5e-5)
    assert year["net_interest_income"] == pytest.approx(21.5449, abs=5e-5)
    assert year["equity"] == pytest.approx(63.7962, abs=5e-5)
    assert 100 * year["equity"] / year["rwa"] == pytest.approx(10.126, abs=5e-4)


def test_a_loss_pays_no_dividend_and_earns_a_tax_credit_only_if_asked():
    plain = first_year(loss=50)
    assert (plain["tax"], plain["dividends"]) == (0, 0)
    credited = first_year(loss=50, policy=replace(POLICY, tax_credit=True))
    assert credited["tax"] == pytest.approx(0.28 * (credited["income"] - 50))
    assert credited["dividends"] == 0


def test_no_rate_falls_below_zero():
    fall = np.array([-0.5])
    year = first_year(replace(STILL, lending_rate_rise=fall, funding_rate_rise=fall))
    assert year["net_interest_income"] == 0


@pytest.mark.parametrize("seed", range(10))
def test_the_closed_form_is_what_iterating_the_accounts_converges_to(seed):
    random = np.random.default_rng(seed)
    levels = ("household_credit", "firm_credit", "wages")
    changes = {name: random.normal(0, 8, 9) for name in levels}
    changes |= {name: random.uniform(-2, 3, 9) for name in ("lending_rate", "money_rate")}
    drivers = drivers_of(Outlook(np.array([1, 1, 0.25]), 4, changes), 2.5, [0.2, 0.4])
    losses, policy = random.uniform(0, 25, (3, 1)), replace(POLICY, tax_credit=bool(seed % 2))
    ours = project_accounts(BANK, drivers, losses, policy)

    before = {"size": 1, "deposits": 600, "funding": 340, "equity": 60}
    for year, length in enumerate(drivers.lengths):
        size = (drivers.household_loans[year] + drivers.firm_loans[year]) / 2
        now = before | {"size": size, "deposits": 600 * drivers.deposits[year]}
        rise = drivers.lending_rate_rise[year]
        for _ in range(40):
            now["funding"] = 1000 * size - now["deposits"] - now["equity"]
            mean = {name: (before[name] + now[name]) / 2 for name in now}
            interest = (
                mean["size"] * (800 * (0.06 + rise) + 200 * (0.04 + rise))
                - mean["deposits"] * (0.03 + rise)
                - mean["funding"] * (0.05 + drivers.funding_rate_rise[year])
            )
            profit = length * (interest - 7 * drivers.other_items[year]) - losses[year, 0]
            kept = 0.36 if profit > 0 else 0.72 if policy.tax_credit else 1
            now["equity"] = before["equity"] + kept * profit
        assert ours["equity"][year, 0] == pytest.approx(now["equity"], rel=1e-12)
        assert ours["funding"][year, 0] == pytest.approx(now["funding"], rel=1e-12)
        before = now


def test_overrides_replace_a_series_and_their_last_value_holds():
    outlook = Outlook(np.array([1, 1, 0.5]), 2, {"firm_credit": np.full(5, 50.0)})
    drivers = drivers_of(outlook, funding_spread=[0.2, 0.4], firm_growth=[3, 5])
    assert drivers.firm_loans == pytest.approx([1.03, 1.03 * 1.05, 1.03 * 1.05**1.5])
    assert drivers.funding_rate_rise == pytest.approx([0.002, 0.004, 0.004])


def test_fees_follow_the_printed_equation_from_its_equilibrium():
    random = np.random.default_rng(0)
    gdp, long, short = np.pad(random.normal(0, 0.02, (3, 8)), ((0, 0), (1, 0)))
    log_gdp, slope = 13 + gdp, 0.01 + long - short
    log_fees = [(-5 + 0.616 * log_gdp[0] + 1.721 * slope[0]) / 0.380]
    for at in range(8):
        pull = -5 - 0.380 * log_fees[at] + 0.616 * log_gdp[at] + 1.721 * slope[at]
        log_fees.append(log_fees[at] + pull + 0.847 * (log_gdp[at + 1] - log_gdp[at]))
    changes = {"gdp": 100 * gdp[1:], "long_rate": 100 * long[1:], "money_rate": 100 * short[1:]}
    expected = np.exp(np.array(log_fees[1:]) - log_fees[0]).reshape(2, 4).mean(axis=1)
    assert fee_levels(Outlook(np.ones(2), 4, changes)) == pytest.approx(expected)
