"""Repricing and valuation, against closed forms and against plain discounted cash flows."""

import numpy as np
import pandas as pd
import pytest

from plimsoll.models.macro.calendar import Steps
from plimsoll.models.rates.balance_sheet import BalanceSheet
from plimsoll.models.rates.interest import Repricing
from plimsoll.models.rates.markets import Curve, Markets
from plimsoll.models.rates.shocks import basel_shocks, shock_figures
from plimsoll.models.rates.values import Shock, values_after, values_along

TWO_YEARS = Steps(np.ones(2))
QUARTERS = TWO_YEARS.in_quarters()


def sheet_of(*rows, **keys):
    return BalanceSheet.of(pd.DataFrame(rows).assign(bank="A"), pd.Index(["A"]), **keys)


def row(kind, amount, start=None, end=None, **more):
    return {"kind": kind, "amount": amount, "reprices_from": start, "reprices_to": end, **more}


def jump(before, after):
    """A flat curve that has been at one level for ever, and is at once at another."""
    return Curve(np.array([0, 1e-12]), np.ones(1), np.array([[before], [after]]) / 100)


def interest(sheet, markets, steps=TWO_YEARS, income=30.0, expense=10.0, **keys):
    return Repricing(sheet, np.array([income]), np.array([expense]), **keys).along(markets, steps)


def random_curve(random):
    times = np.arange(-40, 9) / 4
    yields = 0.04 + np.cumsum(random.normal(0, 0.004, (len(times), 3)), axis=0)
    return Curve(times, np.array([0.25, 2, 10]), yields)


def discounted(principal, coupon, rate, years, paydown):
    """Interest, repayments and the last principal, paid in many small steps."""
    edges = np.linspace(0, years, 4001)
    middles, owed = (edges[1:] + edges[:-1]) / 2, principal * np.exp(-paydown * edges)
    flows = coupon * principal * np.exp(-paydown * middles) * np.diff(edges) - np.diff(owed)
    return flows @ np.exp(-rate * middles) + owed[-1] * np.exp(-rate * years)


BANK = (row("cash", 400), row("loan", 600, 3, 5), row("sight_deposit", 900))


def test_floating_assets_gain_at_once_and_depositors_catch_up():
    sheet, markets = sheet_of(*BANK), Markets(jump(1, 4))
    years = interest(sheet, markets)
    assert years.income[:, 0] == pytest.approx([42, 42])
    assert years.change[:, 0] == pytest.approx([3.23, -2.07], abs=0.005)
    rises = 100 * (4 * interest(sheet, markets, QUARTERS).expense[:4, 0] - 10) / 900
    assert rises == pytest.approx([0.525, 0.893, 1.150, 1.330], abs=6e-4)


def test_the_cap_takes_away_the_rise_and_leaves_the_fall():
    free, capped = (
        interest(sheet_of(*BANK), Markets(jump(1, 4)), QUARTERS, cap=cap) for cap in (False, True)
    )
    assert free.change.max() > 0 > free.change.min()
    assert capped.change == pytest.approx(free.change.clip(max=0))
    assert capped.income - capped.expense == pytest.approx(20 / 4 + capped.change)


@pytest.mark.parametrize("given", [30.0, np.nan])
def test_a_curve_that_has_never_moved_changes_nothing(given):
    curve = Curve(np.arange(-3.0, 3), np.array([0.25, 10]), np.tile([0.01, 0.05], (6, 1)))
    others = row("security", 50, 0, 2, paydown=0.2), row("funding", 70, duration=3.3)
    sheet = sheet_of(*BANK, *others, row("term_deposit", 10, 0.1, 0.7))
    assert interest(sheet, Markets(curve), income=given).change == pytest.approx(0, abs=1e-12)
    assert values_along(sheet, Markets(curve), QUARTERS).gain == pytest.approx(0, abs=1e-12)


def test_a_past_rise_is_still_to_reach_fixed_loans_and_depositors():
    risen = Markets(Curve(np.array([-0.5, -0.25]), np.ones(1), np.array([[0.01], [0.05]])))
    assert (interest(sheet_of(row("loan", 100, 0, 2)), risen).change > 0).all()
    assert (interest(sheet_of(row("sight_deposit", 100)), risen).change < 0).all()
    floating = sheet_of(row("cash", 100))
    assert interest(floating, risen).change == pytest.approx(0)
    # The last year's mean rate was 2.5%, and its profit is all that is known.
    assert interest(floating, risen, income=np.nan).change == pytest.approx(5 - 2.5)


