"""How economies have moved in systemic banking crises.

`benchmarks/crises.py` estimates the table, and says how.
"""

import math
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import per_year
from plimsoll.models.scenarios import disaggregate

TABLE = files("plimsoll.models.design") / "crises.csv"
YEARS = [f"year_{year}" for year in range(1, 6)]


@cache
def estimates() -> pd.DataFrame:
    """Return, by `role` and `quantile`, the number of `crises` and the gap in each of `YEARS`."""
    with TABLE.open("rb") as file:
        return pd.read_csv(file, comment="#", index_col=["role", "quantile"])


def crisis_gap(role: str, quantile: float, periods: pd.PeriodIndex) -> pd.Series:
    """Return how far a crisis takes the role's series from where it would have been, by period.

    The gap is in points for a rate, and otherwise in 100 times the log level. It is worse than in
    a share `quantile` of crises. Finer periods keep each year's mean, and the last year's gap
    holds for later ones.
    """
    table = estimates().loc[role]
    parts = per_year(periods)
    yearly = np.array([np.interp(quantile, table.index, table[year]) for year in YEARS])
    years = math.ceil(len(periods) / parts)
    yearly = np.pad(yearly, (0, max(0, years - len(yearly))), "edge")
    return pd.Series(disaggregate(yearly, parts, "mean", 0.0)[: len(periods)], periods)
