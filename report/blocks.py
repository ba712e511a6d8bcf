"""What a section of the report is made of. All strings are plain text, escaped when drawn."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.warehouse.manifest import Manifest

Format = Literal["text", "amount", "count", "number", "fraction", "chance", "percent", "points"]
"""`fraction` shows 0.012 as 1.2%; `percent` shows 1.2 as 1.2%; `points` as +1.20. `chance` is a
simulated fraction, which shows no digits past 0.01% and is never quite 0 or 1."""


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Literal["plain", "lead", "note", "warning"] = "plain"


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class KeyFigures:
    """A row of large figures."""

    figures: Mapping[str, str]
    """What each figure is, and the figure as text."""


@dataclass(frozen=True)
class Point:
    """A short line under a label of a few words."""

    label: str
    text: str


@dataclass(frozen=True)
class Points:
    points: Sequence[Point]


@dataclass(frozen=True)
class Grid:
    caption: str
    rows: pd.DataFrame
    columns: Mapping[str, tuple[str, Format]]
    """The columns to show, each with its heading and format."""
    most: int = 15
    """Rows past these are folded away, so sort the important ones first."""
    floors: Mapping[str, float] = field(default_factory=dict)
    """By column, the value below which a cell is marked."""


@dataclass(frozen=True)
class Line:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    low: Sequence[float] | None = None
    high: Sequence[float] | None = None
    """With `low`, a band around the line."""


@dataclass(frozen=True)
class Lines:
    """A line chart. A label keeps its colour across the report."""

    title: str
    lines: Sequence[Line]
    y_format: Format = "number"
    x_label: str = ""
    levels: Mapping[str, float] = field(default_factory=dict)
    """Labelled horizontal reference lines."""
    periods: Mapping[float, str] = field(default_factory=dict)
    """Names for the places on the x axis, which the workbook and the slides show."""


@dataclass(frozen=True)
class Scatter(Lines):
    """As `Lines` of lone points, with a blank after each. Use `Scatter.of`."""

    x_format: Format = "number"
    uprights: Mapping[str, float] = field(default_factory=dict)
    """Labelled vertical reference lines."""
    names: Sequence[tuple[str, float, float]] = ()
    """The points that are named where there is room, the most important first."""

    @classmethod
    def of(
        cls, title: str, groups: Mapping[str, Iterable[Any]], named: Sequence[str], **more: Any
    ) -> Scatter:
        """Each group's points are (name, x, y)."""
        lines = []
        places: dict[str, tuple[float, float]] = {}
        for label, points in groups.items():
            if own := {name: (x, y) for name, x, y in points}:
                across = [x for x, _ in own.values() for _ in range(2)]
                up = [value for _, y in own.values() for value in (y, float("nan"))]
                lines.append(Line(label, across, up))
                places |= own
        return cls(title, lines, names=[(name, *places[name]) for name in named], **more)


@dataclass(frozen=True)
class Bars:
    """Horizontal bars: a group for each label, a bar for each series."""

    title: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float]]
    format: Format = "number"
    stacked: bool = False
    marks: Mapping[str, float] = field(default_factory=dict)
    """Labelled vertical reference lines."""


@dataclass(frozen=True)
class Dots(Bars):
    """As `Bars`, but each label's values are dots on one line, and the axis need not reach 0."""


@dataclass(frozen=True)
class Waterfall(Bars):
    """As stacked `Bars`, but each label's bar starts from its own base."""

    bases: Sequence[float] = ()

    @classmethod
    def of(
        cls, title: str, start: tuple[str, float], changes: Mapping[str, float], end: str
    ) -> Waterfall:
        levels, blank = list(accumulate(changes.values(), initial=start[1])), float("nan")
        series = {
            "Ratio": [levels[0], *[blank] * len(changes), levels[-1]],
            "Raises it": [
                blank,
                *(path if path > 0 else blank for path in changes.values()),
                blank,
            ],
            "Lowers it": [
                blank,
                *(path if path <= 0 else blank for path in changes.values()),
                blank,
            ],
        }
        return cls(
            title, [start[0], *changes, end], series, stacked=True, bases=[0, *levels[:-1], 0]
        )


@dataclass(frozen=True)
class Histogram:
    title: str
    edges: Sequence[float]
    probabilities: Sequence[float]
    format: Format = "amount"
    marks: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Heatmap:
    title: str
    values: pd.DataFrame
    """The index labels the rows, and the columns the columns."""
    format: Format = "fraction"


Chart = Lines | Bars | Histogram | Heatmap


@dataclass(frozen=True)
class Panels:
    """Small charts side by side."""

    caption: str
    charts: Sequence[Chart]
    same_scale: bool = False
    """Whether their values are drawn on one scale."""


Block = Paragraph | Heading | KeyFigures | Points | Grid | Chart | Panels


class Results(Protocol):
    """The run as a section sees it. In an anonymous report, names are already codes."""

    @property
    def manifest(self) -> Manifest: ...

    @property
    def tables(self) -> list[str]: ...

    def has(self, table: str) -> bool: ...

    def table(self, table: str) -> pd.DataFrame: ...

    def previous_table(self, table: str) -> pd.DataFrame | None:
        """A table of the earlier quarter's run, if this run keeps it."""

    def setting(self, key: str) -> Any:
        """A dotted study key as the manifest holds it: plain values and dicts, or None."""


@dataclass(frozen=True)
class Section:
    title: str
    build: Callable[[Results], Iterable[Block]]
    needs: tuple[str, ...]
    """Shown when the run has all of these tables."""
    order: int = 500
    """Main results 100-400, optional stages 500-699, quality and provenance from 700."""
    finding: Callable[[Results], str | None] | None = None
    """Gives one short sentence for page one, where it stands under the section's title."""
    briefing: Callable[[Results], Iterable[Block]] | None = None
    """Gives a slide and a sheet of the workbook: a paragraph, and a few charts or tables. Any
    heatmap or histogram is left to the page."""
