"""A run as an Excel workbook: a few formatted sheets, the contents, and a sheet for each table."""

import io
import math
from pathlib import Path

import pandas as pd
from xlsxwriter import Workbook

from plimsoll.data_contracts import catalog
from plimsoll.report.finding import Finding, page_one
from plimsoll.report.office.raw_sheets import pour
from plimsoll.report.office.sheets import Charts, Sheet, Styles, column_widths
from plimsoll.report.office.text import (
    ACCENT,
    SYNTHETIC,
    TYPEFACE,
    caption_tag,
    notices,
    origin,
    storable,
    title_of,
)
from plimsoll.report.office.topics import HEADLINE, Topic, every_bank, topics
from plimsoll.report.results import RunResults
from plimsoll.report.stored import stored_checks, stored_warnings
from plimsoll.warehouse.runs import Run

# Excel's limits. One row of each sheet is its heading.
ROWS_PER_SHEET = 1_048_575
_LONGEST_NAME = 31
_OPTIONS = {
    "in_memory": True,
    "default_format_properties": {"font_name": TYPEFACE, "font_size": 10},
}
_EVERY_BANK, _CHART_DATA = "Every bank", "Chart data"


def write_workbook(run: Run, path: Path) -> None:
    """Write the run to `path`. An anonymous run's workbook has codes, and not their key."""
    results = RunResults(run)
    # Opened first, so that a path that cannot be written fails before the work.
    with Path(path).open("wb") as stream:
        draft = io.BytesIO()
        with Workbook(draft, _OPTIONS) as book:
            about = {"title": storable(title_of(results)), "comments": storable(origin(results))}
            book.set_properties(about)
            styles, tables = Styles(book), _tables(results)
            names = _sheet_names({name: len(rows) for name, rows in tables.items()})
            _write_formatted(book, styles, results)
            contents = Sheet(book, styles, "Contents")
            _write_contents(contents, results, tables, names)
            # XlsxWriter keeps, and numbers, only the styles that some cell has.
            contents.cell(0, None, quote_prefix=True)
            parts = {}
            for table, rows in tables.items():
                for part, name in enumerate(names[table]):
                    _write_heading(book, styles, name, rows, bool(run.setting("synthetic")))
                    parts[len(book.worksheets())] = rows[part * ROWS_PER_SHEET :][:ROWS_PER_SHEET]
        pour(draft, parts, styles(quote_prefix=True).xf_index, stream)


def _write_formatted(book: Workbook, styles: Styles, results: RunResults) -> None:
    found = page_one(results)
    shown = topics(results, found)
    names = [HEADLINE, *(topic.sheet for topic in shown)]
    names += [_EVERY_BANK] * results.has("capital/ratios")
    names += [_CHART_DATA] * any(topic.plots for topic in shown)
    sheets = {name: Sheet(book, styles, name[:_LONGEST_NAME]) for name in dict.fromkeys(names)}
    for sheet in sheets.values():
        sheet.top(title_of(results), origin(results), notices(results))
    _write_finding(sheets[HEADLINE], found)
    tag = caption_tag(results)
    for topic in shown:
        _write_topic(sheets[topic.sheet], topic, found)
        if topic.plots:
            Charts(book, sheets[_CHART_DATA], tag).draw(sheets[topic.sheet], topic.plots)
        for grid in topic.grids:
            sheets[topic.sheet].table(grid)
    if _EVERY_BANK in sheets:
        sheets[_EVERY_BANK].table(every_bank(results), alone=True)


def _write_finding(sheet: Sheet, found: Finding) -> None:
    sheet.paragraph(found.verdict, size=13)
    for point in found.points:
        sheet.paragraph(point.text, point.label)
    sheet.row += 1


def _write_topic(sheet: Sheet, topic: Topic, found: Finding) -> None:
    """Its words, other than those that stand at the top of the same sheet."""
    sheet.heading(topic.title)
    said = any(point.text in topic.text for point in found.points)
    if topic.text and not (said and topic.sheet == HEADLINE):
        sheet.paragraph(topic.text)
    for meaning, figure in topic.figures.items():
        sheet.paragraph(meaning, figure)


def _tables(results: RunResults) -> dict[str, pd.DataFrame]:
    """Results first, then the inputs; every stage's warnings share a sheet, as do the checks."""
    own = [table for table in results.tables if not table.endswith(("/warnings", "/checks"))]
    if results.codes:
        # Their rows are numbered as in the files, which tend to be in the names' order.
        own = [table for table in own if not table.startswith("ingest/")]
    own.sort(key=lambda it: (it.startswith("ingest/"), it.startswith("validate/")))
    gathered = {"all/warnings": stored_warnings(results), "all/checks": stored_checks(results)}
    return {table: results.table(table) for table in own} | gathered


def _sheet_names(lengths: dict[str, int]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    taken: set[str] = set()
    for table, length in lengths.items():
        for _ in range(max(1, math.ceil(length / ROWS_PER_SHEET))):
            name, number = table.replace("/", ".")[:_LONGEST_NAME], 1
            while name in taken:
                number += 1
                name = f"{table.replace('/', '.')[: _LONGEST_NAME - 5]} ({number})"
            taken.add(name)
            names.setdefault(table, []).append(name)
    return names


def _write_contents(
    sheet: Sheet, results: RunResults, tables: dict[str, pd.DataFrame], names: dict[str, list[str]]
) -> None:
    for at, width in enumerate((32, 30, 24, 26, 100)):
        sheet.sheet.set_column(at, at, width)
    sheet.top("The stored tables", origin(results), notices(results))
    sheet.line("Sheet", "Table", "Column", "Unit", "Meaning", bold=True, bottom=1)
    currency = results.setting("report.unit") or "input currency"
    link = sheet.styles(font_color=ACCENT, bold=True, underline=1)
    for name, rows in tables.items():
        table, (first, *further) = catalog.table(name), names[name]
        meaning = f"{table.meaning}. Rows: {len(rows):,}"
        if further:
            meaning += f", more than one sheet holds: they go on in {', '.join(further)}"
        sheet.sheet.write_url(sheet.row, 0, f"internal:'{first}'!A1", link, first)
        sheet.line(None, name, None, None, meaning, bold=True)
        for column in table.columns:
            unit = currency if column.unit == "input currency" else column.unit
            sheet.line(None, None, column.name, unit or None, column.meaning)


def _write_heading(
    book: Workbook, styles: Styles, name: str, rows: pd.DataFrame, synthetic: bool
) -> None:
    sheet = book.add_worksheet(name)
    for column, width in enumerate(column_widths(rows)):
        sheet.set_column(column, column, width)
    sheet.freeze_panes(1, 0)
    sheet.write_row(0, 0, [*rows.columns, *[SYNTHETIC] * synthetic], styles(bold=True))
