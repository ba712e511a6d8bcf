"""The terms that a search may use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from plimsoll.models.copod.history import History
from plimsoll.models.macro.terms import Term
from plimsoll.models.macro.variables import Variable

AVERAGE_LAGS = {1: (0, 1), 4: (0, 2, 4), 12: (0, 6, 12)}
"""These lags are searched when specifications are averaged. The key is the periods in a year."""
BEST_LAGS = {1: (0, 1, 2), 4: (0, 1, 2, 4, 6, 8), 12: (0, 3, 6, 12, 18, 24)}
"""These lags are searched when only the best specification is kept."""


@dataclass(frozen=True)
class Candidates:
    """These are the terms that a search chooses from, with their values and sign rules."""

    terms: Sequence[Term]
    values: np.ndarray
    """The terms' values are [period, term], over the periods of the default rates."""
    signs: np.ndarray
    """Each term's coefficient must be positive (+1) or negative (-1), or may be either (0)."""
    groups: np.ndarray
    """A specification takes one term of a group: a variable, or its lags that share a sign."""

    @classmethod
    def of(cls, history: History, terms: Sequence[Term]) -> Candidates:
        """Evaluate `terms` on the history, in the order given."""
        variables = history.variables
        signs = [variables[term.variable].sign_at(term.lag) for term in terms]
        keys = [(term.variable, sign) for term, sign in zip(terms, signs, strict=True)]
        group = {key: at for at, key in enumerate(dict.fromkeys(keys))}
        values = history.values_of(terms)
        groups = np.array([group[key] for key in keys], dtype=int)
        return cls(terms, values, np.array(signs, dtype=float), groups)


def searched_terms(variables: Mapping[str, Variable], per_year: int, averages: bool) -> list[Term]:
    """List each variable's transforms at each of its lags, with a group's terms side by side."""
    terms = []
    for name, variable in variables.items():
        usual = ["yearly_change", "level" if variable.is_rate else "gap"]
        default_lags = AVERAGE_LAGS if averages else BEST_LAGS
        lags = variable.lags or _usual_lags(variable, default_lags[per_year])
        terms += [
            Term(name, transform, lag)
            for lag in sorted(lags, key=variable.sign_at)
            for transform in variable.transforms or usual
        ]
    return terms


def _usual_lags(variable: Variable, usual: Sequence[int]) -> list[int]:
    """A range of lags that the study gave a sign is searched, however long its lags."""
    lags = set(usual)
    for rule in variable.signs:
        last = rule.first_lag if rule.last_lag is None else rule.last_lag
        lags.update(range(rule.first_lag, last, usual[1]), [last])
    return sorted(lags)
