"""The workbook's formatted sheets: words, tables with headings, and Excel's own charts."""

import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from plimsoll.report.blocks import Grid
from plimsoll.report.office import text as words
from plimsoll.report.office.plots import Plot, Series
from plimsoll.report.office.text import ACCENT, ALERT, AMBER, RULE, SOFT, number_format, write_text

_FIRST_WIDTH, _WIDTH, _COLUMNS = 32, 14, 10
"""In characters. Text runs over the first so many columns."""
_MAX_WIDTH = 80
_LINE = 13.5
"""A row's height, in points."""
_CHART_PIXELS, _ROW_PIXELS = 575, 20
_SERIES_HEADING = {"font_color": SOFT, "align": "right", "text_wrap": True}
_TITLE_FONT = {"size": 11, "bold": True}
_TYPES = {
    "lines": {"type": "line"},
    "bars": {"type": "bar"},
    "stacked": {"type": "bar", "subtype": "stacked"},
    "waterfall": {"type": "bar", "subtype": "stacked"},
    "scatter": {"type": "scatter", "subtype": "straight_with_markers"},
}
_DASHES = {"none": "solid", "6 3": "dash", "2 3": "square_dot"}


class Styles:
    """Makes each of a workbook's styles once."""

    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._made: dict[tuple[tuple[str, Any], ...], Any] = {}

    def __call__(self, **properties: Any) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._made:
            self._made[key] = self._book.add_format(properties)
        return self._made[key]


class Sheet:
    """Is filled from the top down."""

    def __init__(self, book: Workbook, styles: Styles, name: str) -> None:
        self.sheet, self.styles, self.row = book.add_worksheet(name), styles, 0
        self._widths = {0: _FIRST_WIDTH}
        self.sheet.hide_gridlines(2)
        self.sheet.set_column(0, 0, _FIRST_WIDTH)
        self.sheet.set_column(1, 60, _WIDTH)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)

    def cell(self, column: int, value: Any, **style: Any) -> None:
        """Write one value in the current row."""
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            self.sheet.write_number(self.row, column, value, self.styles(**style))
        elif pd.isna(value):
            self.sheet.write_blank(self.row, column, None, self.styles(**style))
        else:
            text = ("yes" if value else "no") if isinstance(value, bool) else str(value)
            if text.startswith(words.FORMULA_STARTS):
                style["quote_prefix"] = True  # it then stays text even when someone edits the cell
            write_text(self.sheet, self.row, column, text, self.styles(**style))

    def line(self, *values: Any, **style: Any) -> None:
        for column, value in enumerate(values):
            if value is not None:
                self.cell(column, value, **style)
        self.row += 1

    def top(self, title: str, origin: str, notices: Sequence[str]) -> None:
        self.sheet.set_row(self.row, 26)
        self.line(title, bold=True, font_size=17, font_color=ACCENT)
        self.line(origin, font_size=9, font_color=SOFT)
        if notices:
            self.line(" ".join(notices), bold=True, font_color=AMBER)
        self.row += 1

    def heading(self, text: str) -> None:
        self.sheet.set_row(self.row, 20)
        self.line(text, bold=True, font_size=13, font_color=ACCENT)

    def paragraph(self, text: str, label: str | None = None, size: int = 10) -> None:
        """Wrapped over the sheet's width. Excel does not fit a merged row's height by itself."""
        first, style = int(label is not None), {"text_wrap": True, "valign": "top"}
        width = ((_COLUMNS - 1) * _WIDTH + (1 - first) * _FIRST_WIDTH) * 10 / size
        lines = max(math.ceil(len(text) / width), math.ceil(len(label or "") / _FIRST_WIDTH), 1)
        self.sheet.set_row(self.row, lines * _LINE * size / 10 + 3)
        if label is not None:
            self.cell(0, label, bold=True, font_color=ACCENT, **style)
        self.sheet.merge_range(self.row, first, self.row, _COLUMNS - 1, "")
        self.cell(first, text, font_size=size, **style)
        self.row += 1

    def _widen(self, column: int, letters: int) -> None:
        if letters + 2 > self._widths.get(column, _WIDTH):
            self._widths[column] = min(letters + 2, _MAX_WIDTH)
            self.sheet.set_column(column, column, self._widths[column])

    def table(self, grid: Grid, *, alone: bool = False) -> None:
        """A table that is `alone` on its sheet can be filtered, and keeps its headings in view."""
        self.line(grid.caption, bold=True)
        top, rows = self.row, grid.rows
        headings = [heading for heading, _ in grid.columns.values()]
        lines = max(math.ceil(len(heading) / (_WIDTH - 3)) for heading in headings)
        self.sheet.set_row(top, min(lines, 5) * _LINE + 3 + _LINE * alone)
        for column, (name, (heading, format)) in enumerate(grid.columns.items()):
            side = (
                {"align": "right"}
                if format != "text"
                else {"align": "left", "indent": min(column, 1)}
            )
            self.row = top
            self.cell(
                column,
                heading,
                **{"bold": True, "text_wrap": True, "valign": "top"},
                **{"bg_color": ACCENT, "font_color": "#ffffff", **side},
            )
            values, floor = rows[name].tolist(), grid.floors.get(name, -math.inf)
            style = {"bottom": 1, "bottom_color": RULE, **side}
            if format == "text":
                self._widen(column, max(len(str(value)) for value in values))
            elif format == "amount":  # in too narrow a column Excel shows ####
                self._widen(column, len(f"{rows[name].abs().max():,.0f}") + 1)
            style["num_format"] = number_format(values, format)
            for value in values:
                self.row += 1
                below = name in grid.floors and value < floor
                self.cell(
                    column, value, **style | {"bold": True, "font_color": ALERT} if below else style
                )
        if alone:
            self.sheet.autofilter(top, 0, top + len(rows), len(headings) - 1)
            self.sheet.freeze_panes(top + 1, 1)
            self.sheet.repeat_rows(top)
        self.row = top + len(rows) + 2


