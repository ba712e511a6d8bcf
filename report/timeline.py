"""Periods as places on a chart's time axis."""

from collections.abc import Iterable

import numpy as np

from plimsoll.data_contracts.periods import per_year, to_index


def in_years(labels: Iterable[str]) -> np.ndarray:
    """Where each period starts: 2025Q3 is 2025.5."""
    periods = to_index(labels)
    return 1970 + periods.asi8 / per_year(periods)


def period_length(label: str) -> float:
    return 1 / per_year(to_index([label]))
