"""Telling a file's format from its first bytes, whatever its name."""

import gzip
import re
import tempfile
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.readers import sheets
from plimsoll.data_contracts.readers.encodings import marked_encoding
from plimsoll.data_contracts.readers.grid import (
    Cells,
    Grid,
    as_text,
    filled,
    from_columns,
    is_text,
    spelled,
    tidy_name,
    trimmed,
)
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.text_files import read_text
from plimsoll.data_contracts.readers.web_tables import read_web_table
from plimsoll.data_contracts.readers.workbooks import read_workbook
from plimsoll.data_contracts.sources import FileSource, corners
from plimsoll.errors import InputError

Origin: TypeAlias = Path | pd.DataFrame
"""A stored file, or a notebook's frame."""
_FORMATS = {
    rb"PAR1": "Parquet",
    rb"PK\x03\x04": "zip",
    rb"\x1f\x8b": "gzip",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "Stata",
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF document. Use the publisher's CSV or Excel file",
    b"SQLite format 3": 'a database. Give `database = "sqlite:///FILE"` and a `query`',
    rb"\$FL2": "an SPSS file. Export it as CSV",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b".{257}ustar": "a tar archive. Unpack it",
}
_WORKBOOKS = {"xlsx": sheets.open_xlsx, "xls": sheets.open_xls, "ods": sheets.open_ods}
_BESIDE_THE_DATA = re.compile(r"(?i)(^|/)(__macosx|\.|read.?me|licen[cs]e)|meta.?data|\.pdf$")


def _format_of(start: bytes) -> str:
    return next((name for mark, name in _FORMATS.items() if re.match(mark, start)), "text")


def _is_a_page(start: bytes) -> bool:
    text = start.decode(marked_encoding(start) or "latin-1", "ignore").lstrip().lower()
    tags = r"<(!doctype|html|head|body|\?xml|!--|meta|table|h1|title|div|p>|error|style)"
    return re.match(tags, text) is not None


def refuse_other_formats(start: bytes) -> None:
    """Refuses a file that, going by its first bytes, holds no table that can be read."""
    if _format_of(start) != "text":
        return
    if b"urn:schemas-microsoft-com:office:spreadsheet" in start and b"<html" not in start.lower():
        raise InputError("this is a workbook in Excel's old XML format. Save it as .xlsx.")
    for mark, what in _OTHER_FORMATS.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"this is {what}.")
    text = start.decode(marked_encoding(start) or "latin-1", "ignore").lstrip().lower()
    if _is_a_page(start):
        raise InputError(
            "this is a web page or XML, not a table: perhaps an error or log-in page. Check the "
            "address, or download the data again as CSV."
        )
    if re.match(r'\{\s*"|\[\s*[{\[]', text):
        raise InputError("this is JSON, not a table: perhaps an error message. Ask for CSV.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text)) > len(text) / 50:
        raise InputError("this is not text, a workbook, Parquet or Stata. Save it as one of those.")


def read_grid(file: Origin, keys: FileSource, reading: Reading) -> Grid:
    if re.search(r"(^|[/\\])(~\$|\.~lock\.)[^/\\]*$", reading.file):
        raise InputError(
            "this is the lock file that Excel or LibreOffice keeps beside an open workbook. "
            "Leave it out, and name the workbook itself."
        )
    try:
        if isinstance(file, pd.DataFrame):
            reading.format, grid = "data frame", _read_frame(file)
        else:
            grid = _read_format(file, keys, reading, packed=False)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError):
        raise InputError("the file is damaged or cut short. Save or download it again.") from None
    if keys.range:
        grid = _within(grid, keys.range, reading)
    if not len(grid):
        raise InputError("it holds no rows. Export the data again.")
    if keys.missing:
        blank = "n/a" if "" in keys.nil else ""  # what is missing is not to become zero
        grid.columns = [_blanked(cells, keys.missing, blank) for cells in grid.columns]
    if keys.transpose:
        reading.note("turned round, so a row's number is that of a column: row 3 is column C")
        return grid.transposed()
    return grid


