"""The satellites as a function of a macro path, given the history and the baseline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plimsoll.models.macro.variables import Variable, levels, splice
from plimsoll.models.norges.lags import Equation
from plimsoll.models.norges.satellites import IN_POINTS, respond
from plimsoll.models.scenarios import from_deviations


@dataclass(frozen=True, eq=False)
class Satellites:
    """The satellites fill in some series of a quarterly path from its gap to the baseline."""

    equations: Sequence[Equation]
    variables: Mapping[str, Variable]
    macro: pd.DataFrame
    baseline: pd.DataFrame

    @cached_property
    def normal(self) -> pd.DataFrame:
        """These are the history and the baseline, in the equations' units."""
        return scaled(splice(self.macro, self.baseline), self.variables)

    def normal_level(self, name: str, periods: pd.Index) -> np.ndarray:
        """Return the baseline's logarithm of a series, or 0 if the study does not name it."""
        known = name in self.normal
        return self.normal.loc[periods, name].to_numpy() if known else np.zeros(len(periods))

    def response(self, path: pd.DataFrame, capped: bool = False) -> pd.DataFrame:
        """Return every series' deviation from the baseline, in the equations' units."""
        if jobless_rate := self.variables.get("unemployment"):
            # A search may take it to zero, which has no logarithm.
            least = self.macro[jobless_rate.column].min() / 100
            path = path.assign(**{jobless_rate.column: path[jobless_rate.column].clip(lower=least)})
        deviations = scaled(splice(self.macro, path), self.variables) - self.normal
        jobless = np.exp(self.normal_level("unemployment", path.index))
        return respond(self.equations, deviations.loc[path.index], jobless, capped)

    @cached_property
    def modelled(self) -> dict[str, str]:
        """These are the macro series that the equations replace, each with its name in them."""
        targets = {equation.target for equation in self.equations}
        return {series.column: key for key, series in self.variables.items() if key in targets}

    def completed(self, path: pd.DataFrame) -> pd.DataFrame:
        """Return `path`, with the modelled series replaced by the equations'."""
        response = self.response(path, capped=True)
        replaced = {}
        for column, key in self.modelled.items():
            kind = _as_logged(key, self.variables[key]).kind
            deviation = response[key] if kind == "rate" else 100 * np.expm1(response[key])
            replaced[column] = from_deviations(
                self.baseline[column][path.index], deviation, kind, 4
            )
        return path.assign(**replaced)


def _as_logged(key: str, variable: Variable) -> Variable:
    """Unemployment is a rate, but the equations take its logarithm."""
    return Variable(variable.column, "index") if key == "unemployment" else variable


def scaled(macro: pd.DataFrame, variables: Mapping[str, Variable]) -> pd.DataFrame:
    """Return the series in the equations' units: all are logarithms but those in points."""
    logged = {key: _as_logged(key, variable) for key, variable in variables.items()}
    return levels(macro, logged) / [1 if key in IN_POINTS else 100 for key in logged]
