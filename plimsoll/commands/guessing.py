"""Guessing what each of a user's files is, for `init`."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from plimsoll.commands.guessed_items import may_be_a_sector
from plimsoll.commands.guessed_keys import header_renames
from plimsoll.commands.guessed_returns import UNKNOWN, recognise
from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.readers import dates, rates
from plimsoll.data_contracts.readers.formats import read_grid
from plimsoll.data_contracts.readers.grid import Grid, Line
from plimsoll.data_contracts.readers.headers import Vocabulary, folded, needed, unmarked
from plimsoll.data_contracts.readers.parts import Part, read_part
from plimsoll.data_contracts.readers.reading import Reading
from plimsoll.data_contracts.readers.totals import is_total
from plimsoll.data_contracts.schema import Input
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError, suggest

_RATE_WORDS = re.compile(r"default|\bnpl|non.?performing|loss|charge.?off|delinq|arrears|\bpds?\b")
_SCENARIO_WORDS = re.compile(r"scenario|baseline|adverse|severe")
_HISTORY_WORDS = re.compile(r"actual|histor")
_LONGEST_SCENARIO_MONTHS = 120
# Keys that let a file be looked into even where the draft must leave them to the user.
_LENIENT = FileSource(unit="fraction", encoding="latin-1")
_BY_BANK = ("banks", "exposures", "loans")
_MOST_SHEETS = 12
_SMALL_BYTES = 1 << 20
"""Each sheet is read several times over, which would take minutes in a larger workbook."""


@dataclass
class File:
    path: Path
    role: str | None = None
    reason: str = ""
    stated: bool = False
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A first reading, with no conversion of units."""
    fault: str | None = None
    rename: dict[str, str] = field(default_factory=dict)
    """The headers that were guessed to be our columns."""
    keys: dict[str, Any] = field(default_factory=dict)
    """Further reading keys that were guessed."""
    remarks: dict[str, str] = field(default_factory=dict)
    """What to check, by key or by column."""
    unit: str | None = None
    """The unit of its shares, if the file states one that needs a key."""

    def names(self, column: str) -> list[str]:
        return list(self.rows[column].dropna().unique()) if column in self.rows else []

    @property
    def words(self) -> str:
        return folded(f"{self.path.parent.name} {self.path.stem} {self.keys.get('sheet', '')}")

    @property
    def name(self) -> str:
        return self.path.name + (f", sheet {self.keys['sheet']}" if "sheet" in self.keys else "")


def survey(paths: list[Path], with_roles: list[str]) -> list[File]:
    files = [_stated(draft) for draft in with_roles]
    named = {file.path.resolve() for file in files}
    files += [File(path) for path in dict.fromkeys(paths) if path.resolve() not in named]
    if absent := [str(file.path) for file in files if not file.path.is_file()]:
        raise InputError(f"There is no file {', '.join(absent)}. Correct the path.")
    files = [sheet for file in files for sheet in _by_sheet(file)]
    for file in files:
        _look_into(file)
    sectors = {
        folded(unmarked(name))
        for file in files
        if file.role in ("macro", "default_rates", "pods")
        for name in file.names("sector") + file.names("variable")
    }
    files = [found for file in files for found in _as_a_return(file, sectors)]
    series = [file for file in files if file.role == "macro" and not file.stated]
    for file in series:
        _try_as_scenarios(file)
    for file in series:
        if file.role == "macro":
            _try_as_default_rates(file, files)
    if not any(file.role for file in files):
        lines = [f"  {file.path}: {file.reason}" for file in files]
        raise InputError(
            "\n".join(["No file is recognised. Name them with --input TABLE=FILE.", *lines])
        )
    return files


def _stated(option: str) -> File:
    role, equals, path = option.partition("=")
    if not equals:
        raise InputError(f"--input {option}: write it as TABLE=FILE, such as macro=gdp.csv.")
    if role not in catalog.inputs():
        raise InputError(f"--input: there is no input '{role}'. {suggest(role, catalog.inputs())}")
    return File(Path(path), role, "as you said", stated=True)


