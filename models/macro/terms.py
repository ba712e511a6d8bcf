"""A term: one variable, transformed and lagged. No term at date t uses data after t."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from plimsoll.errors import InputError, suggest
from plimsoll.models.macro.calendar import per_year
from plimsoll.models.macro.gaps import SMOOTHING, real_time_gap
from plimsoll.models.macro.shocks import SHOCKS, shock
from plimsoll.models.macro.variables import Variable, level_arrays

TRANSFORMS = ("level", "change", "yearly_change", "gap", "from_peak", "from_trough", *SHOCKS)
PEAK_YEARS = 3
"""How far back `from_peak` and `from_trough` look."""


class Term(NamedTuple):
    """A term is a regressor: one of the `TRANSFORMS` of a variable, `lag` periods earlier."""

    variable: str
    transform: str
    lag: int

    def __str__(self) -> str:
        return f"{self.variable} {self.transform} lag {self.lag}"


def parse_term(name: str, variables: Collection[str]) -> Term:
    """Read the term that `str` spells as `name`; "lag 0" may be left out."""
    match = re.fullmatch(r"(.+?) (\w+)(?: lag (\d{1,3}))?", name)
    if not match:
        raise InputError(
            f"'{name}' is not a term. Write a variable, a transform and a lag, "
            "as in 'gdp yearly_change lag 1'."
        )
    variable, transform, lag = match.groups()
    for what, word, known in (
        ("variable", variable, variables),
        ("transform", transform, TRANSFORMS),
    ):
        if word not in known:
            raise InputError(f"The term '{name}' has no {what} '{word}'. {suggest(word, known)}")
    return Term(variable, transform, int(lag or 0))


def regressors(
    macro: pd.DataFrame, variables: Mapping[str, Variable], terms: Sequence[Term]
) -> np.ndarray:
    """Evaluate the terms, [period, term], with NaN where the macro history is too short."""
    periods_a_year = per_year(macro.index)
    level = level_arrays(macro, {term.variable: variables[term.variable] for term in terms})
    unlagged: dict[tuple[str, str], np.ndarray] = {}
    values = np.empty((len(macro), len(terms)))
    for at, (name, transform, lag) in enumerate(terms):
        if transform == "gap":
            smoothing = variables[name].smoothing or SMOOTHING[periods_a_year]
            values[:, at] = real_time_gap(level[name], lag, smoothing)
            continue
        if (name, transform) not in unlagged:
            unlagged[name, transform] = _transformed(
                level[name], transform, variables[name], periods_a_year
            )
        values[:, at] = lagged(unlagged[name, transform], lag)
        if transform in SHOCKS:
            values[:lag, at] = 0
    return values


def lagged(values: np.ndarray, lag: int) -> np.ndarray:
    """Shift a series `lag` periods later, with NaN at the start and its length unchanged."""
    return np.concatenate([np.full(lag, np.nan), values])[: len(values)]


def _transformed(
    level: np.ndarray, transform: str, variable: Variable, periods_a_year: int
) -> np.ndarray:
    if transform in SHOCKS:
        return shock(level, transform, variable, periods_a_year)
    if transform == "level":
        if variable.kind == "growth" and not variable.is_rate:  # the growth rate, as it was given
            return 100 * np.expm1((level - lagged(level, 1)) * periods_a_year / 100)
        return level
    if transform in ("change", "yearly_change"):
        return level - lagged(level, 1 if transform == "change" else periods_a_year)
    reach = PEAK_YEARS * periods_a_year
    windows = sliding_window_view(np.concatenate([np.full(reach, np.nan), level]), reach + 1)
    return level - (np.fmax if transform == "from_peak" else np.fmin).reduce(windows, axis=1)
