"""Categories as regressors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.errors import InputError

MAX_CATEGORIES = 100


@dataclass(frozen=True)
class Dummies:
    """These are a category's indicator columns, as `values[row, name]`."""

    names: list[str]
    values: np.ndarray
    pooled: list[str]
    """These categories have no event, and so no estimate. They join the reference category."""


def require_few_categories(name: str, count: int) -> None:
    """Refuse a regressor that has more than `MAX_CATEGORIES` categories."""
    if count > MAX_CATEGORIES:
        raise InputError(
            f"'{name}' has {count:,} categories, and a logit takes {MAX_CATEGORIES} at most. "
            "Merge them into broader ones."
        )


def dummies(name: str, categories: pd.Series, events: np.ndarray) -> Dummies:
    """Return a column for each category but the reference, which has the most events."""
    codes, labels = pd.factorize(categories, sort=True)
    require_few_categories(name, len(labels))
    counts = np.bincount(codes, events, minlength=len(labels))
    kept = np.flatnonzero((counts > 0) & (np.arange(len(labels)) != counts.argmax()))
    return Dummies(
        [f"{name} = {label}" for label in labels[kept]],
        codes[:, None] == kept,
        [f"{name} = {label}" for label in labels[counts == 0]],
    )
