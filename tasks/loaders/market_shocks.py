"""The study's market shocks, which banks, insurers and pension funds all take."""

from __future__ import annotations

from typing import TYPE_CHECKING

from plimsoll.data_contracts.optional.market_risk import COMBINED, MarketRiskSettings
from plimsoll.errors import require_known
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.models.market.positions import Positions

NEEDS = Needs(
    may_read=("validate/market_positions", "validate/institution_positions"),
    settings=("market_risk.shocks",),
)
BANK_NEEDS = NEEDS | Needs(
    reads=("validate/market_positions", "validate/banks"),
    settings=("market_risk.stress", "market_risk.convexity"),
)
_LARGEST_USUAL_RATE_MOVE = 20


def load_bank_shocks(context: Context) -> tuple[Positions, dict[str, pd.Series]]:
    """The banks' positions, and each shock's move in each factor that they hold."""
    from plimsoll.models.market.positions import Positions

    banks = context.table("validate/banks").set_index("bank").index
    convexity = context.section(MarketRiskSettings).convexity
    positions = Positions.from_rows(context.table("validate/market_positions"), banks, convexity)
    given = load_shocks(context, set(positions.kinds.index))
    shocks = {name: positions.moves(shock, name) for name, shock in given.items()}
    shocks[COMBINED] = positions.combined(shocks)
    tied = context.section(MarketRiskSettings).stress.values()
    require_known(tied, shocks, "market_risk.stress names no shock")
    return positions, shocks


def load_shocks(context: Context, held: set[str]) -> dict[str, dict[str, float]]:
    """Each shock's moves, less those of factors that others hold and that are not `held`."""
    shocks = context.section(MarketRiskSettings).shocks
    kinds: dict[str, str] = {}
    for table in filter(context.has, NEEDS.may_read):
        named = context.table(table).query("factor.notna() and factor != kind")
        kinds |= dict(zip(named["factor"], named["kind"], strict=True))
    for name, shock in shocks.items():
        rates = {key for key in shock if kinds.get(key, key) == "rate"}
        prices = [abs(move) for key, move in shock.items() if key not in rates]
        if any(abs(shock[key]) > _LARGEST_USUAL_RATE_MOVE for key in rates):
            context.warn(f"Check the shock '{name}': rates move in points, not basis points.")
        if 0 < max(prices, default=0) < 1:
            context.warn(f"Check the shock '{name}': prices move in per cent, not fractions.")
    return {
        name: {key: move for key, move in shock.items() if key in held or key not in kinds}
        for name, shock in shocks.items()
    }
