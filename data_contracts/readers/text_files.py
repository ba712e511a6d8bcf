"""Delimited text: CSV, TSV and their kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from plimsoll.data_contracts.readers.encodings import find_encoding
from plimsoll.data_contracts.readers.grid import Grid, from_columns, from_lines, trimmed
from plimsoll.data_contracts.readers.reading import Reading
from plimsoll.data_contracts.sources import FileSource
from plimsoll.models.errors import InputError

# A comma comes last, since files with the others often hold commas too.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
LARGE_BYTES = 1 << 20
_SAMPLE_CHARACTERS = 1 << 18


def read_text(file: Path, keys: FileSource, reading: Reading) -> Grid:
    reading.format = "text"
    reading.encoding = encoding = find_encoding(file, keys.encoding, reading)
    with file.open(encoding=encoding) as stream:
        sample = stream.read(_SAMPLE_CHARACTERS)
    delimiter = keys.delimiter or _find_delimiter(sample)
    reading.delimiter = DELIMITERS.get(delimiter, delimiter)
    if file.stat().st_size > LARGE_BYTES and f'{delimiter} "' not in sample:
        width = len(next(_records(file, encoding, delimiter)))
        if (grid := _read_rectangle(file, encoding, delimiter, width)) is not None:
            return grid
    return from_lines(_records(file, encoding, delimiter))


def _find_delimiter(sample: str) -> str:
    if declared := re.match(r'"?sep=([\t;|,])', sample):
        return declared[1]
    lines = [line for line in re.sub(r'"[^"]*"', "x", sample).split("\n") if line.strip()][:200]
    agreeing = {}
    for delimiter in DELIMITERS:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        agreeing[delimiter] = max(counts.values(), default=0)
    best = max(agreeing.values())
    if best == 0:
        return ","
    enough = best if best == len(lines) else 0.6 * best
    return next(delimiter for delimiter, count in agreeing.items() if count >= enough)


def _records(file: Path, encoding: str, delimiter: str) -> Iterator[list[str]]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        with file.open(encoding=encoding) as stream:
            yield from stream
        ended = True

    row = 0
    try:
        for record in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if ended:  # the reader looks past the last line only from inside quotes
                raise csv.Error
            row += 1
            yield record
    except csv.Error:
        raise InputError(
            f"row {row + 1} opens a quote that is never closed, or has a cell of more than "
            f"{csv.field_size_limit():,} characters. Correct that row."
        ) from None


def _read_rectangle(file: Path, encoding: str, delimiter: str, width: int) -> Grid | None:
    """The quick way, for a file whose rows are all of one length; None for any other."""
    import pyarrow.compute as pc
    import pyarrow.csv as arrow_csv

    names = [str(at) for at in range(width)]
    pieces: list[list[pa.Array]] = [[] for _ in names]
    try:
        with pa.OSFile(str(file)) as stream:
            for batch in arrow_csv.open_csv(
                stream,
                arrow_csv.ReadOptions(
                    column_names=names, encoding=encoding.removesuffix("-sig"), use_threads=False
                ),
                arrow_csv.ParseOptions(
                    delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            ):
                for piece, cells in zip(pieces, batch.columns, strict=True):
                    piece.append(trimmed(cells))
                # An unclosed quote in the last column swallows lines but keeps the width.
                if pc.any(pc.match_substring(batch.columns[-1], "\n")).as_py():
                    return None
    except (pa.ArrowInvalid, UnicodeError):
        return None
    return from_columns([pa.chunked_array(piece) for piece in pieces]) if width else None
