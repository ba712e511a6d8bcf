"""Market losses under a shock, from what `market_risk` stored."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.data_contracts.optional.market_risk import MarketRiskSettings
from plimsoll.models.seeds import stream_seed
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.models.market.copula import GroupedT
    from plimsoll.models.market.draws import MarketLosses

NEEDS = Needs(
    may_read=(
        "validate/market_positions",
        "market_risk/moves",
        "market_risk/factors",
        "market_risk/correlations",
    ),
    settings=("market_risk.stress", "market_risk.convexity", "simulate.seed"),
)


def market_losses(
    context: Context, banks: pd.Index, scenarios: Iterable[str]
) -> dict[str, MarketLosses]:
    """By scenario; empty in a study with no market positions."""
    from plimsoll.models.market.draws import MarketLosses
    from plimsoll.models.market.positions import Positions

    if not context.has("market_risk/moves"):
        return {}
    stress = context.section(MarketRiskSettings).stress
    moves = context.table("market_risk/moves")
    positions = Positions.from_rows(
        context.table("validate/market_positions"),
        banks,
        context.section(MarketRiskSettings).convexity,
    )
    copula = _copula(context, positions.kinds.index) if context.has("market_risk/factors") else None
    return {
        scenario: MarketLosses(
            positions,
            moves[moves["shock"] == stress.get(scenario)].set_index("factor")["change"],
            copula,
            stream_seed(context.section(SimulateSettings).seed, "market", scenario),
        )
        for scenario in scenarios
    }


def _copula(context: Context, factors: pd.Index) -> GroupedT:
    from plimsoll.models.market.copula import GroupedT
    from plimsoll.models.market.marginals import Marginal

    fitted = context.table("market_risk/factors").set_index("factor").loc[factors]
    shapes = fitted[["location", "scale", "df"]].fillna(float("inf")).to_numpy()
    pairs = context.table("market_risk/correlations").set_index(["factor", "other_factor"])
    return GroupedT(
        tuple(Marginal(*shape) for shape in shapes),
        pairs["correlation"].unstack().loc[factors, factors].to_numpy(),
        fitted["copula_df"].to_numpy(),
    )