def _by_sheet(file: File) -> list[File]:
    """A small workbook with a few sheets of data is looked into sheet by sheet."""
    reading = Reading("", file.path.name)
    with suppress(InputError), file.path.open("rb") as stream:
        if stream.read(2) in (b"PK", b"\xd0\xcf") and file.path.stat().st_size < _SMALL_BYTES:
            read_grid(file.path, _LENIENT, reading)
    if not 1 < len(reading.sheets) <= _MOST_SHEETS:
        return [file]
    return [replace(file, keys={"sheet": sheet}) for sheet in reading.sheets]


def _look_into(file: File) -> None:
    try:
        grid = _grid(file)
        lines = [grid.headers] if grid.headers else grid.lines(0, 20)
        named = folded(file.path.stem).replace(" ", "_")
        if not file.role and named in _told_by_name() and _read_as(replace(file), named):
            file.role, file.reason, file.stated = named, "it has that input's name", True
        if not file.role:
            file.role, file.reason = _role_by_headers(lines)
        _try_other_headers(file, lines)
        _read(file)
    except InputError as error:
        file.fault = str(error)
        file.reason = file.reason or file.fault
    _try_as_loans(file)
    if file.role == "macro" and not file.stated and not file.fault and file.rows.empty:
        file.role, file.reason = None, "unknown: it has no periods, and no input has its columns"


def _try_as_loans(file: File) -> None:
    if file.role == "exposures" and not file.stated and _read_as(trial := replace(file), "loans"):
        rows = trial.rows if file.rows.empty else file.rows
        several = rows.duplicated(list(rows.filter(["bank", "sector", "region"]))).any()
        if several and not any(map(is_total, _labels(file))):
            file.role, file.reason = "loans", "it has several rows for a bank and sector"
            file.rows = trial.rows


def _labels(file: File) -> list[str]:
    """Some of the file's cells, unless a filter has chosen among its rows."""
    lines = [] if "filter" in file.keys else _grid(file).lines(0, 200)
    return [cell for line in lines[1:-1] for cell in line]


def _as_a_return(file: File, sectors: set[str]) -> list[File]:
    """The inputs that a file of figures by bank holds, if it cannot be read as it is."""
    is_macro = file.role == "macro" and not file.stated
    is_read = not file.rows.empty and not (is_macro and _repeats(file, "variable", "period"))
    if is_read or not (is_macro or file.role in (None, *_BY_BANK)):
        return [file]
    try:
        returns = recognise(_grid(file), sectors)
    except InputError:
        return [file]
    is_of_rates = _RATE_WORDS.search(folded(file.path.stem)) and is_macro
    found = []
    for it in returns:
        role = "loans" if (it.role, file.role) == ("exposures", "loans") else it.role
        if role and (role == file.role or not file.stated) and not is_of_rates:
            own = replace(file, role=role, keys=file.keys | it.keys, remarks=it.remarks)
            own.reason = file.reason if file.stated else it.reason
            _read_as(own, role)
            _try_as_loans(own)
            found.append(own)
    if found or file.stated:
        return found or [file]
    if (
        not file.role
        and _read_as(file, "exposures")
        and not _repeats(file, "bank", "sector")
        and all(map(may_be_a_sector, file.names("sector")))
    ):
        file.role, file.reason = "exposures", "it has banks down the side"
    elif returns:
        file.role, file.reason, file.rows = None, UNKNOWN, pd.DataFrame()
    return [file]


def _repeats(file: File, *key: str) -> bool:
    return bool(file.rows.duplicated(list(file.rows.filter([*key, "region"]))).mean() > 0.25)


def _grid(file: File) -> Grid:
    keys = _LENIENT.model_copy(update={"sheet": file.keys.get("sheet")})
    return read_grid(file.path, keys, Reading("", file.path.name))


def _told_by_name() -> set[str]:
    """Only its rows show whether a file of "loans" lists them or sums them."""
    return catalog.inputs().keys() - {"exposures", "loans"}


