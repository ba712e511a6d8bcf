"""Choosing a workbook's sheet, whatever the workbook's format."""

import re
import warnings
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers.grid import BROKEN, Grid, from_lines
from plimsoll.data_contracts.readers.headers import folded
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.sheets import Sheet
from plimsoll.errors import InputError, suggest

Opener = Callable[[Path, Reading], list[Sheet]]


def read_workbook(file: Path, opener: Opener, name: str | None, reading: Reading) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheet = _choose_sheet(opener(file, reading), name, reading)
            reading.sheet = sheet.title
            grid = from_lines(sheet.lines())
            grid.merged = sheet.merged
            reading.warnings += sheet.warnings
            return grid
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in any of a dozen ways
        raise InputError(
            f"the workbook is damaged or has a password ({type(error).__name__}). Open it and "
            "save it again as plain .xlsx."
        ) from error


def _choose_sheet(sheets: list[Sheet], name: str | None, reading: Reading) -> Sheet:
    titled = {sheet.title: sheet for sheet in sheets}
    if name is not None:
        alike = [title for title in titled if folded(title) == folded(name)]
        if not alike:
            raise InputError(f"there is no sheet '{name}'. {suggest(name, titled)}")
        return titled[name if name in titled else alike[0]]
    if len(sheets) == 1:
        return sheets[0]
    with_data = list(filter(_holds_data, sheets))
    shown = [sheet for sheet in with_data if sheet.visible]
    if len(shown or with_data) > 1:
        titles = listed(f"'{sheet.title}'" for sheet in shown or with_data)
        reading.sheets = [sheet.title for sheet in shown or with_data]
        each = [{"path": reading.file, "sheet": sheet.title} for sheet in (shown or with_data)[:6]]
        raise InputError(
            f"several sheets hold data: {titles}. Name one with `sheet`, or read them all with "
            f"{to_paste(path=each)}."
        )
    if hidden := listed(f"'{sheet.title}'" for sheet in with_data if not sheet.visible):
        if shown:
            reading.note(f"hidden sheets left out: {hidden}")
        else:
            reading.warnings.append(f"only the hidden sheet {hidden} holds data. Set `sheet`.")
    return (shown or with_data or sheets)[0]


def _holds_data(sheet: Sheet) -> bool:
    """Whether it has a row of several cells with a number among them, unlike a cover sheet."""
    lines = (line for line in sheet.lines() if sum(map(bool, line)) > 1)
    number = re.compile(rf"[-+]?[\d., ]+(E\+0)?%?|{BROKEN}")
    return any(number.fullmatch(cell) for line in islice(lines, 200) for cell in line)
