"""The choices that a study makes about estimation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

CONSTANT, PREVIOUS, MOMENTUM, ERRORS = "constant", "previous_pod", "momentum", "errors"
"""Beside the macro terms: the intercept, the last period's probit, its recent rise, the error."""

Supports = Literal["pooled", "ols", "zero", "sign"] | Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Recipe:
    method: Literal["average", "best"] = "average"
    regressors: tuple[int, int] | None = None
    """The fewest and the most macro terms in a specification."""
    supports: Supports | None = None
    """Default: `pooled` for averaged specifications, otherwise `ols`."""
    fixed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By sector, the terms to use in place of a search."""
    extrapolation: Literal["damped", "linear"] = "damped"
    """How averaged specifications treat a term beyond its historical range."""

    @property
    def averages(self) -> bool:
        return self.method == "average"

    @property
    def sizes(self) -> tuple[int, int]:
        return self.regressors or (1, 2 if self.averages else 3)
