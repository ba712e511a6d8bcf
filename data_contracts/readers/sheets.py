"""The sheets of .xlsx, .xls and .ods workbooks, as text.

A value alone is not enough: a % format, an error and a formula without a result must show too.
pandas and python-calamine give values alone.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.readers.grid import TYPED, UNCALCULATED, Line, Merged, raised, spelled
from plimsoll.data_contracts.readers.reading import Reading

_LITERALS = re.compile(r'"[^"]*"|\\.')
_FORMULA = re.compile(
    rb"<((?:\w+:)?)c\b([^<>]*)><\1f\b[^<>]*?(?:/>|>([^<]*)</\1f>)\s*"
    rb"(?:<\1v ?/>|<\1v>([^<]*)</\1v>)?\s*</\1c>"
)
_RAISED_RUN = re.compile(
    rb"""(vertAlign val=["']superscript["'](?:(?!rPr>).)*rPr>\s*<(?:\w+:)?t\b[^<>]*>)([^<]*)""",
    re.DOTALL,
)
_ESCAPED_SPACE = re.compile("_x000[9AD]_")
_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/": b"schemas.openxmlformats.org/spreadsheetml/2006/",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_MAX_ROWS = 1 << 20


@dataclass
class Sheet:
    title: str
    visible: bool
    lines: Callable[[], Iterator[Line]]
    merged: list[Merged] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _shown(value: object, style: str | None) -> str:
    """A cell as text; one that is shown as a percentage is read as one."""
    if type(value) in (int, float) and style and "%" in style:
        shift = 2 if "%" in _LITERALS.sub("", style) else 0
        return f"{Decimal(repr(value)).scaleb(shift):f}{TYPED}%"
    if isinstance(value, str):
        return _ESCAPED_SPACE.sub(" ", value) if "_x000" in value else value
    # A late hour may be the next day's midnight, in UTC.
    return str(value) if isinstance(value, datetime) and value.hour > 20 else spelled(value)


def open_xlsx(file: Path, reading: Reading) -> list[Sheet]:
    import openpyxl

    mended, merged, warnings = io.BytesIO(), {}, {}
    with zipfile.ZipFile(file) as archive, zipfile.ZipFile(mended, "w") as copy:
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            for strict, usual in _STRICT.items():
                part = part.replace(strict, usual)
            if name == "xl/styles.xml":  # Excel takes an empty fill, and openpyxl does not
                part = re.sub(rb"<fill ?/>|<fill></fill>", b"<fill><patternFill/></fill>", part)
            elif name.startswith("xl/worksheets/"):
                merged[name] = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', part)
                part, warnings[name] = _formulas_marked(part, stale=bool(stale))
            if name != "xl/styles.xml" and b"superscript" in part:
                part = _RAISED_RUN.sub(lambda it: it[1] + raised(it[2].decode()).encode(), part)
            copy.writestr(name, part)
    book = openpyxl.load_workbook(mended, read_only=True, data_only=True, keep_links=False)
    reading.days_from_1904 = book.epoch.year == 1904

    def lines(sheet: Any) -> Iterator[Line]:
        sheet.reset_dimensions()  # what the file declares is often wrong
        for row in sheet.iter_rows():
            yield [
                "" if cell.value is None else _shown(cell.value, cell.number_format) for cell in row
            ]

    column = openpyxl.utils.column_index_from_string
    return [
        Sheet(
            worksheet.title,
            worksheet.sheet_state == "visible",
            partial(lines, worksheet),
            [(column(at.decode()), int(a), int(b)) for at, a, b in merged.get(path, ())],
            warnings.get(path, []),
        )
        for worksheet in book.worksheets
        for path in [worksheet._worksheet_path]
    ]


def _formulas_marked(sheet: bytes, *, stale: bool) -> tuple[bytes, list[str]]:
    """Each formula that has no result becomes its own text, so as not to pass for a blank or 0.

    Programs that cannot calculate store nothing, or a 0 and a request to calculate on loading.
    """
    if not re.search(rb"[<:]f[ >]", sheet):
        return sheet, []
    results = {match[4] for match in _FORMULA.finditer(sheet)} if stale else set()
    placeholder = b"0" if results <= {b"0", b"", None} and stale else None

    def marked(match: re.Match[bytes]) -> bytes:
        prefix, facts, formula, result = match.groups()
        is_empty_text = b't="str"' in facts and re.search(rb"[<:]v\b", match[0]) and not stale
        if result != placeholder if result else is_empty_text:
            return match[0]
        text = UNCALCULATED.encode() + b"=" + (formula or b"...")
        facts = re.sub(rb' t="\w+"', b"", facts)
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, facts, prefix, text, prefix, prefix)

    warning = "a formula's result of 0 may never have been calculated. Open the file and save it."
    return _FORMULA.sub(marked, sheet), [warning] * (b"0" in results and not placeholder)


