"""What banks' market positions lose when factors move.

A rate moves in percentage points, and every other factor in per cent of its price.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.errors import InputError, suggest

KINDS = ("rate", "equity", "property", "currency")
SENSITIVITY = 100
"""A `duration` of this marks a position as the loss per 100 basis points, which stays linear."""


@dataclass(frozen=True)
class Bonds:
    """These are the rate positions, gathered by factor and duration."""

    factor: np.ndarray
    duration: np.ndarray
    amounts: np.ndarray
    """The amounts are [pair of factor and duration, bank]."""

    def convexity_gains(self, changes: np.ndarray) -> np.ndarray:
        """Return, by bank, what a value of exp(-duration × the rise) adds to the linear one."""
        falls = changes[..., self.factor] * self.duration / 100
        return (np.expm1(-falls) + falls) @ self.amounts


@dataclass(frozen=True)
class Positions:
    """These are the banks' market positions, as sensitivities to the factors."""

    kinds: pd.Series
    """This gives each factor's kind, by name."""
    gains: np.ndarray
    """This is the gain in money, [factor, bank], when a factor rises by one unit."""
    bonds: Bonds | None = None
    """Without them, all is linear."""

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, banks: pd.Index, convexity: bool = False) -> "Positions":
        """Build from rows of `bank, kind, factor, position, duration`.

        A blank factor is the kind.
        """
        rows = rows.assign(factor=rows["factor"].fillna(rows["kind"]))
        factors = rows[["factor", "kind"]].drop_duplicates().sort_values("factor")
        if (twice := factors["factor"].duplicated()).any():
            raise InputError(
                f"market_positions gives the factor '{factors['factor'][twice].iloc[0]}' more "
                "than one kind. Give each factor one kind, or each kind its own factor."
            )
        kinds = factors.set_index("factor")["kind"]
        per_unit = np.where(rows["kind"] == "rate", -rows["duration"], 1) / 100
        gains = np.zeros((len(kinds), len(banks)))
        cells = kinds.index.get_indexer(rows["factor"]), banks.get_indexer(rows["bank"])
        np.add.at(gains, cells, rows["position"].to_numpy() * per_unit)
        is_bond = (rows["kind"] == "rate") & (rows["duration"].abs() < SENSITIVITY)
        if not (convexity and is_bond.any()):
            return cls(kinds, gains)
        held = rows[is_bond].groupby(["factor", "duration", "bank"])["position"].sum()
        held = held.unstack(fill_value=0).reindex(columns=banks, fill_value=0)
        factor, duration = (held.index.get_level_values(level) for level in (0, 1))
        bonds = Bonds(kinds.index.get_indexer(factor), duration.to_numpy(), held.to_numpy(float))
        return cls(kinds, gains, bonds)

    def losses(self, changes: np.ndarray) -> np.ndarray:
        """Return losses[..., bank] for `changes[..., factor]`. No price falls below zero."""
        least = np.where(self.kinds == "rate", -np.inf, -100)
        linear = 0.0 - np.maximum(changes, least) @ self.gains
        return linear - self.bonds.convexity_gains(changes) if self.bonds else linear

    def moves(self, shock: Mapping[str, float], name: str) -> pd.Series:
        """Return each moved factor's change.

        A shock names kinds or factors, and a factor's own entry wins.
        """
        for key in shock:
            if key not in KINDS and key not in self.kinds.index:
                raise InputError(
                    f"The shock '{name}' moves '{key}', which is neither a kind of position nor "
                    f"a factor in market_positions. {suggest(key, [*KINDS, *self.kinds.index])}"
                )
        given = {factor: shock.get(factor, shock.get(kind)) for factor, kind in self.kinds.items()}
        moves = pd.Series(given, dtype=float).dropna()
        if ((moves < -100) & (self.kinds[moves.index] != "rate")).any():
            raise InputError(
                f"The shock '{name}' takes a price below zero. Give price changes in per cent, "
                "from -100 up."
            )
        return moves

    def shock_losses(self, moves: pd.Series) -> np.ndarray:
        """Return each bank's loss from these moves, when no other factor moves."""
        return self.losses(moves.reindex(self.kinds.index, fill_value=0).to_numpy())

    def combined(self, shocks: Mapping[str, pd.Series]) -> pd.Series:
        """Return, for each kind of factor, the moves of the shock that costs the system most."""
        worst = [pd.Series(dtype=float)]
        for kind in KINDS:
            parts = [moves[self.kinds[moves.index] == kind] for moves in shocks.values()]
            costs = [self.shock_losses(part).sum() for part in parts]
            if costs and max(costs) > 0:
                worst.append(parts[int(np.argmax(costs))])
        return pd.concat(worst).sort_index()


def factor_changes(levels: pd.DataFrame, kinds: pd.Series, periods: int) -> pd.DataFrame:
    """Return the changes over `periods` rows that do not overlap, counted back from the
    last row.
    """
    ends = levels.iloc[(len(levels) - 1) % periods :: periods][kinds.index]
    is_rate = (kinds == "rate").to_numpy()
    changes = np.where(is_rate, ends.diff(), 100 * (ends / ends.shift() - 1))
    return pd.DataFrame(changes, index=ends.index, columns=kinds.index).dropna()
