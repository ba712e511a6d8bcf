"""One file, read into typed rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.readers import advice, cells, conversions, numbers
from plimsoll.data_contracts.readers.chosen import choose, forms_for
from plimsoll.data_contracts.readers.dates import FREQUENCIES
from plimsoll.data_contracts.readers.formats import Origin, read_grid
from plimsoll.data_contracts.readers.grid import RAISED, as_text, letters, mask_of, tidy_name
from plimsoll.data_contracts.readers.headers import Vocabulary, needed, says_percent
from plimsoll.data_contracts.readers.layout import find_block
from plimsoll.data_contracts.readers.reading import Reading, listed, shortened
from plimsoll.data_contracts.readers.shapes import Long, lay_out
from plimsoll.data_contracts.readers.suspect_values import Fault, failed_formulas, suspect_numbers
from plimsoll.data_contracts.schema import Column, Input
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError

UNREAD = "unread"
"""Marks the rows whose value is null because it could not be read, and not because it is blank."""


@dataclass
class Part:
    """A file's rows. Names and periods are categorical, and a period may still be a date."""

    form: Input
    rows: pd.DataFrame
    unreadable: list[pd.DataFrame]
    reading: Reading
    advice: str
    """What to set, if it lacks a column."""
    renames_used: set[str]
    frequency: int | None
    """Periods a year, if the study states them."""
    keys: FileSource

    @property
    def lacking(self) -> list[str]:
        return [name for name in needed(self.form) if name not in self.rows]


def read_part(
    file: Origin,
    forms: Sequence[Input],
    keys: FileSource,
    reading: Reading,
    series: Collection[str] = (),
) -> Part:
    """`series` are the names that the study looks for."""
    forms = forms_for(forms, keys)
    words = Vocabulary(forms, keys.rename, series)
    long, mark, remedy = _laid_out(file, forms, words, keys, reading)
    present = [column for column in long.form.columns if column.name in long.cells]
    mark = mark or numbers.find_decimal_mark(
        [long.cells[column.name] for column in present if column.type == "number"],
        [long.cells[column.name] for column in present if column.type == "integer"],
        reading.delimiter,
        long.rows,
    )
    if mark == ",":
        reading.note("decimal comma")
    values, faults = {}, []
    unread = np.zeros(len(long.rows), bool)
    for column in present:
        typed, suspects = _read_column(long, column, words, keys, mark, reading)
        values[column.name] = typed.values
        unread |= typed.unreadable
        broken = failed_formulas(long.cells[column.name], typed.unreadable)
        left = typed.unreadable
        for fault in (*broken, *suspects, Fault(left, *cells.FAULTS[column.type])):
            if (where := left & fault.where).any():
                written = long.cells[column.name].filter(pa.array(where))
                faults.append((column, where, written, fault))
                left = left & ~where
        # Letting go of each column's text as it is read keeps a large register within memory.
        del long.cells[column.name]
        pa.default_memory_pool().release_unused()
    conversions.apply_scale(
        {it.name: np.asarray(values[it.name]) for it in present if it.type == "number"},
        long,
        np.asarray(values[name])
        if keys.scale and (name := (long.form.wide or [""])[0]) in values
        else None,
        keys,
        reading,
    )
    values["source_file"] = cells.categorical(np.zeros(len(long.rows), np.int8), [reading.file])
    values["source_row"] = long.rows
    if long.source_columns is not None:
        values["source_column"] = long.source_columns
    rows = pd.DataFrame(values | {UNREAD: unread}, copy=False)
    unreadable = [
        describe_cells(
            rows[where],
            long.form,
            column.name,
            [shortened(tidy_name(cell)) for cell in as_text(written).to_pylist()],
            fault.cause,
            fault.remedy,
            header=long.headers.get(column.name),
        )
        for column, where, written, fault in faults
    ]
    for found in unreadable if keys.transpose else ():
        found["remedy"] += ". It is in the file's column " + found["source_row"].map(letters)
    for found in unreadable if not words.time else ():
        if wrong_column := advice.for_unreadable(found, len(rows), long.headers):
            raise InputError(wrong_column)
    stated = next((code for code, name in FREQUENCIES.items() if name == keys.frequency), None)
    return Part(long.form, rows, unreadable, reading, remedy, words.renames_used, stated, keys)


