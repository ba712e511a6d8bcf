"""Fitted models, and their projection along a macro path."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plimsoll.models.copod.history import History
from plimsoll.models.macro.calendar import year_lengths, yearly_means
from plimsoll.models.macro.terms import Term, regressors
from plimsoll.models.macro.variables import splice

BAND_WIDTH = float(ndtri(0.95))
"""Half a 90% band, in standard deviations."""


@dataclass(frozen=True)
class PodModel:
    history: History
    coefficients: Mapping[str, np.ndarray]

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        history = self.history
        terms = [Term(name, "yearly_change", 0) for name in history.variables]
        values = regressors(splice(history.macro, path), history.variables, terms)[-len(path) :]
        length = year_lengths(len(path), history.per_year)
        frames = []
        for sector, (constant, persistence, *slopes) in self.coefficients.items():
            probits = [history.probits[sector].iloc[-1]]
            for row in values:
                probits.append(constant + persistence * probits[-1] + row @ slopes)
            centre = yearly_means(np.array(probits[1:]), history.per_year)
            sd = history.probits[sector].diff(history.per_year).std()
            columns = {
                "year": np.arange(len(length)) + 1,
                "sector": sector,
                "pod": ndtr(centre / np.sqrt(1 + sd**2)),
                "mean_pod": history.mean_pods[sector],
                "low": ndtr(centre - BAND_WIDTH * sd),
                "high": ndtr(centre + BAND_WIDTH * sd),
                "probit_sd": sd,
                "length": length,
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)
