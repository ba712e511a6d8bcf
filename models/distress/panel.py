"""What the markets had shown by a date: the firms quoted, their spreads and their correlations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

STALE_AFTER = pd.Timedelta(days=7)
LEAST_COVER = 0.8
"""A firm must have this share of a window's returns."""


@dataclass(frozen=True)
class Snapshot:
    """A snapshot holds what was known at one date of the firms then quoted."""

    date: pd.Timestamp
    spreads: pd.Series
    """The CDS spreads are by firm, in basis points."""
    past_spreads: pd.DataFrame
    """These are the same firms' quotes up to the date."""
    correlation: np.ndarray | None
    """This is the correlation of the window's share returns, or None without share prices."""

    @property
    def firms(self) -> list[str]:
        """The firms are in the order of `spreads` and `correlation`."""
        return list(self.spreads.index)


class Panel:
    """A panel holds spreads and share prices, [date, firm]. Zero marks a firm no longer quoted."""

    def __init__(self, spreads: pd.DataFrame, prices: pd.DataFrame | None, window: int) -> None:
        self.spreads = spreads
        self.window = window
        self.returns = None if prices is None else _returns(prices[spreads.columns])

    def dates(self, every: str) -> pd.DatetimeIndex:
        """Return the last quoted day of each period of the pandas frequency `every`."""
        days = self.spreads.index
        return days[~days.to_period(every).duplicated(keep="last")]

    def at(self, date: pd.Timestamp) -> Snapshot | None:
        """Return a snapshot from data up to `date` alone, or None unless two firms have enough."""
        recent = self.spreads.loc[date - STALE_AFTER : date].ffill()
        if recent.empty:
            return None
        spreads = recent.iloc[-1][lambda quotes: quotes > 0]
        correlation = None
        if self.returns is not None:
            window = self.returns.loc[:date, spreads.index].tail(self.window)
            if len(window) < self.window or window.index[-1] < date - STALE_AFTER:
                return None
            enough = (window.count() >= LEAST_COVER * self.window) & (window.std() > 0)
            spreads = spreads[enough]
            correlation = _correlation(window.loc[:, enough])
        if len(spreads) < 2:
            return None
        past = self.spreads.loc[:date, spreads.index]
        return Snapshot(date, spreads, past.where(past > 0), correlation)


def _returns(prices: pd.DataFrame) -> pd.DataFrame:
    returns = np.log(prices.where(prices > 0)).diff()
    # Vendors repeat the last close on holidays: a day on which nothing moved was no trading day.
    return returns[(returns.abs() > 0).any(axis=1)]


def _correlation(returns: pd.DataFrame) -> np.ndarray:
    # A missing return counts as the mean: unlike pairwise estimates, this is a valid matrix.
    centred = (returns - returns.mean()).fillna(0).to_numpy()
    scaled = centred / np.sqrt((centred**2).sum(axis=0))
    return scaled.T @ scaled
