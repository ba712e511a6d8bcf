"""From a history to fitted models."""

import numpy as np

from plimsoll.models.copod.history import History
from plimsoll.models.copod.projection import PodModel
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.macro.terms import Term, lagged, regressors


def fit(history: History, recipe: Recipe) -> PodModel:
    terms = [Term(name, "yearly_change", 0) for name in history.variables]
    macro = history.macro.reindex(history.macro.index.union(history.rates.index))
    values = regressors(macro, history.variables, terms)[-len(history.rates) :]
    coefficients = {}
    for sector in history.sectors:
        probit = history.probits[sector].to_numpy()
        design = np.column_stack([np.ones(len(probit)), lagged(probit, 1), values])
        rows = np.isfinite(design).all(axis=1) & ~history.excluded
        coefficients[sector] = np.linalg.lstsq(design[rows], probit[rows])[0]
    return PodModel(history, coefficients)
