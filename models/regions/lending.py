"""Each cell's lending by region: its PD as the regions' mean, and its loss shared among them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plimsoll.models.losses.own_rates import cell_pods

if TYPE_CHECKING:
    from plimsoll.models.losses.book import Book
    from plimsoll.models.losses.parameters import RiskParameters

_EXTREME = 1e-12


@dataclass(frozen=True, eq=False)
class RegionalLending:
    """This `PodShift` splits cells by region.

    A part is one cell's lending in one region, and arrays are by part.

    Along a path that stands in for a scenario, each region keeps the distance from its sector that
    it has in that scenario.
    """

    book: Book
    cell: np.ndarray
    region: np.ndarray
    """This is the region's name, which is blank at home."""
    share: np.ndarray
    """This is the part's share of the cell's exposure."""
    weight: np.ndarray
    """This is its share of what the cell would lose if every loan defaulted."""
    shifts: Mapping[str, np.ndarray]
    """By scenario, the region adds this to the probit of the PD, as [stress year, part]."""

    def along(
        self, path: pd.DataFrame, scenario: str, years: Sequence[RiskParameters]
    ) -> np.ndarray:
        """Return the shift, [year, cell], that gives each cell the mean of its parts' PDs."""
        found = np.zeros((len(years), len(self.book.bank)))
        for at, shifts in enumerate(self.shifts.get(scenario, ())):
            probits = self._probits(years[at])
            mean = self._by_cell(self.weight * ndtr(probits[self.cell] + shifts))
            moved = self._by_cell(self.weight * (shifts != 0)) > 0
            found[at] = np.where(moved, ndtri(mean.clip(_EXTREME, 1 - _EXTREME)) - probits, 0)
        return found

    def loss_shares(self, scenario: str, year: int, parameters: RiskParameters) -> np.ndarray:
        """Return each part's share of its cell's expected loss. Stress years count from 1."""
        if scenario not in self.shifts:
            return self.weight
        probits = self._probits(parameters)[self.cell] + self.shifts[scenario][year - 1]
        losses = self.weight * ndtr(probits).clip(min=_EXTREME)
        return losses / self._by_cell(losses)[self.cell]

    def _probits(self, year: RiskParameters) -> np.ndarray:
        return ndtri(cell_pods(self.book, year.pod).clip(_EXTREME, 1 - _EXTREME))

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell, values, len(self.book.bank))