def open_xls(file: Path, reading: Reading) -> list[Sheet]:
    import xlrd

    limits.check_workbook_size(file.stat().st_size)
    book = xlrd.open_workbook(
        file_contents=file.read_bytes(),
        logfile=io.StringIO(),
        formatting_info=True,
        ragged_rows=True,
    )
    reading.days_from_1904 = bool(book.datemode)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _shown(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    def lines(sheet: Any) -> Iterator[Line]:
        rows = [list(map(text, row)) for row in sheet.get_rows()]
        for (row, column), runs in sheet.rich_text_runlist_map.items():
            whole = rows[row][column]
            ends = [start for start, _ in runs[1:]] + [len(whole)]
            rows[row][column] = whole[: runs[0][0]] + "".join(
                raised(whole[start:end])
                if book.font_list[font].escapement == 1
                else whole[start:end]
                for (start, font), end in zip(runs, ends, strict=True)
            )
        return iter(rows)

    def warnings(sheet: Any) -> list[str]:
        cells = (
            cell for row in sheet.get_rows() for cell in row if cell.ctype == xlrd.XL_CELL_TEXT
        )
        warning = "some formulas have no result, and were read as blank. Open the file and save it."
        return [warning] * any(cell.value == "" for cell in cells)

    return [
        Sheet(
            sheet.name,
            not sheet.visibility,
            partial(lines, sheet),
            [(left + 1, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells],
            warnings(sheet),
        )
        for sheet in book.sheets()
    ]


def open_ods(file: Path, reading: Reading) -> list[Sheet]:
    with zipfile.ZipFile(file) as archive:
        root = ElementTree.fromstring(archive.read("content.xml"))
    styles = (
        (_facts(style), style.find("{*}table-properties")) for style in root.iterfind(".//{*}style")
    )
    hidden = {
        style["name"]
        for style, own in styles
        if own is not None and _facts(own).get("display") == "false"
    }
    superscripts = {
        _facts(style)["name"]
        for style in root.iterfind(".//{*}style")
        for own in style.iterfind("{*}text-properties")
        if re.match("super|[1-9]", _facts(own).get("text-position", ""))
    }
    for span in root.iterfind(".//{*}span"):
        if _facts(span).get("style-name") in superscripts:
            span.text = raised(span.text or "")
    sheets = []
    for table in root.iterfind(".//{*}spreadsheet/{*}table"):
        facts, merged = _facts(table), list[Merged]()
        lines = partial(_ods_lines, table, merged)
        sheets.append(Sheet(facts["name"], facts.get("style-name") not in hidden, lines, merged))
    return sheets


def _facts(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _ods_lines(table: ElementTree.Element, merged: list[Merged]) -> Iterator[Line]:
    """A row or a cell may stand for any number of its like, so sizes are checked beforehand."""
    merged.clear()
    done = given = 0
    for row in table.iterfind(".//{*}table-row"):
        line, width = list[str](), 0
        for cell in row:
            facts = _facts(cell)
            times = int(facts.get("number-columns-repeated", 1))
            if text := _ods_text(cell, facts):
                limits.check_shape(1, width + times)
                line += [""] * (width - len(line)) + [text] * times
                if (span := int(facts.get("number-rows-spanned", 1))) > 1:
                    merged.append((width + 1, done + 1, done + span))
            width += times
        times = int(_facts(row).get("number-rows-repeated", 1))
        given += times * sum(map(len, line)) + times * len(line)
        limits.check_workbook_size(given)
        yield from repeat(line, times if line else min(times, max(_MAX_ROWS - done, 0)))
        done += times


def _ods_text(cell: ElementTree.Element, facts: dict[str, str]) -> str:
    for space in cell.iterfind(".//{*}s"):
        space.text = " "
    text = "\n".join("".join(paragraph.itertext()) for paragraph in cell.iterfind("{*}p"))
    kind = facts.get("value-type")
    if kind in ("float", "currency", "percentage") and not text.startswith(("#", "Err:")):
        return _shown(float(facts["value"]), "%" * (kind == "percentage"))
    if "formula" in facts and not kind and cell.find("{*}p") is None:
        return UNCALCULATED + facts["formula"].partition(":")[2]
    return facts.get("date-value", "")[:10] or facts.get("boolean-value") or text
