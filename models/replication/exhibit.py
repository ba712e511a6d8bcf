"""Computed figures beside printed ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Comparison(NamedTuple):
    figure: str
    printed: float | None
    computed: float
    tolerance: float | None = None
    """The gap that rounding or the paper's own sampling allows; None if the data differ."""

    @property
    def difference(self) -> float | None:
        return None if self.printed is None else self.computed - self.printed

    @property
    def verdict(self) -> str:
        if self.difference is None or self.tolerance is None:
            return "other data" if self.printed is not None else "not printed"
        return "agrees" if abs(self.difference) <= self.tolerance else "differs"


@dataclass(frozen=True)
class Exhibit:
    name: str
    source: str
    comparisons: Sequence[Comparison]
    note: str


class Gap(NamedTuple):
    """What cannot be reproduced, and why."""

    figure: str
    source: str
    reason: str
