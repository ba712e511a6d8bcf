"""The report's charts as small tables of categories and series, which Office draws itself."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from plimsoll.report.blocks import Bars, Format, Lines, Scatter, Waterfall
from plimsoll.report.charts.colours import Palette, Pen
from plimsoll.report.formats import formatter
from plimsoll.report.office.text import INK, number_format, storable

MAX_BARS = 15
_MAX_TICKS = 7
_LONGEST_LABEL = 44
_FIRST_CALENDAR_YEAR = 1800
_BAND = "2 3"
Kind = Literal["lines", "bars", "stacked", "waterfall", "scatter"]


@dataclass(frozen=True)
class Series:
    name: str
    values: list[float | None]
    pen: Pen | None
    """None for the unseen bar on which a waterfall's stands."""
    across: list[float] = field(default_factory=list)
    """In a scatter, each value's x. There a dashed series is a reference line, and not points."""
    names: dict[int, str] = field(default_factory=dict)
    """In a scatter, by their places, the points that are named."""


@dataclass(frozen=True)
class Plot:
    title: str
    kind: Kind
    categories: list[str]
    series: list[Series]
    number_format: str
    axis_format: str
    across: tuple[str, str] = ("", "")
    """A scatter's x axis: its title, and its number format."""

    @property
    def has_legend(self) -> bool:
        return self.kind != "waterfall" and len(self.series) > 1

    @property
    def shows_values(self) -> bool:
        return self.kind == "bars" and len(self.series) * len(self.categories) <= MAX_BARS

    @property
    def starts_at_zero(self) -> bool:
        """Office would cut off the foot of bars that are much alike."""
        values = (value for series in self.series for value in series.values if value is not None)
        return self.kind not in ("lines", "scatter") and min(values) >= 0

    @property
    def label_step(self) -> int:
        """Every so many categories are labelled."""
        return -(-len(self.categories) // _MAX_TICKS) if self.kind == "lines" else 1


def plot_of(chart: Lines | Bars, palette: Palette) -> Plot | None:
    """None for a chart with nothing in it."""
    if isinstance(chart, Scatter):
        return _scatter(chart, palette)
    title = chart.title
    kind: Kind = "lines"
    if isinstance(chart, Lines):
        format, (categories, series) = chart.y_format, _lines(chart, palette)
        title += f", by {chart.x_label.lower()}" * bool(chart.x_label and not chart.periods)
    elif isinstance(chart, Waterfall):
        format, kind, (categories, series) = chart.format, "waterfall", _waterfall(chart, palette)
    else:
        format, kind = chart.format, "stacked" if chart.stacked else "bars"
        pens, categories = palette.pens(chart.series), list(chart.labels)[:MAX_BARS]
        series = [
            _series(name, list(values)[:MAX_BARS], pens[name])
            for name, values in chart.series.items()
        ]
        title += f": the first {MAX_BARS}" * (len(chart.labels) > MAX_BARS)
        title += "".join(f". {mark}" for mark in chart.marks)
    values = [value for one in series for value in one.values if value is not None]
    if not values:
        return None
    labels = [_shortened(str(category)) for category in categories]
    formats = number_format(values, format), _axis_format(values, format)
    return Plot(storable(title), kind, labels, series, *formats)


def _axis_format(values: list[float], format: Format) -> str:
    """Office chooses the ticks, so this has only the digits that any such ticks need."""
    span = max(values) - min(values)
    if format in ("fraction", "chance"):
        return "0%" if span >= 0.08 else "0.0%" if span >= 0.008 else "0.00%"
    return 'General"%"' if format == "percent" else "#,##0" if span >= 100 else "General"


def _shortened(label: str) -> str:
    """The end stays, since that is where long names and their groups differ."""
    half = _LONGEST_LABEL // 2
    return storable(
        label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"
    )


def _series(name: str, values: object, pen: Pen | None) -> Series:
    numbers = np.asarray(values, dtype=float)
    known = [float(value) if np.isfinite(value) else None for value in numbers]
    return Series(_shortened(str(name)), known, pen)


def _lines(chart: Lines, palette: Palette) -> tuple[list[str], list[Series]]:
    places = sorted({round(x, 6) for line in chart.lines for x in line.x})
    pens, series = palette.pens(line.label for line in chart.lines), []
    for line in chart.lines:
        pen = pens[line.label]
        drawn = [(line.label, line.y, pen)]
        if line.low is not None and line.high is not None:
            edge = Pen(pen.colour, _BAND)
            drawn += [("Top of the band", line.high, edge), ("Foot of the band", line.low, edge)]
        for name, values, own in drawn:
            known = {round(x, 6): y for x, y in zip(line.x, values, strict=True)}
            series.append(_series(name, [known.get(place, np.nan) for place in places], own))
    for name, level in chart.levels.items():
        series.append(_series(name, [level] * len(places), Pen(INK, "6 3")))
    named = {round(place, 6): name for place, name in chart.periods.items()}
    step = min((later - place for place, later in pairwise(places)), default=1)
    return [named.get(place) or _period(place, step) for place in places], series


def _scatter(chart: Scatter, palette: Palette) -> Plot | None:
    pens, series = palette.pens(line.label for line in chart.lines), []
    named = {(x, y): _shortened(name) for name, x, y in chart.names}
    for line in chart.lines:
        points = [(x, y) for x, y in zip(line.x, line.y, strict=True) if np.isfinite([x, y]).all()]
        names = {at: named[point] for at, point in enumerate(points) if point in named}
        own = _series(line.label, [y for _, y in points], pens[line.label])
        series.append(replace(own, across=[float(x) for x, _ in points], names=names))
    if not (across := [x for one in series for x in one.across]):
        return None
    across += chart.uprights.values()
    up = [*(y for one in series for y in one.values if y is not None), *chart.levels.values()]
    for name, y in chart.levels.items():
        series.append(Series(name, [y, y], Pen(INK, "6 3"), [min(across), max(across)]))
    for name, x in chart.uprights.items():
        series.append(Series(name, [min(up), max(up)], Pen(INK, _BAND), [x, x]))
    formats = number_format(up, chart.y_format), _axis_format(up, chart.y_format)
    x_axis = chart.x_label, _axis_format(across, chart.x_format)
    return Plot(storable(chart.title), "scatter", [], series, *formats, x_axis)


def _period(place: float, step: float) -> str:
    """A place on a time axis is where its period starts."""
    if place < _FIRST_CALENDAR_YEAR or step > 0.9:
        return f"{place:g}"
    year, month = divmod(round(12 * place), 12)
    return f"{year}Q{month // 3 + 1}" if step > 0.2 else f"{year}M{month + 1:02}"


def _waterfall(chart: Waterfall, palette: Palette) -> tuple[list[str], list[Series]]:
    """Stacked bars grow outwards from zero, so one that crosses zero is drawn in two parts."""
    amounts = np.array(list(chart.series.values()), dtype=float)
    sizes, bases = np.nansum(amounts, axis=0), np.array(chart.bases, dtype=float)
    low, high = np.minimum(bases, bases + sizes), np.maximum(bases, bases + sizes)
    above, below = high.clip(min=0) - low.clip(min=0), low.clip(max=0) - high.clip(max=0)
    series = [_series("Unseen base", low.clip(min=0) + high.clip(max=0), None)]
    pens = palette.pens(chart.series)
    for name, own in zip(chart.series, np.isfinite(amounts), strict=True):
        series.append(_series(name, np.where(own & (above > 0), above, np.nan), pens[name]))
        if below[own].any():
            part = np.where(own & (below < 0), below, np.nan)
            series.append(_series(f"{name}, below zero", part, pens[name]))
    show = formatter(sizes, chart.format)
    signs = ["+" * bool(size > 0 and 0 < at < len(sizes) - 1) for at, size in enumerate(sizes)]
    figures = zip(chart.labels, signs, sizes, strict=True)
    return [f"{label}: {sign}{show(size)}" for label, sign, size in figures], series