def _read_format(file: Path, keys: FileSource, reading: Reading, *, packed: bool) -> Grid:
    limits.check_file_size(file.stat().st_size, "the file")
    with file.open("rb") as stream:
        start = stream.read(2048)
    if _is_a_page(start) and (table := read_web_table(file, keys.encoding, reading)):
        return table
    refuse_other_formats(start)
    kind = _zipped_format(file) if _format_of(start) == "zip" else _format_of(start)
    if kind in _WORKBOOKS:
        reading.format = "OpenDocument" if kind == "ods" else "Excel"
        return read_workbook(file, _WORKBOOKS[kind], keys.sheet, reading)
    if kind == "text":
        return read_text(file, keys, reading)
    if kind in ("Parquet", "Stata"):
        reading.format = "SQL" if keys.query else kind
        return _read_parquet(file) if kind == "Parquet" else _read_stata(file)
    if packed:
        raise InputError("this is an archive within an archive. Unpack it.")
    with tempfile.TemporaryDirectory() as folder:
        unpacked, size = Path(folder) / "unpacked", 0
        with (
            gzip.open(file) if kind == "gzip" else _member(file, keys.sheet, reading) as source,
            unpacked.open("wb") as target,
        ):
            while block := source.read(1 << 20):
                limits.check_file_size(size := size + len(block), "the unpacked file")
                target.write(block)
        return _read_format(unpacked, keys, reading, packed=True)


def _zipped_format(file: Path) -> str:
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if "xl/workbook.bin" in names:
            raise InputError("this is a binary workbook (.xlsb). Save it as .xlsx.")
        if not {"xl/workbook.xml", "content.xml"}.intersection(names):
            return "zip"
        limits.check_workbook_size(sum(member.file_size for member in archive.infolist()))
        return "xlsx" if "xl/workbook.xml" in names else "ods"


def _member(file: Path, name: str | None, reading: Reading) -> IO[bytes]:
    """The archive's only file of data, or the one that `sheet` names."""
    with zipfile.ZipFile(file) as archive:
        files = [entry for entry in archive.infolist() if not entry.is_dir()]
        data = [file for file in files if name in (file.filename, file.filename.rpartition("/")[2])]
        data = (
            data or [file for file in files if not _BESIDE_THE_DATA.search(file.filename)] or files
        )
        if len(data) != 1:
            names = listed(entry.filename for entry in data) or "nothing"
            raise InputError(f"the archive holds {names}. Name one with `sheet`, or unpack it.")
        if data[0].flag_bits & 1:
            raise InputError("the archive has a password. Unpack it.")
        reading.note(f"of the archive, only {data[0].filename}")
        limits.check_file_size(data[0].file_size, "the unpacked file")
        return archive.open(data[0])


def _within(grid: Grid, area: str, reading: Reading) -> Grid:
    if grid.headers is not None:
        raise InputError("`range` is for workbooks and text files. Use `filter` here.")
    left, top, right, bottom = corners(area)
    kept = [at for at, place in enumerate(grid.places) if left <= place <= right]
    inside = np.any([filled(grid.columns[at]) for at in kept] or [grid.rows < 0], axis=0)
    goes_on = bottom + 1 in grid.rows[inside]
    reading.note(f"only {area}" + f", though the cells go on in row {bottom + 1}" * goes_on)
    columns, places = [grid.columns[at] for at in kept], [grid.places[at] for at in kept]
    inside &= (grid.rows >= top) & (grid.rows <= bottom)
    if not inside.any():
        raise InputError(f"{area} is blank. Correct `range`.")
    return replace(grid, columns=columns, places=places).where(inside)


def _blanked(cells: Cells, marks: list[str], blank: str) -> Cells:
    """A mark that is a number, such as -999, may be written as -999.0."""
    either = "|".join(
        re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", mark).replace(r"\.", "[.,]") for mark in marks
    )
    marked = pc.match_substring_regex(as_text(cells), rf"^(?:{either})(?:[.,]?0*E\+0|[.,]0+)?$")
    return pc.if_else(marked, blank if is_text(cells) else pa.scalar(None, cells.type), cells)


