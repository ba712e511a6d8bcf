"""Computed figures beside printed ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Comparison(NamedTuple):
    """A comparison sets one computed figure beside the printed one, if there is any."""

    figure: str
    printed: float | None
    computed: float
    tolerance: float | None = None
    """Rounding or the paper's own sampling allows this gap. It is None if the data differ."""

    @property
    def difference(self) -> float | None:
        """The difference is the computed figure less the printed one."""
        return None if self.printed is None else self.computed - self.printed

    @property
    def verdict(self) -> str:
        """The verdict says whether the two agree within the tolerance, or why none applies."""
        if self.difference is None or self.tolerance is None:
            return "other data" if self.printed is not None else "not printed"
        return "agrees" if abs(self.difference) <= self.tolerance else "differs"


@dataclass(frozen=True)
class Exhibit:
    """An exhibit holds the comparisons for some tables of a paper, and a note on reading them."""

    name: str
    source: str
    comparisons: Sequence[Comparison]
    note: str


class Gap(NamedTuple):
    """A gap is a printed figure that cannot be reproduced, with the reason."""

    figure: str
    source: str
    reason: str
