"""A run as an Excel workbook: contents, the headline, and a sheet for each table."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

from plimsoll.data_contracts import catalog
from plimsoll.report.finding import page_one
from plimsoll.report.headline import headline_grid
from plimsoll.report.outcome import outcomes
from plimsoll.report.results import RunResults
from plimsoll.report.stored import stored_checks, stored_warnings
from plimsoll.warehouse.runs import Run

# Excel's limits. One row of each sheet is its heading.
ROWS_PER_SHEET = 1_048_575
_LONGEST_NAME = 31
_LONGEST_TEXT = 32_767
_SYNTHETIC = "Synthetic data: these results describe no real institution."
_NUMBER_FORMATS = {"amount": "#,##0.00", "fraction": "0.00%", "percent": '0.00"%"', "count": "0"}
_BOLD = Font(bold=True)


class _Sheet:
    """Takes rows one by one, so that a large table is never held as cells."""

    def __init__(self, book: Workbook, name: str, widths: Iterable[float]) -> None:
        self.sheet = book.create_sheet(name)
        for at, width in enumerate(widths, 1):
            self.sheet.column_dimensions[get_column_letter(at)].width = width

    def add(self, *values: Any) -> None:
        self.sheet.append([self._value(value) for value in values])

    def add_heading(self, *texts: str) -> None:
        self.add(*(self.styled(text, font=_BOLD) for text in texts))

    def styled(self, value: Any, **styles: Any) -> Any:
        cell = WriteOnlyCell(self.sheet, _storable(value))
        if isinstance(cell.value, str):
            cell.data_type = "s"
        for name, style in styles.items():
            setattr(cell, name, style)
        return cell

    def _value(self, value: Any) -> Any:
        if isinstance(value, str) and value.startswith(tuple("=+-@#")):
            # The prefix keeps it text even when someone edits the cell.
            return self.styled(value, quotePrefix=True)
        return _storable(value)


def write_workbook(run: Run, path: Path) -> None:
    """Write the run to `path`. An anonymous run's workbook has codes, and not their key."""
    results = RunResults(run)
    label = [_SYNTHETIC] if run.setting("synthetic") else []
    tables = _tables(results)
    names = _sheet_names({name: len(rows) for name, rows in tables.items()})
    # Opened first, so that a path that cannot be written fails before the work.
    with Path(path).open("wb") as stream:
        book = Workbook(write_only=True)
        _write_contents(book, results, label, tables, names)
        _write_headline(book, results, label)
        for table, rows in tables.items():
            for part, name in enumerate(names[table]):
                _write_rows(book, name, rows[part * ROWS_PER_SHEET :][:ROWS_PER_SHEET], label)
        book.save(stream)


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
    book: Workbook,
    results: RunResults,
    label: list[str],
    tables: dict[str, pd.DataFrame],
    names: dict[str, list[str]],
) -> None:
    sheet = _Sheet(book, "Contents", (32, 30, 24, 26, 100))
    sheet.add_heading(f"Run {results.manifest.id}")
    sheet.add(f"Digest {results.manifest.digest}")
    for note in [*label, *(["Names are replaced by codes."] if results.codes else [])]:
        sheet.add_heading(note)
    sheet.add()
    sheet.add_heading("Sheet", "Table", "Column", "Unit", "Meaning")
    for name, rows in tables.items():
        table, (first, *further) = catalog.table(name), names[name]
        meaning = f"{table.meaning}. Rows: {len(rows):,}"
        if further:
            meaning += f", more than one sheet holds: they go on in {', '.join(further)}"
        link = sheet.styled(first, font=Font(color="1D4E74", bold=True, underline="single"))
        link.hyperlink = Hyperlink(ref="", location=f"'{first}'!A1")
        sheet.add(link, name, None, None, sheet.styled(meaning, font=_BOLD))
        for column in table.columns:
            sheet.add(None, None, column.name, column.unit or None, column.meaning)


def _write_headline(book: Workbook, results: RunResults, label: list[str]) -> None:
    sheet = _Sheet(book, "Headline", (36, *[20] * 7))
    for note in label:
        sheet.add_heading(note)
    rows = outcomes(results)
    found = page_one(results)
    sheet.add(found.verdict)
    for point in found.points:
        sheet.add(point.label, point.text)
    if rows.empty:
        return
    grid = headline_grid(results, simulated=True)
    sheet.add()
    sheet.add_heading(*(heading for heading, _ in grid.columns.values()))
    formats = [_NUMBER_FORMATS.get(format, "@") for _, format in grid.columns.values()]
    for row in grid.rows[list(grid.columns)].itertuples(index=False):
        sheet.add(
            *(sheet.styled(cell, number_format=f) for cell, f in zip(row, formats, strict=True))
        )


def _write_rows(book: Workbook, name: str, rows: pd.DataFrame, label: Sequence[str]) -> None:
    sheet = _Sheet(book, name, (_width(rows[column]) for column in rows))
    sheet.sheet.freeze_panes = "A2"
    sheet.add_heading(*rows.columns, *label)
    for row in rows.itertuples(index=False):
        sheet.add(*row)


def _width(column: pd.Series) -> float:
    texts = [cell for cell in column.head(1000) if isinstance(cell, str)]
    return min(max(12, len(column.name), *map(len, texts)) + 2, 80)


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        text = ILLEGAL_CHARACTERS_RE.sub(lambda match: f"\\x{ord(match[0]):02x}", value)
        return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 6] + " [cut]"
    return None if pd.isna(value) else value
