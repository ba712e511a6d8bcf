"""Cells that read as numbers, but probably not as the numbers that were meant."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from plimsoll.data_contracts.readers.grid import (
    BROKEN,
    UNCALCULATED,
    Cells,
    filled,
    is_text,
    mask_of,
)
from plimsoll.data_contracts.readers.numbers import Numbers, may_be_thousands
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.shapes import Long
from plimsoll.data_contracts.schema import Column

_APART = 10
"""Values this many times smaller or larger than their neighbours are in another unit."""


@dataclass
class Fault:
    where: np.ndarray
    cause: str
    remedy: str


def _matching(cells: Cells, pattern: str) -> np.ndarray:
    return mask_of(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def failed_formulas(cells: Cells, unreadable: np.ndarray) -> Iterator[Fault]:
    if is_text(cells) and unreadable.any():
        yield Fault(
            mask_of(pc.starts_with(cells, UNCALCULATED)),
            "the formula was never calculated",
            "Open the workbook, let it calculate, and save it",
        )
        yield Fault(_matching(cells, BROKEN), "it is a spreadsheet's error", "Correct the formula")


def suspect_numbers(
    long: Long,
    column: Column,
    found: Numbers,
    mark: str,
    unit: str | None,
    reading: Reading,
    *,
    is_share: bool,
) -> Iterator[Fault]:
    """`found` is still as it was written, with 5% as 5."""
    cells = long.cells[column.name]
    own = long.series if long.form.wide and column.name == long.form.wide[1] else None
    series = np.zeros(len(cells), np.int8) if own is None else own
    if own is not None and long.units is not None:
        units = (
            long.units.to_pandas().str.lower().where(filled(long.units) & ~np.isnan(found.values))
        )
        changed = units.notna() & (units != units.groupby(series).transform("first"))
        yield Fault(
            np.asarray(changed & (changed.groupby(series).cumsum() == 1)),
            f"the series' {long.headers['units']} changes here",
            "Give the whole series in one unit, or keep one with `filter`",
        )
    if not is_text(cells):
        return
    size = pd.Series(np.abs(found.values)).where(lambda it: it > 0)
    if found.percent.any() and (unit == "percent" or not is_share):
        signed, bare = size.where(found.percent), size.mask(found.percent)
        shown = signed.groupby(series).transform("median")
        shown = shown.fillna(signed.median()) if is_share else shown
        # A cell that has lost its % format shows 0.05 among 5%; one that gained it shows 500%.
        off = bare.groupby(series).transform("median") * _APART < shown
        signs, others = (values.groupby(series).transform("count") for values in (signed, bare))
        yield Fault(
            np.asarray(off & size.notna() & (found.percent == ((signs > 0) & (signs < others)))),
            "only some of these values are shown as percentages, and their sizes differ as much",
            "Give all the cells one format",
        )
        if (mixed := bare.notna() & shown.notna() & ~off).any():
            reading.warnings.append(
                f"check row {listed(np.unique(long.rows[mixed]))}: numbers with no % sign, among "
                "others with one, are read as percentages too."
            )
    if own is not None and long.is_dated and (grouped := may_be_thousands(cells, mark)).any():
        yield Fault(
            grouped & (size > _APART**2 * size.mask(grouped).groupby(series).transform("max")),
            "it would be a thousand times the series' other values",
            f"Write it with the decimal mark '{mark}'",
        )
    if (found.values < 0).any():
        marks = re.findall(r"(?m)(?:^\[?|\()(\d\d?)[)\]/.]\s", "\n".join(long.notes))
        yield Fault(
            _matching(cells, rf"\((?:{'|'.join(marks)})\)"),
            "it is a footnote's mark, or else a negative number",
            "Leave the cell blank, list the mark in `missing`, or write a minus sign",
        )
        lone = _matching(cells, r"\([1-9]\)")
        if long.is_dated and lone.any() and (lone == _matching(cells, r"\(.*")).all() and not marks:
            reading.warnings.append(
                f"list '{cells[int(lone.argmax())]}' in `missing` if it is a footnote's mark: in "
                f"row {long.rows[lone][0]} it is read as a negative number."
            )
    if column.optional and (lost := mask_of(pc.equal(cells, "#N/A"))).any():
        reading.warnings.append(
            f'set `missing = ["#N/A"]` if `{column.name}` is meant to be blank in row '
            f"{listed(long.rows[lost])}: it is read so, but a look-up may have failed."
        )
