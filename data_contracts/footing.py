"""What a scenario's capital path bears beside its economy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Footing:
    """Scenarios with different footings cannot be compared as economies."""

    market_shock: str | None = None
    other_losses: bool = False
    overrides: bool = False

    @classmethod
    def of(
        cls,
        scenario: str,
        tied_shocks: Mapping[str, str],
        other_losses: pd.DataFrame | None,
        overrides: pd.DataFrame | None = None,
    ) -> Footing:
        """`tied_shocks` are those charged to capital. A table is None if the run has none."""
        amounts = [] if other_losses is None else _rows_of(other_losses, scenario)["amount"]
        return cls(
            market_shock=tied_shocks.get(scenario),
            other_losses=any(amounts),
            overrides=overrides is not None and not _rows_of(overrides, scenario).empty,
        )


def _rows_of(table: pd.DataFrame, scenario: str) -> pd.DataFrame:
    return table[table["scenario"] == scenario]
