"""Charts with a row for each label: bars and dots. Rows fold and break across pages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plimsoll.report.blocks import Bars, Dots, Waterfall
from plimsoll.report.charts.axis import Axis, Placed, staggered
from plimsoll.report.charts.colours import Pen
from plimsoll.report.formats import formatter
from plimsoll.report.tables import MAX_ROWS

UNFOLDED = 20


@dataclass(frozen=True)
class Piece:
    """A bar, a part of a stacked bar, or a dot."""

    series: int
    lane: int
    start: float
    end: float
    colour: str
    tip: str
    text: str


@dataclass(frozen=True)
class RowPlot:
    title: str
    style: str
    """`grouped`, `stacked` or `dots`."""
    lanes: int
    rows: list[tuple[str, list[Piece]]]
    ticks: list[Placed]
    marks: list[Placed]
    left_out: int
    most: int = UNFOLDED
    kind: str = "rows"


def _spans(chart: Bars) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values, and where each starts and ends: a row for each label, a column a series."""
    columns = [np.asarray(series, dtype=float) for series in chart.series.values()]
    values = np.array(columns).reshape(len(columns), len(chart.labels)).T
    if isinstance(chart, Dots):
        return values, values, values
    if not chart.stacked:
        return values, np.minimum(values, 0), np.maximum(values, 0)
    rises = np.nancumsum(np.maximum(values, 0), axis=1)
    falls = np.nancumsum(np.minimum(values, 0), axis=1)
    starts = np.where(values < 0, falls, rises - values)
    if isinstance(chart, Waterfall):
        starts = starts + np.array(chart.bases)[:, None]
        ends = starts + np.abs(values)
        # From zero, a ratio's bar would dwarf the changes.
        levels = np.append(chart.bases[1:-1], values[[0, -1], 0])
        foot = levels.min() - 0.3 * np.ptp(levels)
        starts[:, 0], ends[:, 0] = max(foot, 0) if levels.min() > 0 else foot, values[:, 0]
        return values, starts, ends
    return values, starts, starts + np.abs(values)


def row_values(chart: Bars) -> list[float]:
    _, starts, ends = _spans(chart)
    return [*starts.ravel(), *ends.ravel(), *chart.marks.values()]


def row_plot(chart: Bars, extent: list[float], pens: Mapping[str, Pen], steps: int) -> RowPlot:
    axis = Axis.over(extent, chart.format, steps)
    values, starts, ends = _spans(chart)
    show = formatter(values.ravel(), chart.format)
    style = "dots" if isinstance(chart, Dots) else "stacked" if chart.stacked else "grouped"
    rows = []
    for row, label in enumerate(list(chart.labels)[:MAX_ROWS]):
        pieces = [
            Piece(
                series,
                series if style == "grouped" else 0,
                0 if isinstance(chart, Waterfall) and not series else axis.at(starts[row, series]),
                axis.at(ends[row, series]),
                pens[name].colour,
                f"{name}: {show(values[row, series])}",
                show(np.nansum(values[row]) if style == "stacked" else values[row, series]),
            )
            for series, name in enumerate(chart.series)
            if np.isfinite(values[row, series])
        ]
        rows.append((str(label), pieces))
    marks = [
        Placed(axis.at(mark), label) for label, mark in chart.marks.items() if np.isfinite(mark)
    ]
    lanes = len(chart.series) if style == "grouped" else 1
    left_out = len(chart.labels) - len(rows)
    return RowPlot(chart.title, style, lanes, rows, axis.ticks, staggered(marks), left_out)
