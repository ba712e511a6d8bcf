"""Line charts and histograms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle

import numpy as np

from plimsoll.report.blocks import Histogram, Line, Lines, Scatter
from plimsoll.report.charts.axis import Axis, Placed, staggered
from plimsoll.report.charts.colours import Pen
from plimsoll.report.formats import shown

_LABEL_WIDTH, _LABEL_HEIGHT = 35, 18
"""In percent of a small chart."""
_LETTER_WIDTH, _LINE_HEIGHT = 0.9, 6
"""In percent of a chart that stands alone."""


@dataclass(frozen=True)
class Trace:
    pen: Pen
    path: str
    band: str
    points: list[tuple[float, float]]
    tip: str


@dataclass(frozen=True)
class Level:
    """A horizontal mark, and the corner in which its label stands."""

    at: float
    label: str
    anchor: str
    below: bool


@dataclass(frozen=True)
class LinePlot:
    title: str
    description: str
    x_label: str
    x_ticks: list[Placed]
    y_ticks: list[Placed]
    traces: list[Trace]
    levels: list[Level]
    uprights: list[Placed] = field(default_factory=list)
    names: list[tuple[Placed, float]] = field(default_factory=list)
    """Each with its distance from the top."""
    kind: str = "lines"


@dataclass(frozen=True)
class HistogramPlot:
    title: str
    description: str
    x_ticks: list[Placed]
    outline: str
    marks: list[Placed]
    kind: str = "histogram"


def line_values(chart: Lines) -> list[float]:
    """All that the vertical axis must hold."""
    drawn = [
        part for line in chart.lines for part in (line.y, line.low, line.high) if part is not None
    ]
    return [*(value for part in drawn for value in _floats(part)), *chart.levels.values()]


def line_plot(chart: Lines, values: list[float], pens: Mapping[str, Pen], steps: int) -> LinePlot:
    x = Axis.across((x for line in chart.lines for x in _floats(line.x)), "text", steps)
    if isinstance(chart, Scatter):
        across = [x for line in chart.lines for x in line.x]
        x = Axis.over([*across, *chart.uprights.values(), 0], chart.x_format, steps)
        values = [*values, 0]
    y = Axis.over(values, chart.y_format)
    traces = [_trace(line, x, y, pens[line.label]) for line in chart.lines]
    marks = {label: y.at(level) for label, level in chart.levels.items() if np.isfinite(level)}
    ends = [("start", "end")] if len(marks) == 1 else cycle([("start",), ("end",)])
    levels = [
        _level(*mark, anchors, chart, x, y)
        for mark, anchors in zip(marks.items(), ends, strict=False)
    ]
    description = f"{chart.title}. {'; '.join(trace.tip for trace in traces)}"
    plot = LinePlot(chart.title, description, chart.x_label, x.ticks, y.ticks, traces, levels)
    if not isinstance(chart, Scatter):
        return plot
    return replace(
        plot,
        description=chart.title,
        traces=[
            replace(trace, path="", tip=line.label)
            for trace, line in zip(traces, chart.lines, strict=True)
        ],
        uprights=staggered(Placed(x.at(at), label) for label, at in chart.uprights.items()),
        names=list(_names(chart, x, y)),
    )


def _names(chart: Scatter, x: Axis, y: Axis) -> Iterator[tuple[Placed, float]]:
    """A name stands beside its point, on the side where no earlier name is in its way."""
    taken: list[tuple[float, float, float]] = []
    for name, across, up in chart.names:
        at, top, width = x.at(across), round(100 - y.at(up), 2), _LETTER_WIDTH * (len(name) + 2)
        for anchor, left in (("start", at), ("end", at - width)):
            clear = all(
                abs(top - other) > _LINE_HEIGHT or left > end or left + width < start
                for start, end, other in taken
            )
            if clear and 0 <= left <= 100 - width:
                taken.append((left, left + width, top))
                yield Placed(at, name, anchor), top
                break


def _level(label: str, at: float, anchors: Sequence[str], chart: Lines, x: Axis, y: Axis) -> Level:
    """The label takes the first corner that the fewest lines cross."""

    def crossings(level: Level) -> int:
        along = np.linspace(0, _LABEL_WIDTH, 9) + (100 - _LABEL_WIDTH) * (level.anchor == "end")
        count = 0
        for line in chart.lines:
            places = (
                [x.at(value) for value in _floats(line.x)],
                [y.at(value) for value in _floats(line.y)],
            )
            heights = np.interp(along, *places, np.nan, np.nan) if places[0] else np.zeros(0)
            gaps = at - heights if level.below else heights - at
            count += ((gaps > 0) & (gaps < _LABEL_HEIGHT)).sum()
        return count

    sides = (False, True) if at > _LABEL_HEIGHT else (False,)
    return min(
        (Level(at, label, anchor, below) for anchor in anchors for below in sides), key=crossings
    )


def _trace(line: Line, x: Axis, y: Axis, pen: Pen) -> Trace:
    across, up = _floats(line.x), _floats(line.y)

    def points(rows: np.ndarray, heights: np.ndarray) -> list[tuple[float, float]]:
        return [(x.at(across[row]), round(100 - y.at(heights[row]), 2)) for row in rows]

    stretches = _stretches(across + up)
    path = "".join(_path(points(rows, up)) for rows in stretches)
    band = ""
    if line.low is not None and line.high is not None:
        low, high = _floats(line.low), _floats(line.high)
        for rows in _stretches(across + low + high):
            band += _path(points(rows, low) + points(rows[::-1], high)) + "Z"
    # A lone value has no line to show it.
    alone = [point for rows in stretches if len(rows) == 1 for point in points(rows, up)]
    known = up[np.isfinite(up)]
    tip = str(line.label)
    if known.size:
        first, top, last = (shown(point, y.format) for point in (known[0], known.max(), known[-1]))
        tip += f": from {first} to {last}, at most {top}"
    return Trace(pen, path, band, alone, tip)


def histogram_values(chart: Histogram) -> list[float]:
    return [*_floats(chart.edges), *chart.marks.values()]


def histogram_plot(chart: Histogram, values: list[float], steps: int) -> HistogramPlot:
    x = Axis.across(values, chart.format, steps)
    edges, probabilities = _floats(chart.edges), _floats(chart.probabilities)
    # Area is probability, so a wide bin is lower; a bin of no width is drawn as a thin one.
    widths = np.maximum(np.diff(edges), (x.high - x.low) / 1000)
    density = probabilities / widths
    tops = 100 - 96 * density / (density.max(initial=0) or 1)
    bins = zip(edges, widths, tops, strict=False)
    steps_up = "".join(f"V{top:.1f}H{x.at(left + width):g}" for left, width, top in bins)
    outline = f"M{x.at(edges[0]):g} 100{steps_up}V100Z" if len(widths) else ""
    marks = [
        Placed(x.at(value), f"{label} {shown(value, chart.format)}")
        for label, value in chart.marks.items()
        if np.isfinite(value)
    ]
    description = f"{chart.title}. {'; '.join(mark.label for mark in marks)}"
    return HistogramPlot(chart.title, description, x.ticks, outline, staggered(marks))


def _floats(values: Sequence[float]) -> np.ndarray:
    return np.asarray(values, dtype=float)


def _stretches(values: np.ndarray) -> list[np.ndarray]:
    """The rows of each unbroken run of known values."""
    known = np.flatnonzero(np.isfinite(values))
    return np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if known.size else []


def _path(points: list[tuple[float, float]]) -> str:
    return "M" + "L".join(f"{across:g} {down:g}" for across, down in points)
