"""The choices that a study makes about estimation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Supports = Literal["ols", "zero", "sign"] | Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Recipe:
    method: Literal["average", "best"] = "average"
    regressors: tuple[int, int] | None = None
    """The fewest and the most macro terms in a specification."""
    supports: Supports = "ols"
    fixed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By sector, the terms to use in place of a search."""
