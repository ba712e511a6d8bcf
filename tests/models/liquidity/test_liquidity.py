"""The liquidity tests on synthetic balance sheets, against worked examples and brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from plimsoll.models.liquidity.breaking_run import Seller
from plimsoll.models.liquidity.cash_flows import cash_flows, first_failure
from plimsoll.models.liquidity.coverage import capped_stock, coverage
from plimsoll.models.liquidity.ladder import Ladder
from plimsoll.models.liquidity.rules import RUNS, Rules
from plimsoll.models.liquidity.sales import fire_sales
from plimsoll.models.rates.balance_sheet import BalanceSheet


def row(kind, amount, liquidity_class=None, bank="a", **more):
    return {"bank": bank, "kind": kind, "amount": amount, "liquidity_class": liquidity_class} | more


def ladder_of(rows, oci_filter=True, in_default=0.0, **rules):
    rows = pd.DataFrame(rows)
    sheet = BalanceSheet.of(rows, pd.Index(rows["bank"].unique()), oci_filter, in_default)
    return Ladder(sheet, Rules(**rules))


def breaking(ladder, tier1):
    sheet = ladder.sheet
    return Seller.of(
        ladder, sheet.amount, sheet.opening_gain, np.array([tier1])
    ).breaking_outflow()[0]


def today(ladder):
    return ladder, ladder.sheet.amount, ladder.sheet.amount + ladder.sheet.opening_gain


EXAMPLE = [
    row("cash", 10),
    row("security", 20, accounting="oci", fair_value=18),
    row("security", 40, fair_value=32),
    row("loan", 30, fair_value=28),
]


@pytest.mark.parametrize(("taint", "outflow"), [(True, 28), (False, 56)])
def test_the_worked_breaking_run(taint, outflow):
    assert breaking(ladder_of(EXAMPLE, taint=taint), 9) == pytest.approx(outflow)


def test_a_bank_with_capital_to_spare_breaks_when_it_has_nothing_left_to_sell():
    assert breaking(ladder_of(EXAMPLE), 50) == pytest.approx(10 + 18 + 32 + 0.9 * 28)
    assert breaking(ladder_of(EXAMPLE, in_default=3.0), 50) == pytest.approx(60 + 0.9 * 25)
    assert breaking(ladder_of(EXAMPLE), -1) == 0


def walked(rows, tier1, filtered, taint, depth, slices=1500):
    """Sells a slice at a time, and draws up the bank's books afresh after each."""
    tier = np.array(
        [
            {"cash": 0, "loan": 3}.get(it["kind"], 2 if it["accounting"] == "cost" else 1)
            for it in rows
        ]
    )
    cost, value = (np.array([it[name] for it in rows]) for name in ("amount", "fair_value"))
    free = np.array([it["liquidity_class"] != "encumbered" for it in rows])
    marked = np.array(
        [it["accounting"] in (["profit"], ["profit", "oci"])[not filtered] for it in rows]
    )
    items = np.array([it["item"] for it in rows])
    sold = np.clip(np.linspace(0, 4, 4 * slices + 1)[:, None] - tier, 0, 1) * free
    price = np.ones(sold.shape)
    for item, size in depth.items():
        sales = (sold * value)[:, items == item].sum(axis=1, keepdims=True)
        price[:, items == item] = np.maximum(1 - sales / size, 0.5)
    raised = (sold * value * price * np.where(tier == 3, 0.9, 1)).sum(axis=1)
    carried = np.where(marked, value * price, cost)
    tainted = taint & sold[:, tier == 2].any(axis=1)
    shown = np.minimum(((1 - sold) * (value * price - cost))[:, tier == 2].sum(axis=1), 0) * tainted
    assets = raised + ((1 - sold) * carried).sum(axis=1) + shown
    broken = tier1 + assets - assets[0] < 0
    return raised[broken.argmax() if broken.any() else -1]


@pytest.mark.parametrize("seed", range(24))
def test_the_breaking_run_is_that_of_selling_slice_by_slice(seed):
    random = np.random.default_rng(seed)
    kinds = [("cash", "cost"), ("loan", "cost")]
    kinds += [("security", name) for name in ("profit", "oci", "cost") for _ in range(2)]
    rows = [
        row(kind, amount, "encumbered" if random.random() < 0.2 else None, accounting=accounting)
        | {"fair_value": amount * (1 if kind == "cash" else random.uniform(0.75, 1.08))}
        | {"item": random.choice(["bills", "bonds"]) if kind == "security" else kind}
        for (kind, accounting), amount in zip(kinds, random.uniform(5, 40, 8), strict=True)
    ]
    tier1, filtered, taint = random.uniform(1, 25), seed % 2 == 0, seed % 4 < 2
    depth = {"bonds": random.uniform(50, 600)} if seed % 3 else {}
    found = breaking(ladder_of(rows, filtered, taint=taint, depth=depth), tier1)
    assert found == pytest.approx(walked(rows, tier1, filtered, taint, depth), abs=0.06)


