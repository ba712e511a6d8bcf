"""Periods and stress years."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

_PER_YEAR = {"Y": 1, "Q": 4, "M": 12}


def per_year(periods: pd.Period | pd.PeriodIndex) -> int:
    return _PER_YEAR[periods.freqstr[0]]


def year_lengths(periods: int, periods_a_year: int) -> np.ndarray:
    """The length in years of each stress year of a path; only the last can be a part."""
    return np.bincount(np.arange(periods) // periods_a_year) / periods_a_year


def periods_to_year_ends(periods: int, periods_a_year: int) -> np.ndarray:
    """Periods from a path's start to the end of each stress year."""
    return np.minimum(np.arange(0, periods, periods_a_year) + periods_a_year, periods)


def yearly_means(values: np.ndarray, periods_a_year: int) -> np.ndarray:
    """The mean over each stress year, along the first axis, of a path that starts a year."""
    starts = np.arange(0, len(values), periods_a_year)
    counts = np.diff(starts, append=len(values))
    return (np.add.reduceat(values, starts, axis=0).T / counts).T


@dataclass(frozen=True, eq=False)
class Steps:
    """A scenario's stress calendar: the steps in which the books are kept."""

    lengths: np.ndarray
    """In years. No step straddles two stress years."""

    @cached_property
    def ends(self) -> np.ndarray:
        """Years from the as-of date."""
        return np.cumsum(self.lengths)

    @cached_property
    def year(self) -> np.ndarray:
        """Each step's stress year, counted from 0."""
        return np.floor(self.ends - self.lengths + 1e-9).astype(int)

    @cached_property
    def is_first(self) -> np.ndarray:
        """True for the first step alone."""
        return np.arange(len(self.lengths)) == 0

    @cached_property
    def ends_year(self) -> np.ndarray:
        """Whether each step is the last of its stress year."""
        return np.diff(self.year, append=-1) != 0

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.year, prepend=-1))

    def in_quarters(self) -> Steps:
        """The last may be a month or two."""
        end = self.ends[-1]
        return Steps(np.diff(np.append(np.arange(0, end - 1e-9, 0.25), end)))

    def means(self, values: np.ndarray, periods_a_year: int) -> np.ndarray:
        """Each step's mean, along the first axis, of a path by period."""
        starts = np.rint((self.ends - self.lengths) * periods_a_year).astype(int)
        counts = np.diff(starts, append=len(values))
        return (np.add.reduceat(values, starts, axis=0).T / counts).T

    def by_year(self) -> Steps:
        return Steps(np.add.reduceat(self.lengths, self._firsts))

    def year_sums(self, flows: np.ndarray) -> np.ndarray:
        """[..., step, any] to [..., year, any], like the next two."""
        return np.add.reduceat(flows, self._firsts, axis=-2)

    def year_ends(self, stocks: np.ndarray) -> np.ndarray:
        return stocks[..., np.append(self._firsts[1:], len(self.lengths)) - 1, :]

    def year_lows(self, stocks: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(stocks, self._firsts, axis=-2)
