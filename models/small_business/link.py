"""The regional link: each region's unemployment from its own past and the national series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.regression import LeastSquares, largest_root, least_squares
from plimsoll.models.small_business.economy import Driver, Economy


@dataclass(frozen=True)
class Link:
    """The link regresses a region's unemployment on its own past and on national series.

    The coefficients are in the order: own lags, drivers, a constant for each region.
    """

    own_lags: int
    drivers: Sequence[Driver]
    fit: LeastSquares

    @property
    def is_stable(self) -> bool:
        """The link is stable if a shock to a region's unemployment dies away."""
        return largest_root(self.fit.estimates[: self.own_lags]) < 1

    def roll(self, past: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
        """Carry `past` on to the end of `series`, which begins in the same quarter."""
        regions = past.shape[1]
        own, slopes, constants = np.split(self.fit.estimates, [self.own_lags, -regions])
        national = Economy(series, past).lagged(self.drivers) @ slopes
        rates = past.reindex(series.index).to_numpy(float, copy=True)
        for at in range(len(past), len(series)):
            recent = rates[at - self.own_lags : at][::-1]
            rates[at] = np.maximum(constants + own @ recent + national[at], 0)
        return pd.DataFrame(rates, series.index, past.columns)


def fit_link(history: Economy, own_lags: int, drivers: Sequence[Driver]) -> Link:
    """Fit by least squares over all regions, with common slopes and a fixed effect for each."""
    quarters, regions = history.regions.shape
    lags = range(1, own_lags + 1)
    regressors = np.hstack(
        [
            history.regional([0, *lags]).reshape(quarters * regions, -1)[:, 1:],
            np.repeat(history.lagged(drivers), regions, axis=0),
            np.tile(np.eye(regions), (quarters, 1)),
        ]
    )
    terms = [
        *(f"regional unemployment, lag {lag}" for lag in lags),
        *(term for driver in drivers for term in driver.terms),
        *(f"region = {region}" for region in history.regions),
    ]
    rates = history.regions.to_numpy().ravel()
    return Link(own_lags, drivers, least_squares(regressors, rates, terms, "The regional link"))