def _laid_out(
    file: Origin, forms: Sequence[Input], words: Vocabulary, keys: FileSource, reading: Reading
) -> tuple[Long, str | None, str]:
    """The file's cells, its decimal mark if known, and what to set if it lacks a column."""
    grid = read_grid(file, keys, reading)
    top = grid.between(0, advice.LOOKED_AT)
    try:
        block = find_block(grid, words, keys, reading)
        del grid
        headers = list(block.headers)
        mark = choose(block, forms, words, keys, reading) if keys.columns else None
        long = lay_out(block, forms, words, {} if keys.columns else keys.filter, reading)
    except InputError:
        if remedy := advice.other_layout(top, forms, keys):
            raise InputError(remedy) from None
        raise
    if lacking := [name for name in needed(long.form) if name not in long.cells]:
        remedy = advice.other_layout(top, forms, keys)
        remedy = remedy or advice.for_lacking(long.form, lacking, headers, top, keys)
    return long, mark or keys.decimal, remedy if lacking and remedy else ""


def _note_marks(long: Long, column: Column, found: numbers.Numbers, reading: Reading) -> None:
    """Keeps the dashes and blanks of a needed amount, in case their rows are not left out."""
    if (empty := np.isnan(found.values) & ~found.unreadable).any():
        marks = as_text(long.cells[column.name].filter(pa.array(empty))).to_pylist()
        marked = pd.DataFrame({"source_row": long.rows[empty], "mark": marks})
        if long.source_columns is not None:
            marked["source_column"] = np.asarray(long.source_columns)[empty]
        reading.marked[column.name] = marked[marked["mark"].str.fullmatch("[-–—−‐_]*")]


def describe_cells(
    rows: pd.DataFrame,
    form: Input,
    field: str,
    written: Sequence[str],
    cause: str,
    remedy: str,
    header: str | None = None,
) -> pd.DataFrame:
    """Rows of `ingest/unreadable`."""
    facts = {
        "input": form.name,
        "field": field,
        "series": rows.get(form.wide[0] if form.wide else "sector"),
        "period": rows.get("period"),
        "source_file": rows["source_file"],
        "source_row": rows["source_row"],
        "source_column": header or rows.get("source_column"),
        "value": list(written),
        "cause": cause,
        "remedy": remedy,
    }
    described = pd.DataFrame(facts, index=rows.index)
    described = described.astype({name: "str" for name in facts if name != "source_row"})
    if header and "source_column" in rows:  # a wide row's label is one cell, whatever follows it
        described = described.assign(series=None).drop_duplicates("source_row")
    return described


def _read_column(
    long: Long, column: Column, words: Vocabulary, keys: FileSource, mark: str, reading: Reading
) -> tuple[cells.Typed, list[Fault]]:
    written = long.cells[column.name]
    if column.type == "text":
        names_series = column.name in ("sector", "scenario", *(long.form.wide or ()))
        return cells.read_names(written, column, words.renamed if names_series else None), []
    if column.type in ("period", "date"):
        return cells.read_times(written, column, keys, reading), []
    if column.type == "flag":
        return cells.read_flags(written), []
    found = numbers.read_numbers(written, mark, flags=bool(words.time and words.wide))
    if column.unit == "input currency" and not column.optional and not words.time:
        _note_marks(long, column, found, reading)
    if column.unit == "input currency" or column.type == "integer":
        found.unreadable |= found.percent
        found.percent[:] = False
    headers = [] if long.source_columns is None else long.source_columns.categories
    is_headed = any(map(says_percent, [long.headers.get(column.name, ""), *headers]))
    if is_headed or found.percent.any():
        reading.in_percent.add(column.name)
    is_multiple = conversions.is_multiple(column)
    unit = (not is_multiple and keys.unit) or ("percent" if is_headed else None)
    is_share = is_multiple or column.unit.startswith("fraction")
    suspects = list(suspect_numbers(long, column, found, mark, unit, reading, is_share=is_share))
    for fault in suspects:
        found.unreadable |= np.asarray(fault.where)
    found.values[found.unreadable] = np.nan
    if found.flagged:
        reading.note(f"flags dropped from {found.flagged:,} of the values")
    if found.flagged and not (words.time and words.wide):
        footnoted = mask_of(pc.match_substring_regex(written, f"{RAISED}$"))
        reading.warnings.append(
            f"`{column.name}` has a raised footnote mark in row {listed(long.rows[footnoted])}. "
            "The number is read without it: see what the footnote says."
        )
    if column.type == "integer":
        broken = (found.values != np.round(found.values)) | (np.abs(found.values) > 2**53)
        found.unreadable |= broken & ~np.isnan(found.values)
    else:
        for fault in conversions.convert(found, column, long, keys, reading):
            found.unreadable |= fault.where
            suspects.append(fault)
    found.values[found.unreadable] = np.nan
    return cells.Typed(found.values, found.unreadable), suspects
