"""Collapses of the economy that the default rates did not follow, as under support in 2020-21."""

import numpy as np
import pandas as pd

from plimsoll.models.copod.evidence import Evidence
from plimsoll.models.copod.history import History

COLLAPSE = 0.08
"""In a collapse the evidence expects the probit to rise this much in a year: GDP 5 points short."""
FOLLOWED = 0.25
"""The rates did not follow if they rose by less than this share of what was expected."""
REAL_ROLES = ("gdp", "unemployment")
COLUMNS = ["first", "last", "expected_rise", "actual_rise"]


def find_episodes(history: History, evidence: Evidence) -> pd.DataFrame:
    """List the collapses that the default rates did not follow, with the columns `COLUMNS`.

    An episode runs from the collapse to a year after it, since the rebound misleads as much. The
    actual rise is that of the average sector's probit, from the year before the collapse to its
    mean over the episode's last year, so that late losses count.
    """
    real = {
        name: variable
        for name, variable in history.variables.items()
        if variable.role in REAL_ROLES
    }
    per_year = history.per_year
    periods = history.rates.index
    found = []
    if (prior := evidence.equation(real, per_year)) is None:
        return pd.DataFrame(columns=COLUMNS)
    impulse = history.values_of(prior.terms) @ prior.slopes
    collapsing = np.flatnonzero(impulse > COLLAPSE)
    # Collapsing periods that are at most a year apart belong to one spell.
    new_spells = np.flatnonzero(np.diff(collapsing) > per_year) + 1
    for spell in np.split(collapsing, new_spells):
        if not len(spell) or spell[0] == 0:
            continue
        first, last = spell[0], min(spell[-1] + per_year, len(periods) - 1)
        before = history.probits.iloc[max(first - per_year, 0) : first].mean()
        after = history.probits.iloc[max(last - per_year + 1, first) : last + 1].mean()
        expected = impulse[spell].sum() / per_year
        actual = (after - before).mean()
        if actual < FOLLOWED * expected:
            found.append((periods[first], periods[last], expected, actual))
    return pd.DataFrame(found, columns=COLUMNS)
