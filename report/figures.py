"""A chart, a table or a set of panels, laid out with its caption and legend."""

from collections.abc import Mapping
from dataclasses import dataclass

from plimsoll.report.blocks import (
    Bars,
    Chart,
    Dots,
    Grid,
    Histogram,
    Lines,
    Panels,
    Scatter,
    Waterfall,
)
from plimsoll.report.charts import plots, rows
from plimsoll.report.charts.colours import Palette, Pen
from plimsoll.report.tables import Cells, grid_cells, heatmap_cells

_MANY_POINTS = 120
Drawing = plots.LinePlot | plots.HistogramPlot | rows.RowPlot | Cells


@dataclass(frozen=True)
class Figure:
    caption: str
    drawings: list[Drawing]
    legend: Mapping[str, Pen]
    symbol: str = ""
    """How the legend shows a series: `lines`, `points`, `bars` or `dots`."""
    columns: int = 0
    """Panels to a row; 0 for a chart that stands alone."""
    kind: str = "figure"


def figure(block: Grid | Chart | Panels, palette: Palette) -> Figure:
    if isinstance(block, Grid):
        return Figure(block.caption, [grid_cells(block)], {})
    if isinstance(block, Panels):
        caption, charts, same_scale = block.caption, list(block.charts), block.same_scale
        columns = _columns(charts)
    else:
        caption, charts, same_scale, columns = block.title, [block], False, 0
    pens = palette.pens(label for chart in charts for label in _labels(chart))
    extents = [_extent(chart) for chart in charts]
    if same_scale:
        extents = [[value for extent in extents for value in extent]] * len(charts)
    steps = 8 if columns < 2 else 5
    drawings = [
        _draw(chart, extent, pens, steps) for chart, extent in zip(charts, extents, strict=True)
    ]
    keyed = [chart for chart in charts if not isinstance(chart, Waterfall)]  # its rows are labelled
    if any(isinstance(chart, Lines) for chart in keyed):
        keyed = [chart for chart in keyed if isinstance(chart, Lines) or len(_labels(chart)) > 1]
    pens = {label: pens[label] for chart in keyed for label in _labels(chart)}
    symbol = "points" if any(isinstance(chart, Scatter) for chart in keyed) else "lines"
    if any(isinstance(chart, Bars) for chart in keyed):
        symbol = "dots" if isinstance(charts[0], Dots) else "bars"
    return Figure(caption, drawings, pens if len(pens) > 1 else {}, symbol, columns)


def _columns(charts: list[Chart]) -> int:
    if len(charts) < 2:
        return 1
    narrow = all(isinstance(chart, Lines | Histogram) for chart in charts)
    lines = [line for chart in charts if isinstance(chart, Lines) for line in chart.lines]
    detailed = len(charts) < 10 and any(len(line.x) > _MANY_POINTS for line in lines)
    return 3 if narrow and not detailed and len(charts) not in (2, 4) else 2


def _labels(chart: Chart) -> list[str]:
    if isinstance(chart, Lines):
        return [line.label for line in chart.lines]
    return list(chart.series) if isinstance(chart, Bars) else []


def _extent(chart: Chart) -> list[float]:
    if isinstance(chart, Lines):
        return plots.line_values(chart)
    if isinstance(chart, Histogram):
        return plots.histogram_values(chart)
    return rows.row_values(chart) if isinstance(chart, Bars) else []


def _draw(chart: Chart, extent: list[float], pens: Mapping[str, Pen], steps: int) -> Drawing:
    if isinstance(chart, Lines):
        return plots.line_plot(chart, extent, pens, steps)
    if isinstance(chart, Histogram):
        return plots.histogram_plot(chart, extent, steps)
    if isinstance(chart, Bars):
        return rows.row_plot(chart, extent, pens, steps - 2)
    return heatmap_cells(chart)
