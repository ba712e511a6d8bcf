"""The tables of a web page, which is what many portals export under a workbook's name."""

import re
from html.parser import HTMLParser
from pathlib import Path

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.readers.encodings import find_encoding
from plimsoll.data_contracts.readers.grid import Grid, Line, Merged, from_lines, raised
from plimsoll.data_contracts.readers.numbers import is_number
from plimsoll.data_contracts.readers.reading import Reading

_WIDEST_SPAN = 1000


class _Tables(HTMLParser):
    """Lays the cells out as a spreadsheet would, with a blank row after each table."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[Line] = []
        self.merged: list[Merged] = []
        self._covered_until: dict[int, int] = {}
        self._cell: int | None = None
        self._inside = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("tr", "caption"):
            self.lines.append([])
            self._cell = None
        if tag in ("td", "th", "caption") and self.lines:
            spans = {
                name: int(it) for name, it in attrs if it and re.fullmatch(r"[1-9]\d{0,3}", it)
            }
            self._open_cell(min(spans.get("colspan", 1), _WIDEST_SPAN), spans.get("rowspan", 1))
        elif tag in ("sup", "script", "style"):
            self._inside = tag
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def _open_cell(self, width: int, height: int) -> None:
        line, row = self.lines[-1], len(self.lines)
        while self._covered_until.get(len(line), 0) >= row:
            line.append("")
        self._cell = len(line)
        line += [""] * width
        limits.check_shape(row, len(line))
        if height > 1:
            self.merged.append((self._cell + 1, row, row + height - 1))
            self._covered_until |= dict.fromkeys(range(self._cell, len(line)), row + height - 1)

    def handle_endtag(self, tag: str) -> None:
        if tag == self._inside:
            self._inside = ""
        elif tag in ("td", "th", "tr", "caption", "table"):
            self._cell = None
        if tag == "table":
            self.lines.append([])
            self._covered_until.clear()

    def handle_data(self, data: str) -> None:
        if self._cell is not None and self._inside in ("", "sup"):
            text = self.lines[-1][self._cell] + (raised(data) if self._inside else data)
            self.lines[-1][self._cell] = re.sub(r"[ \t\r\n]+", " ", text)


def read_web_table(file: Path, encoding: str | None, reading: Reading) -> Grid | None:
    """None if the page has no rows of figures, as an error or log-in page has none."""
    limits.check_workbook_size(file.stat().st_size)
    encoding, tables = find_encoding(file, encoding, reading), _Tables()
    tables.feed(file.read_text(encoding))
    lines = (line for line in tables.lines if sum(map(bool, line)) > 1)
    if sum(any(is_number(cell.strip()) for cell in line) for line in lines) < 2:
        return None
    reading.format, reading.encoding = "web table", encoding
    grid = from_lines(tables.lines)
    grid.merged = tables.merged
    return grid
