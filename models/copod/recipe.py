"""The choices that a study makes about estimation."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from plimsoll.models.copod.evidence import Evidence

CONSTANT = "constant"
PREVIOUS = "previous_pod"
"""This term is the last period's probit."""
MOMENTUM = "momentum"
"""This term is the probit's recent rise."""
ERRORS = "errors"
"""A study gives the errors' support under this name."""
EVIDENCE = "evidence"
"""The form of the specification that is centred on the international evidence."""

Supports = Literal["pooled", "ols", "zero", "sign"] | Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Recipe:
    """A recipe holds the settings that decide which specifications are fitted, and how."""

    method: Literal["average", "best"] = "average"
    regressors: tuple[int, int] | None = None
    """The fewest and the most macro terms in a specification."""
    supports: Supports | None = None
    """The default is `pooled` for averaged specifications, and otherwise `ols`."""
    fixed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """A sector that is named here uses these terms in place of a search."""
    extrapolation: Literal["damped", "linear"] = "damped"
    """How averaged specifications treat a term beyond its historical range."""
    evidence: Evidence | None = None
    """The prior of averaged specifications."""
    episodes: bool = False
    """Whether to leave out collapses of the economy that the rates did not follow."""
    drift: bool = True
    """Whether averaged specifications may move on for ever in a steady economy."""
    secured: Collection[str] = ()
    """The sectors that property secures."""

    @property
    def averages(self) -> bool:
        """Specifications are either averaged, or only the best is kept."""
        return self.method == "average"

    @property
    def sizes(self) -> tuple[int, int]:
        """A specification has from the first to the second of these numbers of macro terms."""
        return self.regressors or (1, 2 if self.averages else 3)
