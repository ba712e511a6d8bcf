"""PowerPoint's own charts, each with its data in a workbook that the user can open and edit."""

import io
from typing import Any

from pptx.chart.data import CategoryChartData, XyChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import (
    XL_CHART_TYPE,
    XL_LABEL_POSITION,
    XL_LEGEND_POSITION,
    XL_MARKER_STYLE,
    XL_TICK_LABEL_POSITION,
    XL_TICK_MARK,
)
from pptx.enum.dml import MSO_LINE
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Pt
from xlsxwriter import Workbook

from plimsoll.report.office.plots import Plot, Series
from plimsoll.report.office.text import INK, RULE, SOFT, TYPEFACE, write_text

_TYPES = {
    "lines": XL_CHART_TYPE.LINE,
    "bars": XL_CHART_TYPE.BAR_CLUSTERED,
    "stacked": XL_CHART_TYPE.BAR_STACKED,
    "waterfall": XL_CHART_TYPE.BAR_STACKED,
    "scatter": XL_CHART_TYPE.XY_SCATTER_LINES,
}
_UPRIGHT = ("lines", "scatter")
"""The kinds whose values run upwards."""
_DASHES = {"none": MSO_LINE.SOLID, "6 3": MSO_LINE.DASH, "2 3": MSO_LINE.SQUARE_DOT}


def rgb(colour: str) -> RGBColor:
    return RGBColor.from_string(colour.removeprefix("#").upper())


class _ChartData(CategoryChartData):
    """The library's own workbook would store a bank named “=1+1” as a formula."""

    def __init__(self, plot: Plot) -> None:
        super().__init__(plot.number_format)
        self._plot = plot
        self.categories = plot.categories
        for series in plot.series:
            self.add_series(series.name, series.values)

    @property
    def xlsx_blob(self) -> bytes:
        file = io.BytesIO()
        with Workbook(file, {"in_memory": True}) as book:
            sheet, text = book.add_worksheet(), book.add_format({"quote_prefix": True})
            figures = book.add_format({"num_format": self._plot.number_format})
            sheet.set_column(0, len(self._plot.series), 20)
            for row, category in enumerate(self._plot.categories, 1):
                write_text(sheet, row, 0, category, text)
            for column, series in enumerate(self._plot.series, 1):
                write_text(sheet, 0, column, series.name, text)
                sheet.write_column(1, column, series.values, figures)
        return file.getvalue()


def _scatter_data(plot: Plot) -> XyChartData:
    """Its workbook holds no user's text: the points' names are labels on the chart."""
    data = XyChartData()
    for series in plot.series:
        points = data.add_series(series.name)
        for x, y in zip(series.across, series.values, strict=True):
            points.add_data_point(x, y)
    return data


def add_chart(slide: Any, plot: Plot, box: tuple[int, ...], tag: str) -> None:
    """`box` is the left, top, width and height; `tag` follows the title."""
    data = _scatter_data(plot) if plot.kind == "scatter" else _ChartData(plot)
    frame = slide.shapes.add_chart(_TYPES[plot.kind], *box, data)
    frame.name = plot.title
    chart = frame.chart
    chart.font.size = Pt(10 if len(plot.categories) > 10 and plot.kind != "lines" else 11)
    chart.font.name = TYPEFACE
    chart.font.color.rgb = rgb(SOFT)
    title = chart.chart_title.text_frame.paragraphs[0].add_run()
    title.text, title.font.size, title.font.bold = plot.title + tag, Pt(13), True
    title.font.name = TYPEFACE
    title.font.color.rgb = rgb(INK)
    chart.has_legend = plot.has_legend
    if plot.has_legend:
        chart.legend.position, chart.legend.include_in_layout = XL_LEGEND_POSITION.BOTTOM, False
    drawn = chart.plots[0]
    drawn.vary_by_categories = False
    if plot.kind not in _UPRIGHT:
        drawn.gap_width = 40
    for shape, series in zip(drawn.series, plot.series, strict=True):
        _paint(shape, series, plot)
    _set_axes(chart, plot)


def _paint(shape: Any, series: Series, plot: Plot) -> None:
    if plot.kind == "scatter" and series.pen and series.pen.dashes == "none":
        _paint_points(shape, series.pen.colour, series.names)
        return
    if plot.kind in _UPRIGHT and series.pen:
        shape.marker.style = XL_MARKER_STYLE.NONE
        line = shape.format.line
        line.color.rgb, line.dash_style = rgb(series.pen.colour), _DASHES[series.pen.dashes]
        line.width = Pt(2.25 if series.pen.dashes == "none" else 1.25)
        return
    shape.invert_if_negative = False
    if series.pen is None:
        shape.format.fill.background()
        return
    shape.format.fill.solid()
    shape.format.fill.fore_color.rgb = rgb(series.pen.colour)
    if plot.shows_values:
        labels = shape.data_labels
        labels.show_value, labels.font.size = True, Pt(9)
        labels.number_format, labels.number_format_is_linked = plot.number_format, False


def _paint_points(shape: Any, colour: str, names: dict[int, str]) -> None:
    shape.format.line.fill.background()
    shape.marker.style, shape.marker.size = XL_MARKER_STYLE.CIRCLE, 9
    shape.marker.format.fill.solid()
    shape.marker.format.fill.fore_color.rgb = rgb(colour)
    shape.marker.format.line.fill.background()
    for at, name in names.items():
        label = shape.points[at].data_label
        run = label.text_frame.paragraphs[0].add_run()
        run.text, run.font.size, label.position = name, Pt(10), XL_LABEL_POSITION.ABOVE
    # With a point's label the library turns on the values of all the others.
    for flag in shape._element.xpath("c:dLbls/c:showVal"):
        flag.set("val", "0")


def _set_axes(chart: Any, plot: Plot) -> None:
    categories, values = chart.category_axis, chart.value_axis
    categories.tick_label_position = XL_TICK_LABEL_POSITION.LOW
    categories.major_tick_mark = values.major_tick_mark = XL_TICK_MARK.NONE
    categories.reverse_order = plot.kind not in _UPRIGHT
    values.minimum_scale = 0 if plot.starts_at_zero else None
    values.visible = values.has_major_gridlines = not plot.shows_values
    if values.visible:
        values.major_gridlines.format.line.color.rgb = rgb(RULE)
    values.format.line.fill.background()
    values.tick_labels.number_format = plot.axis_format
    values.tick_labels.number_format_is_linked = False
    if plot.kind == "scatter":
        title = categories.axis_title.text_frame.paragraphs[0].add_run()
        title.text, categories.tick_labels.number_format = plot.across
        title.font.size, title.font.bold = Pt(11), False
        categories.tick_labels.number_format_is_linked = False
        values.tick_label_position = XL_TICK_LABEL_POSITION.LOW
        return
    # The library has no property for these two.
    skip = parse_xml(f'<c:tickLblSkip {nsdecls("c")} val="{plot.label_step}"/>')
    chart.element.xpath("//c:catAx")[0].insert_element_before(
        skip, "c:tickMarkSkip", "c:noMultiLvlLbl"
    )
    if plot.kind == "lines":
        for blanks in chart.element.iter(qn("c:dispBlanksAs")):
            blanks.set("val", "span")
