"""Basel's liquidity coverage ratio: high-quality liquid assets over 30 days' net outflows."""

import numpy as np

from plimsoll.models.capital.path import with_total
from plimsoll.models.liquidity.ladder import Ladder
from plimsoll.models.liquidity.rules import LEVELS, MONTH, Rules


def capped_stock(
    level1: np.ndarray, level2a: np.ndarray, level2b: np.ndarray, rules: Rules
) -> np.ndarray:
    """Return the largest stock of liquid assets within the caps on level 2 and level 2B.

    The three amounts are after haircuts.
    """
    by_level2 = level1 / (1 - rules.level2_cap)
    by_level2b = (level1 + level2a) / (1 - rules.level2b_cap)
    return np.minimum.reduce([level1 + level2a + level2b, by_level2, by_level2b])


def coverage(ladder: Ladder, amount: np.ndarray, value: np.ndarray) -> dict[str, np.ndarray]:
    """Return the ratio, in %, and its parts by bank, with the system last.

    `amount` and `value` are each row's cost and market value at one date, or their foreign parts.
    """
    sheet = ladder.sheet
    rules = ladder.rules
    due = ladder.due(MONTH)
    after_haircuts = value * (1 - ladder.haircut)
    level1, level2a, level2b = (
        sheet.by_bank(after_haircuts, ladder.is_class(*names)) for names in LEVELS
    )
    stock = capped_stock(level1, level2a, level2b, rules)
    outflows = sheet.by_bank(amount * due * ladder.run_off())
    # A security that is in the stock cannot count again as it matures.
    inflows = sheet.by_bank(amount * due * (ladder.inflow_rate + ladder.is_class("other")))
    inflows = np.minimum(inflows, rules.inflow_cap * outflows)
    figures = {"liquid_assets": stock, "outflows": outflows, "inflows": inflows}
    at_best = sheet.by_bank(value, ladder.unclassed_securities) * (1 - rules.haircuts["level1"])
    classed_level2a = sheet.by_bank(
        after_haircuts, ladder.is_class("level2a") & ~ladder.unclassed_securities
    )
    stocks = {
        "lcr": stock,
        "lcr_if_level1": capped_stock(level1 + at_best, classed_level2a, level2b, rules),
    }
    figures["shortfall"] = (outflows - inflows - stock).clip(min=0)
    figures = {name: with_total(amounts) for name, amounts in figures.items()}
    net = figures["outflows"] - figures["inflows"]
    net = np.where(net > 0, net, np.nan)
    return figures | {name: 100 * with_total(held) / net for name, held in stocks.items()}
