"""Periods as places on a chart's time axis."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from plimsoll.data_contracts.periods import per_year, to_period


def in_years(labels: Iterable[str]) -> np.ndarray:
    """Where each period starts: 2025Q3 is 2025.5."""
    return np.array([_start(label) for label in labels])


def period_length(label: str) -> float:
    return 1 / per_year(to_period(label))


@cache
def _start(label: str) -> float:
    period = to_period(label)
    return 1970 + period.ordinal / per_year(period)