def test_the_worked_fire_sale():
    bonds = [row("security", 100, "level1", bank, item="bonds") for bank in "ab"]
    ladder = ladder_of([*bonds, row("funding", 19)], depth={"bonds": 400})
    flows = cash_flows(*today(ladder), [1] * 5)
    assert (flows.sales[0, 1], flows.prices[0, 1]) == pytest.approx((20, 0.95))
    assert flows.fire_sale_loss[0] == pytest.approx([5, 5])


@pytest.mark.parametrize("seed", range(12))
def test_fire_sales_settle_at_the_highest_prices_that_a_grid_search_finds(seed):
    random = np.random.default_rng(seed)
    value = random.uniform(0, 30, (4, 4, 3)) * (random.random((4, 4, 3)) < 0.7)
    value[:, 0, 1:] = value[:, 3] = 0
    need, depths = random.uniform(-20, 110, 4), np.array([np.inf, *random.uniform(80, 500, 2)])
    axis = np.linspace(0.5, 1, 251)
    grid = np.stack([np.ones((251, 251)), *np.meshgrid(axis, axis)], axis=-1).reshape(-1, 3)
    sales = np.zeros(grid.shape)
    for bank, left in enumerate(need.clip(min=0)):
        for held in value[bank, :3]:
            worth = np.maximum(grid @ held, 1e-12)
            paid = np.minimum(left, worth)
            sales, left = sales + np.outer(paid / worth, held), left - paid
    # By Tarski's theorem, the best fixed point is the highest of the prices that sales uphold.
    upheld = grid[(np.maximum(1 - sales / depths, 0.5) >= grid - 1e-12).all(axis=1)]
    assert fire_sales(value, value, need, depths)[1] == pytest.approx(upheld.max(axis=0), abs=0.012)


@pytest.mark.parametrize("seed", range(10))
def test_the_capped_stock_is_the_largest_that_a_linear_program_allows(seed):
    held = np.random.default_rng(seed).lognormal(0, 1, 3)
    caps = [[-0.4, 0.6, 0.6], [-0.15, -0.15, 0.85]]
    best = linprog([-1, -1, -1], caps, [0, 0], bounds=[(0, amount) for amount in held])
    assert capped_stock(*held, Rules()) == pytest.approx(-best.fun)


BANK = [
    row("cash", 60),
    row("cash", 15, "encumbered"),
    row("security", 25, "Level 2A", fair_value=20),
    row("security", 10, "level2b"),
    row("security", 10, "other"),
    row("loan", 40, matures=0.083),
    row("loan", 500, reprices_to=0.05),
    row("sight_deposit", 400, uninsured=100),
    row("term_deposit", 120, "other_retail", reprices_from=0, reprices_to=1),
    row("funding", 30, matures=0.01),
    row("funding", 90, matures=0.4),
]


def test_a_coverage_ratio_worked_by_hand():
    found = {name: amounts[0] for name, amounts in coverage(*today(ladder_of(BANK))).items()}
    stock, outflows = 60 + 0.85 * 20 + 0.5 * 10, 0.05 * 300 + 0.4 * 100 + 0.1 * 10 + 30
    assert found == pytest.approx(
        {"liquid_assets": stock, "outflows": outflows, "inflows": 20, "shortfall": 0}
        | dict.fromkeys(("lcr", "lcr_if_level1"), 100 * stock / (outflows - 20))
    )


def test_inflows_offset_at_most_three_quarters_and_no_figure_is_not_stable():
    rows = [row("loan", 90, "financial", matures=0), row("sight_deposit", 400)]
    found = coverage(*today(ladder_of(rows)))
    assert [found[name][0] for name in ("outflows", "inflows", "shortfall")] == [40, 30, 10]


def test_securities_without_a_class_give_a_range():
    found = coverage(*today(ladder_of([row("cash", 6), row("security", 50), row("funding", 20)])))
    assert (found["lcr"][0], found["lcr_if_level1"][0]) == pytest.approx((50, 280))


def test_a_cash_flow_ladder_worked_by_hand():
    severe, mild = (cash_flows(*today(ladder_of(BANK)), RUNS[name]) for name in ("severe", "mild"))
    assert severe.capacity[:, 0] == pytest.approx([60 + 17 + 5 + 4] * 5)
    assert severe.outflows[1:, 0] == pytest.approx([86, 117, 226.75, 254])
    assert severe.shortfall[:, 0] == pytest.approx([0, 0, 11, 120.75, 148])
    assert first_failure(severe.shortfall) == [2]
    assert first_failure(mild.shortfall) == [3]
