"""Pours stored tables into a workbook's sheets a column at a time.

The Excel libraries write cell by cell, which for thousands of banks takes a minute. Here XlsxWriter
makes the workbook with only these sheets' headings, and Arrow makes the XML of their rows.
"""

import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.report.office.text import FORMULA_STARTS, storable

_CELLS_AT_ONCE = 200_000
_BLANK = "<c/>"
_EXCELS_ESCAPE = re.compile(r"_(?=x[0-9a-fA-F]{4}_)")
_LAST_ROW = re.compile(rb'(<dimension ref="A1)(?::([A-Z]+)1)?"')


def pour(
    book: IO[bytes], tables: Mapping[int, pd.DataFrame], quoted_style: int, target: IO[bytes]
) -> None:
    """Copy `book` to `target`, with each table's rows under the heading of the sheet of its number.

    Sheets count from 1. `quoted_style` is the number of a style that keeps a cell text when edited.
    """
    parts = {f"xl/worksheets/sheet{number}.xml": rows for number, rows in tables.items()}
    # The quickest compression: the usual one takes three times as long, to save a fifth.
    with (
        zipfile.ZipFile(book) as source,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy,
    ):
        for name in source.namelist():
            if (rows := parts.get(name)) is None:
                copy.writestr(name, source.read(name))
                continue
            head, end, tail = source.read(name).partition(b"</sheetData>")
            with copy.open(name, "w") as part:
                part.write(_with_last_row(head, len(rows) + 1))
                part.writelines(_rows(rows, quoted_style))
                part.write(end + tail)


def _with_last_row(head: bytes, last: int) -> bytes:
    return _LAST_ROW.sub(lambda it: b'%b:%b%d"' % (it[1], it[2] or b"A", last), head, count=1)


def _rows(rows: pd.DataFrame, quoted_style: int) -> Iterator[pa.Buffer]:
    step = _CELLS_AT_ONCE // max(rows.shape[1], 1)
    for first in range(0, len(rows), step):
        part = rows[first : first + step]
        numbers = pa.array(np.arange(len(part)) + first + 2).cast(pa.string())
        cells = [_cells(pa.array(part[column], from_pandas=True), quoted_style) for column in part]
        xml = _joined('<row r="', numbers, '">', *cells, "</row>")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(xml)], xml), "")[0].as_buffer()


def _cells(values: pa.Array | pa.ChunkedArray, quoted_style: int) -> pa.Array:
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_boolean(values.type):
        cells = pc.if_else(values, '<c t="b"><v>1</v></c>', '<c t="b"><v>0</v></c>')
    elif pa.types.is_floating(values.type) or pa.types.is_integer(values.type):
        digits = values.cast(pa.string())
        cells = _joined("<c><v>", digits, "</v></c>")
        if pc.any(infinite := pc.is_inf(values)).as_py():  # Excel has no such number
            cells = pc.if_else(infinite, _text_cells(digits, quoted_style), cells)
    else:
        cells = _text_cells(values.cast(pa.string()), quoted_style)
    return cells.fill_null(_BLANK)


def _text_cells(values: pa.Array, quoted_style: int) -> pa.Array:
    coded = values.dictionary_encode()
    distinct = [_text_cell(text, quoted_style) for text in coded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(coded.indices)


def _text_cell(text: str, quoted_style: int) -> str:
    style = f' s="{quoted_style}"' if text.startswith(FORMULA_STARTS) else ""
    spaced = ' xml:space="preserve"' if text != text.strip() else ""
    content = escape(_EXCELS_ESCAPE.sub("_x005F_", storable(text)), {"\r": "&#13;"})
    return f'<c{style} t="inlineStr"><is><t{spaced}>{content}</t></is></c>'


def _joined(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")
