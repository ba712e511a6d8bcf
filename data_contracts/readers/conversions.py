"""Bringing numbers to our units: shares to fractions, basis points, and the study's `scale`."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc

from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers.grid import as_text, mask_of
from plimsoll.data_contracts.readers.headers import says_basis_points, says_percent
from plimsoll.data_contracts.readers.numbers import Numbers, hundredths
from plimsoll.data_contracts.readers.reading import Reading, shortened
from plimsoll.data_contracts.readers.shapes import Long
from plimsoll.data_contracts.readers.suspect_values import Fault
from plimsoll.data_contracts.schema import Column
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError, suggest

OWN_RATE = "rate"
"""A bank's own rate is in the unit of the default rates, which is known only once they are read."""


def is_multiple(column: Column) -> bool:
    """Whether it is a pure number, such as a factor or a correlation, of which 50% is 0.5."""
    return column.type == "number" and not column.unit and column.name != OWN_RATE


def convert(
    found: Numbers, column: Column, long: Long, keys: FileSource, reading: Reading
) -> list[Fault]:
    """Converts the values in place. Returns the cells whose % sign makes no sense."""
    if column.unit.startswith("fraction"):
        _to_fractions(found, column, long, keys, reading)
    elif is_multiple(column):
        percent = found.percent | _headed(long, column, says_percent)
        found.values[percent] = hundredths(found.values[percent])
        if percent.any() and column.low == 0:
            rises = mask_of(pc.starts_with(as_text(long.cells[column.name]), "+"))
            cause = "it may be a change, or a share of the whole"
            return [Fault(percent & rises, cause, "Write the multiple, such as 1.5 for +50%")]
    elif column.unit == "basis points":
        found.values[found.percent | _headed(long, column, says_percent)] *= 100
    elif column.unit.startswith(("years", "quarters")):
        return [Fault(found.percent, "it is a percentage", f"Give it in {column.unit}")]
    elif column.unit != "input currency":
        # A macro series keeps the unit that its header names, unless the study says otherwise.
        is_ours = column.unit.startswith(("%", "points", "percent")) or column.name == OWN_RATE
        points = _headed(long, column, says_basis_points) & is_ours | (keys.unit == "bp")
        if (points := points & ~found.percent & ~_headed(long, column, says_percent)).any():
            found.values[points] = hundredths(found.values[points])
            reading.in_percent.add(column.name)
            reading.note(f"`{column.name}` turned from basis points into percent")
    return []


def _headed(long: Long, column: Column, says: Callable[[str], bool]) -> np.ndarray:
    """The values whose header says so."""
    if column.name in long.headers or long.source_columns is None:
        return np.full(len(long.rows), says(long.headers.get(column.name, "")))
    headers = long.source_columns
    return np.array([says(header) for header in headers.categories], bool)[headers.codes]


def _to_fractions(
    found: Numbers, column: Column, long: Long, keys: FileSource, reading: Reading
) -> None:
    percent = found.percent.copy()
    if keys.unit in (None, "bp"):
        percent |= _headed(long, column, says_percent)
    points = _headed(long, column, says_basis_points) | (keys.unit == "bp")
    if rows := [row for row, unit in reading.row_units.items() if says_basis_points(unit)]:
        points |= np.isin(long.rows, rows)
    points &= ~percent
    bare = ~percent & ~points & (np.abs(found.values) > 0)
    if bare.any() and not points.any():
        _refuse_basis_points([*reading.titles, *long.notes, long.corner], reading)
    if bare.any() and keys.unit is None and long.form.name == "default_rates":
        _assume_fractions(np.abs(found.values[bare]), bool(found.percent.any()), reading)
    percent |= (keys.unit == "percent") & ~points
    found.values[percent] = hundredths(found.values[percent])
    found.values[points] = hundredths(hundredths(found.values[points]))
    unit = "basis points" if points.any() else "percent" if percent.any() else "fraction"
    if unit not in (reading.unit or ""):
        reading.unit = " and ".join(sorted(filter(None, [reading.unit, unit]), reverse=True))


def _refuse_basis_points(lines: list[str], reading: Reading) -> None:
    """Where the lines round a table speak of basis points, and of no other unit."""
    if re.search(r"(?i)%|per ?cent|pct|fraction", " ".join(lines)):
        return
    if says_basis_points(reading.sheet or ""):
        reading.warnings.append(f"check the unit: the sheet's name suggests {to_paste(unit='bp')}.")
    if said := list(filter(says_basis_points, lines)):
        raise InputError(
            f"it says '{shortened(said[0])}'. Set {to_paste(unit='bp')}; or, if that is said of "
            "something else, leave the line out with `range`."
        )


def _assume_fractions(rates: np.ndarray, beside_percentages: bool, reading: Reading) -> None:
    """Rates with no unit are taken as fractions only if as percentages they would be tiny."""
    remedy = 'Set `unit = "percent"` or `unit = "fraction"`.'
    typical = float(np.median(rates))
    if beside_percentages:
        raise InputError(f"only some rates have a % sign, and the others have no unit. {remedy}")
    if typical >= 0.1 or rates.max() > 1:
        raise InputError(
            f"the rates (typically {typical:.3g}, at most {rates.max():.3g}) have no unit. {remedy}"
            + ' For basis points, set `unit = "bp"`.' * (typical > 5)
        )
    reading.warnings.append(
        f"the rates have no unit, and were read as fractions: {typical:.3g} is {typical:.2%} a "
        f"year. {remedy}"
    )


def apply_scale(
    values: dict[str, np.ndarray],
    long: Long,
    series: np.ndarray | None,
    keys: FileSource,
    reading: Reading,
) -> None:
    """One number multiplies every amount, or else the series; a table, just what it names."""
    if keys.scale is None:
        return
    form = long.form
    value = form.wide[1] if form.wide else ""
    scales = keys.scale
    if not isinstance(scales, dict):
        amounts = [it.name for it in form.columns if it.unit == "input currency"]
        scales = {name: scales for name in amounts or [value] if name in values}
    if not scales:
        raise InputError("`scale` finds no amounts to multiply. For percentages, set `unit`.")
    known = [*values, *(dict.fromkeys(map(str, series)) if series is not None else ())]
    for name, scale in scales.items():
        if name not in known:
            raise InputError(f"`scale` names '{name}', which is not read. {suggest(name, known)}")
        own = values[name if name in values else value]
        where = np.ones(len(own), bool) if name in values else series == name
        # Dividing by 1,000 is exact where multiplying by 0.001 is not.
        inverse = round(1 / scale)
        is_fraction = abs(inverse * scale - 1) < 1e-12
        own[where] = own[where] / inverse if is_fraction else own[where] * scale
        reading.note(f"{name} multiplied by {scale:g}")
        if isinstance(keys.scale, dict):  # the study has answered for this column's unit
            reading.money.pop(long.headers.get(name, name), None)
    if not isinstance(keys.scale, dict):
        for header, (said, size, currency) in reading.money.items():
            in_thousands = np.log10(abs(keys.scale)) % 3 == 0
            size = size and float(f"{size / abs(keys.scale):.6g}") if in_thousands else None
            reading.money[header] = said, size, currency if in_thousands else None
