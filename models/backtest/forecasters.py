"""The methods that every backtest has."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from plimsoll.errors import InputError, ModelError
from plimsoll.models.backtest.engine import FEWEST, Forecaster, ready
from plimsoll.models.copod.fitting import fit, prior_of, require_fittable
from plimsoll.models.copod.history import History
from plimsoll.models.copod.projection import BAND_WIDTH
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.macro.calendar import year_lengths


def standard_forecasters(recipe: Recipe) -> dict[str, Forecaster]:
    """Return CoPoD by both methods, otherwise as the recipe says, and the no-change benchmark."""
    best: Forecaster = partial(copod, replace(recipe, method="best"))
    return {
        "average": partial(copod, replace(recipe, method="average")),
        "best": partial(where_possible, best) if recipe.evidence else best,
        "no_change": no_change,
    }


def copod(recipe: Recipe, history: History, path: pd.DataFrame) -> pd.DataFrame:
    """Fit CoPoD to the history by this recipe, and project it along `path`."""
    return fit(history, _for_sectors(recipe, history)).project(path)


def where_possible(forecaster: Forecaster, known: History, path: pd.DataFrame) -> pd.DataFrame:
    """Forecast the sectors that have enough history, and return no rows if the fit fails.

    So a method that needs more history than the average does not cost the average any origins.
    """
    if sectors := ready(known, known.as_of):
        with suppress(InputError, ModelError):
            return forecaster(known.of(sectors), path)
    types = {"year": int, "sector": str, "pod": float, "low": float, "high": float}
    return pd.DataFrame(columns=list(types)).astype(types)


def fewest_periods(recipe: Recipe, history: History) -> int:
    """Count the periods of history that an origin needs. The evidence needs only the latest."""
    has_evidence = prior_of(history, replace(recipe, method="average")) is not None
    return 1 if has_evidence and not recipe.fixed else FEWEST


def require_forecastable(recipe: Recipe, history: History) -> None:
    """Refuse what the `standard_forecasters` would, short of fitting."""
    require_fittable(history, _for_sectors(replace(recipe, method="average"), history))
    if not recipe.evidence:
        require_fittable(history, _for_sectors(replace(recipe, method="best"), history))


def _for_sectors(recipe: Recipe, history: History) -> Recipe:
    """A sector that starts late is not in the history of an early origin."""
    fixed = {name: terms for name, terms in recipe.fixed.items() if name in history.sectors}
    return replace(recipe, fixed=fixed)


def no_change(history: History, path: pd.DataFrame) -> pd.DataFrame:
    """Forecast that the last rate stays, with the band of a random walk in the yearly probit."""
    per_year = history.per_year
    years = np.arange(1, len(year_lengths(len(path), per_year)) + 1)
    yearly_sd = np.sqrt((history.probits.diff(per_year) ** 2).mean()).fillna(0).to_numpy()
    # A year's mean is on average measured half a year before its end.
    half_width = BAND_WIDTH * np.outer(np.sqrt(years - 0.5 + 0.5 / per_year), yearly_sd)
    last = history.raw_pods.to_numpy()[-1]
    probit = history.probits.to_numpy()[-1]
    return pd.DataFrame(
        {
            "year": np.repeat(years, len(last)),
            "sector": history.sectors * len(years),
            "pod": np.tile(last, len(years)),
            "low": np.minimum(ndtr(probit - half_width), last).ravel(),
            "high": np.maximum(ndtr(probit + half_width), last).ravel(),
        }
    )
