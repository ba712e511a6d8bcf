"""Borrowers who owe foreign currency and earn none default more when the home currency falls.

A sector's own equation may already answer to the exchange rate. The two are never added. Both are
measured from the PD that the sector would have had with the currency on its trend:

    unhedged borrowers   probit + response x the unusual depreciation
    the others           probit + whatever is left of the equation's own answer, if anything

So the sector's PD is the larger of its equation's and of what its unhedged borrowers alone bring.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plimsoll.models.capital.credit import probit_shift
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.own_rates import cell_pods
from plimsoll.models.losses.parameters import RiskParameters
from plimsoll.models.macro.calendar import per_year, yearly_means
from plimsoll.models.macro.exchange_rate import ExchangeRate
from plimsoll.models.pod_source import PodSource

_HALVINGS = 44


@dataclass(frozen=True, eq=False)
class UnhedgedBorrowers:
    """This is the `PodShift` of lending in foreign currency."""

    book: Book
    foreign: np.ndarray
    unhedged: np.ndarray
    """Like `foreign`, a share of each cell's lending at the as-of date."""
    rate: ExchangeRate
    response: float
    pod_source: PodSource | None
    """None if the study gives its PDs, which are then taken to be those of hedged borrowers."""

    def along(
        self, path: pd.DataFrame, scenario: str, years: Sequence[RiskParameters]
    ) -> np.ndarray:
        """Return the shifts, [year, cell], that give a cell its two kinds of borrower's mean PD."""
        shifts = np.zeros((len(years), len(self.unhedged)))
        rises = self.rises(path)[: len(years)]
        if not rises.any():
            return shifts
        counted = self.counted(path)
        rates = yearly_means(self.rate.along(path), per_year(path.index))
        for at in np.flatnonzero(rises).tolist():
            pods = years[at].with_shift(cell_pods(self.book, years[at].pod))
            unhedged, others = self._split(pods, rises[at], counted[at])
            # Losses fall on the swollen loans, of which the unhedged are a larger part.
            weight = self.unhedged * rates[at] / (1 + self.foreign * (rates[at] - 1))
            shifts[at] = probit_shift(pods, others + weight * (unhedged - others))
        return shifts

    def rises(self, path: pd.DataFrame) -> np.ndarray:
        """Return what the depreciation adds to the probit of an unhedged PD, by stress year."""
        return self.response * self.rate.unusual_depreciation(path)

    def counted(self, path: pd.DataFrame) -> np.ndarray:
        """Return what the depreciation already adds to the sectors' probits, as [year, sector]."""
        frequency = per_year(path.index)
        if self.pod_source is None:
            return yearly_means(np.zeros((len(path), len(self.book.sectors))), frequency)
        order = pd.Index(list(self.pod_source.sectors)).get_indexer(self.book.sectors)
        without, with_it = (
            yearly_means(self.pod_source.period_pods(economy), frequency)[:, order]
            for economy in (self.rate.held_to_trend(path), path)
        )
        return probit_shift(without, with_it).clip(min=0)

    def _split(
        self, pods: np.ndarray, rise: float, counted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the PD of the unhedged borrowers and that of the others, by cell."""
        sector = self.book.sector
        probits = ndtri(pods)

        def total(rates: np.ndarray) -> np.ndarray:
            return np.bincount(sector, self.book.exposure * rates, len(counted))

        def moved(by: np.ndarray) -> np.ndarray:
            return np.where(by[sector] == 0, pods, ndtr(probits + by[sector]))

        unhedged = moved((rise - counted).clip(min=0))
        explained = total(self.unhedged * (unhedged - pods))
        # Bisection for the relief that takes as much off the others, up to all that was counted.
        low = np.zeros(len(counted))
        high = np.where(explained > 0, counted, 0)
        for _ in range(_HALVINGS if high.any() else 0):
            middle = (low + high) / 2
            too_little = total((1 - self.unhedged) * (pods - moved(-middle))) < explained
            low = np.where(too_little, middle, low)
            high = np.where(too_little, high, middle)
        return unhedged, moved(-high)
