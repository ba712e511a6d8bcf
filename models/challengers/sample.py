"""A history as the challengers take it: every series in changes, on one calendar."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from plimsoll.errors import InputError, ModelError, suggest
from plimsoll.models.challengers.regression import values_of
from plimsoll.models.challengers.system import Panel, Series, Term
from plimsoll.models.copod.history import FEWEST_PERIODS, History
from plimsoll.models.macro.terms import lagged
from plimsoll.models.macro.variables import level_arrays, splice


@dataclass(frozen=True)
class Options:
    """These are the choices that a study makes about the challengers, and their further data."""

    variables: Sequence[str] | None = None
    fixed: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    """An equation that is named here, under its model, uses these terms in place of a search."""
    sur_regressors: Literal["predicted", "realised"] = "predicted"
    clusters: int | None = None
    traits: pd.DataFrame | None = None
    """The traits by which sectors are clustered are [sector, trait]."""
    defaulted: pd.DataFrame | None = None
    """Each defaulted loan has a row of `period`, `sector` and `exposure`."""
    cyclical_exposures: bool = False
    lgd_sd: float = 0.2
    scenario_values: Literal["outcomes", "innovations"] = "outcomes"
    collateral: Mapping[str, str] = field(default_factory=dict)
    """Each sector that is named here has this variable as the price of its collateral."""
    collateral_elasticity: float = 1.0


@dataclass(frozen=True)
class Link:
    """A link maps a PD to the index that a model explains, and back."""

    function: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]
    scale: float

    def index(self, pods: np.ndarray) -> np.ndarray:
        """Return `scale` times the link `function` of the PDs."""
        return self.scale * self.function(pods)

    def pod(self, index: np.ndarray) -> np.ndarray:
        """Return the PDs that have this index."""
        return self.inverse(index / self.scale)


PROBIT = Link(ndtri, ndtr, 100)
SOUNDNESS = Link(logit, expit, -1)
"""This index is ln((1 - p) / p), so a higher one is safer."""


def changes(values: np.ndarray) -> np.ndarray:
    """Return each period's change from the one before, with NaN for the first."""
    return values - lagged(values, 1)


@dataclass(frozen=True)
class Sample:
    """A sample puts a history's indices and macro changes on one calendar."""

    history: History
    variables: Sequence[str]
    link: Link
    growth_in_changes: bool = False
    """Whether a growth rate enters by its change, and not as it is."""

    @cached_property
    def periods(self) -> pd.PeriodIndex:
        """The calendar covers both the macro series and the default rates."""
        return self.history.macro.index.union(self.history.rates.index)

    @cached_property
    def macro(self) -> dict[Series, np.ndarray]:
        """These are the variables' changes by period: points for a rate, otherwise log points."""
        return self._macro_changes(self.history.macro.reindex(self.periods))

    def future(self, path: pd.DataFrame) -> dict[Series, np.ndarray]:
        """Return the macro changes along a path, with NaN for a variable that it leaves out."""
        spliced = self._macro_changes(splice(self.history.macro, path))
        return {series: values[-len(path) :] for series, values in spliced.items()}

    def aligned(self, values: pd.Series) -> np.ndarray:
        """Put a series on the calendar, with NaN where it has no value."""
        return values.reindex(self.periods).to_numpy(dtype=float)

    def indices(self) -> dict[str, np.ndarray]:
        """Return each sector's index by period: its floored PD, through the link."""
        return {
            name: self.link.index(self.aligned(pods)) for name, pods in self.history.pods.items()
        }

    def macro_terms(self, lags: Iterable[int]) -> list[Term]:
        """List every variable at each of these lags."""
        return [Term(series, lag) for lag in lags for series in self.macro]

    def signs(self, terms: Iterable[Term]) -> dict[Term, int]:
        """Return the sign that the study expects of each macro term in a default-rate equation."""
        return {
            term: self.history.variables[term.series.name].sign_at(term.lag)
            * int(np.sign(self.link.scale))
            for term in terms
            if term.series.role in ("macro", "expected")
        }

    def rows(self, panel: Panel, equations: Mapping[Series, Sequence[Term]]) -> np.ndarray:
        """Mark the periods in which all the equations can be fitted, and refuse too few."""
        terms = [term for series, own in equations.items() for term in (Term(series, 0), *own)]
        known = {term: np.isfinite(values_of(panel, term)) for term in terms}
        excluded = self.periods.isin(self.history.exclude)
        # A change that starts from an excluded period is as suspect as one that ends there.
        rows = np.all(list(known.values()), axis=0) & ~excluded & ~np.append(False, excluded[:-1])
        if rows.sum() < FEWEST_PERIODS:
            shortest = min(known, key=lambda term: known[term].sum())
            raise ModelError(
                f"only {rows.sum()} periods are left after differences, lags and exclusions, and "
                f"it needs {FEWEST_PERIODS}. The shortest series is '{shortest.series}': lengthen "
                "it, or leave it out of the default rates or of `challengers.variables`"
            )
        for series in equations:
            if np.ptp(panel[series][rows]) < 1e-9:
                raise ModelError(
                    f"'{series}' changes by the same amount in every period, so it has no error "
                    "to model. Leave it out of the default rates or of `challengers.variables`"
                )
        return rows

    def _macro_changes(self, macro: pd.DataFrame) -> dict[Series, np.ndarray]:
        variables = {name: self.history.variables[name] for name in self.variables}
        found = {}
        for name, level in level_arrays(macro, variables).items():
            twice = self.growth_in_changes and variables[name].kind == "growth"
            found[Series("macro", name)] = changes(changes(level)) if twice else changes(level)
        return found


def fixed_terms(
    model: str, options: Options, known: Iterable[Series]
) -> dict[Series, tuple[Term, ...]]:
    """Read the study's own specifications for a model, whose series are `known`."""
    key = f"`challengers.fixed.{model}`"
    candidates = list(known)

    def series(name: str) -> Series:
        matches = [candidate for candidate in candidates if str(candidate) == name]
        matches = matches or [candidate for candidate in candidates if candidate.name == name]
        if not matches:
            hint = suggest(name, (candidate.name for candidate in candidates))
            raise InputError(f"{key} names no sector or variable of the model in '{name}'. {hint}")
        return matches[0]

    def term(text: str) -> Term:
        match = re.fullmatch(r"(.+) lag (\d{1,2})", text)
        return Term(series(match[1]), int(match[2])) if match else Term(series(text), 0)

    fixed = {
        series(name): tuple(dict.fromkeys(map(term, texts)))
        for name, texts in options.fixed.get(model, {}).items()
    }
    for explained, terms in fixed.items():
        for regressor, lag in terms:
            if lag == 0 and (explained.role, regressor.role) != ("defaults", "macro"):
                raise InputError(
                    f"{key} explains '{explained.name}' by the current '{regressor.name}'. Only a "
                    "macro variable in a sector's equation can be current: give it a lag."
                )
    return fixed