class Charts:
    """Draws on the formatted sheets from the cells of one sheet of data, which the user may edit.

    Titles and names are cells too, since XlsxWriter reads some plain ones as formulas.
    """

    def __init__(self, book: Workbook, data: Sheet, tag: str) -> None:
        self._book, self._data, self._tag = book, data, tag

    def draw(self, sheet: Sheet, plots: Sequence[Plot]) -> None:
        """Two to a row."""
        for pair in (plots[at : at + 2] for at in range(0, len(plots), 2)):
            rows = max(map(_rows_high, pair))
            for place, plot in enumerate(pair):
                chart = self._chart(plot)
                chart.set_size({"width": _CHART_PIXELS, "height": rows * _ROW_PIXELS - 8})
                where = {"x_offset": place * _CHART_PIXELS, "description": plot.title}
                sheet.sheet.insert_chart(sheet.row, 0, chart, where)
            sheet.row += rows + 1

    def _chart(self, plot: Plot) -> Any:
        chart, data = self._book.add_chart(_TYPES[plot.kind]), self._data
        chart.set_title({"name": [data.sheet.name, data.row, 0], "name_font": _TITLE_FONT})
        data.line(plot.title + self._tag, bold=True)
        write = self._write_points if plot.kind == "scatter" else self._write_categories
        for series, cells in zip(plot.series, write(plot), strict=True):
            chart.add_series(cells | _look(plot, series))
        data.row += 1
        _set_axes(chart, plot)
        return chart

    def _write_categories(self, plot: Plot) -> Iterator[dict[str, Any]]:
        data, heading = self._data, self._data.row
        data.line(None, *(series.name for series in plot.series), **_SERIES_HEADING)
        for at, category in enumerate(plot.categories):
            values = (series.values[at] for series in plot.series)
            data.line(category, *values, num_format=plot.number_format)
        return (self._cells(heading, 0, column + 1) for column in range(len(plot.series)))

    def _write_points(self, plot: Plot) -> Iterator[dict[str, Any]]:
        data = self._data
        for series in plot.series:
            heading = data.row
            data.line(None, plot.across[0], series.name, **_SERIES_HEADING)
            labels: list[dict[str, Any]] = []
            for at, point in enumerate(zip(series.across, series.values, strict=True)):
                cell = f"='{data.sheet.name}'!$A${data.row + 1}"
                name = series.names.get(at, "")
                # LibreOffice shows no label that is a cell, so only one like a formula is.
                label = cell if name.startswith("=") or "!" in name else name
                labels.append({"value": label} if name else {"delete": True})
                data.line(name or None, *point)
            named = {"value": True, "custom": labels, "position": "above", "font": {"size": 8}}
            yield self._cells(heading, 1, 2) | ({"data_labels": named} if series.names else {})

    def _cells(self, heading: int, across: int, column: int) -> dict[str, Any]:
        """A series from under its heading to the last row written."""
        name, last = self._data.sheet.name, self._data.row - 1
        return {
            "name": [name, heading, column],
            "categories": [name, heading + 1, across, last, across],
            "values": [name, heading + 1, column, last, column],
        }


