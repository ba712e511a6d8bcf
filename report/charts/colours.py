"""A colour for each label, kept across the report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle

# Dark enough for thin lines on white; the first six stay apart under common colour blindness.
_COLOURS = (
    "#2a6f9e", "#c2452d", "#d9961a", "#2a9284", "#7d5ba6",
    "#74b3dc", "#8a6240", "#d07ba6", "#7f9a2e", "#1d3557",
)  # fmt: skip
_DASHES = ("none", "6 3", "2 3")


@dataclass(frozen=True)
class Pen:
    colour: str
    dashes: str = "none"


_PENS = [Pen(colour, dashes) for dashes in _DASHES for colour in _COLOURS]
# Other series start on colours that the first few scenarios do not have.
_OTHER_PENS = [_PENS[at] for at in (9, 5, 2, 3, 4, 7, 8, 6, 1, 0)] + _PENS[len(_COLOURS) :]
_FIXED = dict.fromkeys(("history", "actual", "observed", "at the start", "ratio"), Pen("#7d8894"))
_FIXED |= {"raises it": Pen("#2f7d5b"), "lowers it": Pen("#a8321d")}
_FIXED |= {"other banks": Pen("#7d8894"), "weak on both": Pen("#a8321d")}


class Palette:
    def __init__(self, scenarios: Sequence[str] = ()) -> None:
        """Of `scenarios`, mildest first, the first is blue and the last red."""
        ends_first = [*scenarios[:1], *reversed(scenarios[1:])]
        self._given: dict[str, Pen] = dict(zip(ends_first, cycle(_PENS)))

    def pens(self, labels: Iterable[str]) -> dict[str, Pen]:
        """A pen for each label of one chart: its usual one, unless another label there has it."""
        wanted = list(dict.fromkeys(labels))
        chosen: dict[str, Pen] = {}
        for label in sorted(wanted, key=lambda it: it not in self._given):
            usual = _FIXED.get(str(label).casefold(), self._given.get(label))
            free = [pen for pen in (usual, *_OTHER_PENS) if pen and pen not in chosen.values()]
            chosen[label] = free[0] if free else _PENS[len(chosen) % len(_PENS)]
            self._given.setdefault(label, chosen[label])
        return {label: chosen[label] for label in wanted}
