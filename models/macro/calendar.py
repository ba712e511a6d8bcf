"""Periods and stress years."""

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