def _try_other_headers(file: File, lines: list[Line]) -> None:
    """Whether the file holds scenarios once its headers are renamed."""
    if file.role != "scenarios" and (file.role != "macro" or file.stated):
        return
    headers = max(lines, key=lambda line: sum(map(bool, line)), default=[])
    trial = replace(file, rename=header_renames(headers, catalog.inputs()["scenarios"]))
    if not trial.rename or not _read_as(trial, "scenarios"):
        return
    if file.role != "scenarios":
        if len(trial.names("scenario")) < 2:
            return
        file.role, file.reason = "scenarios", f"it has the columns {', '.join(trial.rename)}"
    file.rename = trial.rename


def _forms(role: str) -> tuple[Input, ...]:
    return rates.FORMS if role == "default_rates" else (catalog.inputs()[role],)


def _role_by_headers(lines: list[Line]) -> tuple[str, str]:
    """The input of which the file names most columns, and all that are needed; else `macro`."""
    fits = []
    for role in catalog.inputs():
        for form in _forms(role):
            for line in lines:
                found = Vocabulary([form], {}).candidates(line)
                if set(needed(form)) <= found.keys():
                    fits.append((role, list(found)))
    if not fits:
        return "macro", "it holds time series"
    role, names = max(fits, key=lambda fit: len(fit[1]))
    return role, f"it has the columns {', '.join(names)}"


def _part(file: File, role: str) -> Part:
    stated = _LENIENT.model_dump() | file.keys | {"rename": file.rename}
    while True:
        reading = Reading(role, file.path.name)
        try:
            part = read_part(file.path, _forms(role), FileSource.model_validate(stated), reading)
        except InputError as error:
            mark = "," if reading.delimiter == "semicolon" else "."
            asked = {"decimal": mark} if "`decimal" in str(error) else {}
            asked |= {"unit": "bp"} if '`unit = "bp"`' in str(error) else {}
            if asked.items() <= stated.items():
                raise
            stated |= asked
        else:
            file.unit = "bp" if reading.unit == "basis points" else None
            return part


def _read(file: File) -> None:
    try:
        part = _part(file, file.role or "macro")
    except InputError:
        if file.role != "macro" or file.stated or not _read_as(file, "scenarios"):
            raise
        return
    if not part.lacking:
        file.rows = part.rows


def _read_as(file: File, role: str) -> bool:
    try:
        part = _part(file, role)
    except InputError:
        return False
    if not part.lacking:
        file.rows = part.rows
    return not part.lacking


def _try_as_scenarios(file: File) -> None:
    if file.fault or not _read_as(file, "scenarios"):
        return
    names = file.names("scenario")
    months = [dates.month_of(label) for label in file.names("period")] or [0]
    said = folded(" ".join(names))
    brief = max(months) - min(months) <= _LONGEST_SCENARIO_MONTHS and not _HISTORY_WORDS.search(
        said
    )
    if len(names) > 1 or (
        brief and (names != [file.path.stem] or _SCENARIO_WORDS.search(file.words))
    ):
        file.role, file.reason = "scenarios", f"it holds the paths of {', '.join(names[:4])}"
        if "sheet" in file.keys and names == [file.path.stem]:
            file.reason = "it holds a scenario's paths"


def _try_as_default_rates(file: File, files: list[File]) -> None:
    own = {folded(unmarked(name)) for name in file.names("variable")}
    sectors = {folded(name) for other in files for name in other.names("sector")}
    projected = {
        folded(unmarked(name))
        for file in files
        if file.role == "scenarios"
        for name in file.names("variable")
    }
    # A sector may share its name with a macro series, such as manufacturing.
    if own & projected and len(own & projected) >= len(own & sectors):
        file.reason = "its series are in the scenarios"
        return
    if own & sectors:
        reason = "its series are named as sectors are"
    elif _RATE_WORDS.search(file.words) or (own and all(map(_RATE_WORDS.search, own))):
        reason = "its names speak of defaults or losses"
    elif projected and own and file.rows["value"].dropna().between(-5, 50).all():
        reason = "its series could be rates, and are in no scenario"
    else:
        return
    file.role, file.reason = "default_rates", reason
    _read_as(file, "default_rates")