def test_an_even_ladder_reprices_in_a_straight_line():
    change = interest(sheet_of(row("security", 100, 0, 4)), Markets(jump(2, 6))).change
    assert change[:, 0] == pytest.approx([4 * 1 / 8, 4 * 3 / 8])


def test_interest_expense_stops_at_zero():
    found = interest(sheet_of(row("funding", 1000)), Markets(jump(3, 0)))
    assert found.expense == pytest.approx(0)
    assert found.change == pytest.approx(10)


def test_loans_in_default_neither_reprice_nor_lose_value():
    loans, markets = (row("loan", 300), row("loan", 300, 5, 10)), Markets(jump(8, 13))
    sound, weak = sheet_of(*loans), sheet_of(*loans, in_default=np.array([120.0]))
    assert interest(weak, markets).change == pytest.approx(0.8 * 0.05 * 240)
    gains = [values_along(sheet, markets, TWO_YEARS).gain for sheet in (sound, weak)]
    assert gains[1] == pytest.approx(0.8 * gains[0])


@pytest.mark.parametrize(("paydown", "loss"), [(0, 23.61), (0.12, 14.42)])
def test_ten_years_left_as_yields_go_from_two_to_five(paydown, loss):
    sheet = sheet_of(row("security", 100, 10, 10, paydown=paydown))
    gain = values_after(sheet, Markets(jump(2, 2)), Shock(0.03)).gain
    assert gain == pytest.approx(-loss, abs=0.005)
    assert gain == pytest.approx(discounted(100, 0.02, 0.05, 10, paydown) - 100, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_values_are_the_discounted_cash_flows_of_every_bond_held(seed):
    """A plain book of bonds, which is rolled over quarter by quarter."""
    random = np.random.default_rng(seed)
    curve, paydown = random_curve(random), random.choice([0.05, 0.2])
    start = random.integers(0, 4) / 4
    end = start + random.integers(2, 16) / 4

    def life(years):
        return (1 - np.exp(-paydown * years)) / paydown

    def yield_at(yields, years):
        return np.interp(life(years), curve.tenors, yields)

    maturities = np.arange(start, end, 0.25) + 0.125
    bonds = [(100 / len(maturities), due, curve.yields[40]) for due in maturities]
    wanted = []
    for quarter in range(1, 9):
        now, today = quarter / 4, curve.yields[40 + quarter]
        bonds = [(held * np.exp(-paydown / 4), due, on) for held, due, on in bonds if due > now]
        proceeds = 100 - sum(held for held, _, _ in bonds)
        bonds.append((proceeds, now - 0.125 + end, (today + curve.yields[39 + quarter]) / 2))
        wanted.append(
            sum(
                discounted(held, yield_at(on, left), yield_at(today, left), left, paydown)
                for held, left, on in ((held, due - now, on) for held, due, on in bonds)
            )
        )
    sheet = sheet_of(row("security", 100, start, end, paydown=paydown))
    assert values_along(sheet, Markets(curve), QUARTERS).value[:, 0] == pytest.approx(wanted)


def test_an_opening_loss_is_a_low_coupon_and_runs_off_with_the_bond():
    worth = [discounted(100, 0.01, 0.04, years, 0) for years in (5, 4, 3)]
    sheet = sheet_of(row("security", 100, 5, 5, fair_value=worth[0]))
    assert values_along(sheet, Markets(jump(4, 4)), TWO_YEARS).value[:, 0] == pytest.approx(
        worth[1:]
    )


def test_a_bond_given_by_its_duration_cannot_lose_more_than_all():
    sheet = sheet_of(row("security", 100, duration=8))
    values = values_along(sheet, Markets(jump(5, 20)), TWO_YEARS)
    assert values.gain == pytest.approx(-69.88, abs=0.005)


def test_a_prepayable_row_keeps_a_quarter_of_a_gain_and_all_of_a_loss():
    sheet = sheet_of(*(row("loan", 100, 5, 15, prepayable=flag) for flag in (False, True)))
    falls, rises = (values_after(sheet, Markets(jump(4, 4)), Shock(by)) for by in (-0.02, 0.02))
    assert falls.gain[0, 1] == pytest.approx(falls.gain[0, 0] / 4)
    assert rises.gain[0, 1] == rises.gain[0, 0] < 0


def test_a_spread_acts_like_the_curve_on_the_rows_that_name_it():
    sheet = sheet_of(row("security", 100, 0, 6, spread="sovereign"), row("security", 100, 0, 6))
    widened = Markets(jump(2, 2), spreads={"sovereign": np.array([0.01, 0.05])})
    gains = values_along(sheet, widened, QUARTERS).gain
    assert gains[:, 0] == pytest.approx(
        values_along(sheet, Markets(jump(3, 7)), QUARTERS).gain[:, 1]
    )
    assert not gains[:, 1].any()
    shocked = values_after(sheet, widened, Shock(spreads={"sovereign": 0.04})).gain[0]
    assert shocked[0] < gains[0, 0] < shocked[1] == 0


def test_a_foreign_part_follows_its_own_curve_and_the_exchange_rate():
    markets = Markets(jump(8, 13), jump(2, 3), exchange_rates=np.array([1, 1.5]))
    mixed = sheet_of(row("security", 100, 0, 6, foreign=60))
    home, abroad = (sheet_of(row("security", amount, 0, 6)) for amount in (40, 90))
    parts = [(home, Markets(jump(8, 13))), (abroad, Markets(jump(2, 3)))]
    values = values_along(mixed, markets, QUARTERS)
    assert values.amount == pytest.approx(130)
    assert values.gain == pytest.approx(sum(values_along(*part, QUARTERS).gain for part in parts))
    assert interest(mixed, markets, income=np.nan).income == pytest.approx(
        sum(interest(*part, income=np.nan).income for part in parts)
    )


def test_years_are_the_sums_of_their_quarters_and_a_last_month_counts():
    markets = Markets(random_curve(np.random.default_rng(0)))
    sheet, years = sheet_of(*BANK, row("funding", 50, 0, 1)), Steps(np.array([1, 7 / 12]))
    quarters = years.in_quarters()
    assert interest(sheet, markets, years).change == pytest.approx(
        quarters.year_sums(interest(sheet, markets, quarters).change)
    )
    assert values_along(sheet, markets, years).gain == pytest.approx(
        quarters.year_ends(values_along(sheet, markets, quarters).gain)
    )


def test_marked_capital_adds_what_tier_1_does_not_hold():
    rows = (
        row("security", 20, accounting="oci", fair_value=18),
        row("security", 5, accounting="profit", fair_value=1),
        row("security", 40, fair_value=32),
        row("loan", 30, fair_value=28),
        row("funding", 30, fair_value=20),
    )
    for filtered, marked in ((True, -3), (False, -1)):
        values = values_after(sheet_of(*rows, oci_filter=filtered), Markets())
        assert values.marked_capital(np.array([9])) == pytest.approx(marked)


def test_basel_shocks_have_their_shapes():
    shocks, near = basel_shocks(0.02, 0.03, 0.0225), np.exp(-3.5 / 4)
    wanted = {
        "parallel_up": 2,
        "parallel_down": -2,
        "short_up": 3 * near,
        "short_down": -3 * near,
        "steepener": -0.65 * 3 * near + 0.9 * 2.25 * (1 - near),
        "flattener": 0.8 * 3 * near - 0.6 * 2.25 * (1 - near),
    }
    found = {name: 100 * shock.curve(np.array(3.5)) for name, shock in shocks.items()}
    assert found == pytest.approx(wanted)


def test_matched_funding_hedges_economic_value_and_an_open_gap_makes_an_outlier():
    bond, markets = row("security", 100, 10, 10), Markets(jump(2, 2))
    for funding, outlier in ((row("funding", 100, 10, 10), 0), (row("sight_deposit", 100), 1)):
        figures = shock_figures(sheet_of(bond, funding), markets, Shock(0.03), np.array([100.0]))
        assert figures["of_tier1"] == pytest.approx(-23.61 * outlier, abs=0.005)
        assert list(figures["outlier"]) == [outlier] * 2