def _read_stata(file: Path) -> Grid:
    try:
        # Stata lets two values share a label, and pandas does not, so we put the labels on.
        with pd.read_stata(file, compression=None, iterator=True) as stored:
            frame, labels = stored.read(convert_categoricals=False), stored.value_labels()
            for name, label_set in zip(frame.columns, stored._lbllist, strict=True):
                if label_set in labels:
                    frame[name] = (
                        frame[name].map(labels[label_set]).astype(object).fillna(frame[name])
                    )
    except MemoryError:
        raise
    except Exception:  # a damaged file fails in any of a dozen ways
        raise InputError("the Stata file is damaged or cut short. Export it again.") from None
    return _read_frame(frame)


def _read_frame(frame: pd.DataFrame) -> Grid:
    def cells(column: pd.Series) -> Cells:
        if pd.api.types.is_object_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
            column = column.map(spelled, na_action="ignore").astype("str")
        return _plain(pa.chunked_array([pa.array(column)]))

    names = [tidy_name(str(name).strip()) for name in frame.columns]
    return from_columns([cells(column) for _, column in frame.items()], names)


def _read_parquet(file: Path) -> Grid:
    try:
        with pa.OSFile(str(file)) as stream:
            stored = pq.ParquetFile(stream)
            facts = stored.metadata
            limits.check_shape(facts.num_rows, facts.num_columns)
            groups = map(facts.row_group, range(facts.num_row_groups))
            limits.check_file_size(
                sum(group.total_byte_size for group in groups), "the unpacked file"
            )
            columns = stored.read(use_threads=False).columns
    except (pa.ArrowException, OSError):
        raise InputError("the Parquet file is damaged or cut short. Export it again.") from None
    for at in range(len(columns)):
        columns[at] = _plain(columns[at])
    # pandas stores an index that has no name under one of its own.
    names = [re.sub(r"^__index_level_\d+__$", "", name) for name in stored.schema_arrow.names]
    for index in (stored.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
        # An index that counts, as years do, is stored as its start and step alone.
        if isinstance(index, dict) and (index["name"] or 1800 <= index["start"] < 2200):
            counted = range(index["start"], index["stop"], index["step"])
            if len(counted) == facts.num_rows and index["name"] not in names:
                columns.insert(0, pa.chunked_array([pa.array(counted)]))
                names.insert(0, str(index["name"] or ""))
    return from_columns(columns, [tidy_name(name.strip()) for name in names])


def _plain(cells: Cells) -> Cells:
    """Numbers as they are, and everything else as text."""
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return cells
    if pa.types.is_floating(kind) or (pa.types.is_decimal(kind) and kind.scale > 0):
        return cells.cast(pa.string()).cast(pa.float64())  # by way of text, 0.1 stays 0.1
    if pa.types.is_dictionary(kind):
        return _plain(cells.cast(kind.value_type))
    if getattr(kind, "extension_name", "") == "pandas.period":
        cells = pa.chunked_array([pa.array(cells.to_pandas().astype("str"))])
    try:
        return trimmed(pc.cast(cells, pa.string()).fill_null(""))
    except pa.ArrowException:
        if pa.types.is_timestamp(kind) and kind.tz:
            return _local_times(cells)
        return pa.chunked_array([pa.repeat(f"({kind})", len(cells))])  # lists, structures, bytes


def _local_times(cells: Cells) -> Cells:
    """By Python's time zones, where Arrow finds none of its own, as may happen on Windows."""
    in_utc = cells.cast(pa.timestamp(cells.type.unit)).to_pandas().dt.tz_localize("UTC")
    try:
        local = in_utc.dt.tz_convert(cells.type.tz).dt.tz_localize(None)
    except (KeyError, ValueError):  # said in each cell, as the column may be one that is not used
        unknown = f"(a time in the zone {cells.type.tz}, which this machine does not know)"
        return pa.chunked_array([pa.repeat(unknown, len(cells))])
    return _plain(pa.chunked_array([pa.array(local)]))