def _rows_high(plot: Plot) -> int:
    bars = len(plot.categories) * (len(plot.series) if plot.kind == "bars" else 1)
    return 18 if plot.kind in ("lines", "scatter") else min(max(12, 5 + math.ceil(0.8 * bars)), 30)


def _look(plot: Plot, series: Series) -> dict[str, Any]:
    if series.pen is None:
        return {"fill": {"none": True}, "border": {"none": True}, "gap": 40}
    dashes = series.pen.dashes
    if plot.kind == "scatter" and dashes == "none":
        dot = {"type": "circle", "size": 7, "fill": {"color": series.pen.colour}}
        return {"line": {"none": True}, "marker": dot | {"border": {"none": True}}}
    if plot.kind in ("lines", "scatter"):
        line = {"color": series.pen.colour, "dash_type": _DASHES[dashes]}
        return {
            "line": line | {"width": 2 if dashes == "none" else 1.25},
            "marker": {"type": "none"},
        }
    labels = {"value": plot.shows_values, "num_format": plot.number_format, "font": {"size": 8}}
    look = {"fill": {"color": series.pen.colour}, "gap": 40}
    return look | ({"data_labels": labels} if plot.shows_values else {})


def _set_axes(chart: Any, plot: Plot) -> None:
    font = {"size": 9, "color": SOFT}
    categories: dict[str, Any] = {
        "num_font": font,
        "label_position": "low",
        "line": {"color": SOFT},
    }
    categories |= {"interval_unit": plot.label_step, "major_tick_mark": "none"}
    values: dict[str, Any] = {
        "num_font": font,
        "num_format": plot.axis_format,
        "line": {"none": True},
    }
    values["major_gridlines"] = {"visible": not plot.shows_values, "line": {"color": RULE}}
    values |= {"visible": not plot.shows_values, "min": 0 if plot.starts_at_zero else None}
    if plot.kind == "lines":
        chart.set_x_axis(categories | {"position_axis": "on_tick"})
        chart.set_y_axis(values)
        chart.show_blanks_as("span")
    elif plot.kind == "scatter":
        name, format = plot.across
        axis = {"name": name, "name_font": font, "num_font": font, "num_format": format}
        chart.set_x_axis(axis | {"label_position": "low"})
        chart.set_y_axis(values | {"label_position": "low"})
    else:
        chart.set_y_axis(categories | {"reverse": True})
        chart.set_x_axis(values)
    chart.set_legend({"position": "bottom", "font": font} if plot.has_legend else {"none": True})
    chart.set_chartarea({"border": {"none": True}})


def column_widths(rows: pd.DataFrame) -> Iterable[float]:
    """For a stored table: enough for each name, and for the text of its first rows."""
    for name, column in rows.items():
        texts = [cell for cell in column.head(1000) if isinstance(cell, str)]
        yield min(max(12, len(name), *map(len, texts)) + 2, _MAX_WIDTH)
