"""Periods and stress years."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

_PER_YEAR = {"Y": 1, "Q": 4, "M": 12}


def per_year(periods: pd.Period | pd.PeriodIndex) -> int:
    """Count the periods in a year: 1, 4 or 12."""
    return _PER_YEAR[periods.freqstr[0]]


def year_lengths(periods: int, periods_a_year: int) -> np.ndarray:
    """Return the length in years of each stress year of a path; only the last can be a part."""
    return np.bincount(np.arange(periods) // periods_a_year) / periods_a_year


def periods_to_year_ends(periods: int, periods_a_year: int) -> np.ndarray:
    """Count the periods from a path's start to the end of each stress year."""
    return np.minimum(np.arange(0, periods, periods_a_year) + periods_a_year, periods)


def yearly_means(values: np.ndarray, periods_a_year: int) -> np.ndarray:
    """Average a path over each stress year, along the first axis. The path starts a year."""
    starts = np.arange(0, len(values), periods_a_year)
    counts = np.diff(starts, append=len(values))
    return (np.add.reduceat(values, starts, axis=0).T / counts).T


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps are a scenario's stress calendar: the spans in which the books are kept."""

    lengths: np.ndarray
    """The lengths are in years. No step straddles two stress years."""

    @cached_property
    def ends(self) -> np.ndarray:
        """Each step ends this many years after the as-of date."""
        return np.cumsum(self.lengths)

    @cached_property
    def year(self) -> np.ndarray:
        """Each step falls in this stress year, counted from 0."""
        return np.floor(self.ends - self.lengths + 1e-9).astype(int)

    @cached_property
    def is_first(self) -> np.ndarray:
        """This is true for the first step alone."""
        return np.arange(len(self.lengths)) == 0

    @cached_property
    def ends_year(self) -> np.ndarray:
        """This marks each step that is the last of its stress year."""
        return np.diff(self.year, append=-1) != 0

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.year, prepend=-1))

    def in_quarters(self) -> Steps:
        """Cut the same horizon into quarters, of which the last may be only a month or two."""
        end = self.ends[-1]
        return Steps(np.diff(np.append(np.arange(0, end - 1e-9, 0.25), end)))

    def means(self, values: np.ndarray, periods_a_year: int) -> np.ndarray:
        """Average a path by period over each step, along the first axis."""
        starts = np.rint((self.ends - self.lengths) * periods_a_year).astype(int)
        counts = np.diff(starts, append=len(values))
        return (np.add.reduceat(values, starts, axis=0).T / counts).T

    def by_year(self) -> Steps:
        """Merge the steps into one for each stress year."""
        return Steps(np.add.reduceat(self.lengths, self._firsts))

    def year_sums(self, flows: np.ndarray) -> np.ndarray:
        """Sum flows over each stress year: [..., step, any] becomes [..., year, any]."""
        return np.add.reduceat(flows, self._firsts, axis=-2)

    def year_ends(self, stocks: np.ndarray) -> np.ndarray:
        """Take stocks at each stress year's end: [..., step, any] becomes [..., year, any]."""
        return stocks[..., np.append(self._firsts[1:], len(self.lengths)) - 1, :]

    def year_lows(self, stocks: np.ndarray) -> np.ndarray:
        """Take each stress year's lowest stock: [..., step, any] becomes [..., year, any]."""
        return np.minimum.reduceat(stocks, self._firsts, axis=-2)
