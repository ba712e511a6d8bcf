"""How much a term counts beyond the range in which its effect was measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Damping:
    """Each term's range and standard deviation over a sector's history."""

    low: np.ndarray
    high: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, seen: np.ndarray) -> Damping:
        """`seen` is periods by terms. A term with no values or no spread is left as it is."""
        values = np.ma.masked_invalid(seen)
        spread = values.std(axis=0).filled(0)
        moves = spread > 0
        return cls(
            np.where(moves, np.fmin.reduce(seen), -np.inf),
            np.where(moves, np.fmax.reduce(seen), np.inf),
            np.where(moves, spread, 1),
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """An excess of z standard deviations counts as asinh(z): smooth, rising and unbounded."""
        inside = np.clip(values, self.low, self.high)
        return inside + self.spread * np.arcsinh((values - inside) / self.spread)
