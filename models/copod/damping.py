"""How much a term counts beyond the range in which its effect was measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Damping:
    """Damping shrinks the part of a term's value that lies outside its historical range.

    Each array is [term]: the lowest value, the highest and the standard deviation in the history.
    """

    low: np.ndarray
    high: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, seen: np.ndarray) -> Damping:
        """Measure the history `seen`, [period, term]. A blank or constant term is never damped."""
        values = np.ma.masked_invalid(seen)
        sd = values.std(axis=0).filled(0)
        moves = sd > 0
        return cls(
            np.where(moves, np.fmin.reduce(seen), -np.inf),
            np.where(moves, np.fmax.reduce(seen), np.inf),
            np.where(moves, sd, 1),
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """An excess of z standard deviations counts as asinh(z): smooth, rising and unbounded."""
        inside = np.clip(values, self.low, self.high)
        return inside + self.sd * np.arcsinh((values - inside) / self.sd)
