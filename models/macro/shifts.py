"""Moving a macro series' level, whatever the form that the series is in."""

from typing import Literal

import numpy as np


def moved(
    values: np.ndarray,
    kind: Literal["index", "rate", "growth"],
    change: np.ndarray,
    periods_a_year: int,
) -> np.ndarray:
    """`change` is in points for a rate, else 100 × log of the level. Zero leaves every bit."""
    if kind == "rate":
        return values + change
    if kind == "index":
        return values * np.exp(change / 100)
    return values + (100 + values) * np.expm1(periods_a_year * np.diff(change, prepend=0) / 100)
