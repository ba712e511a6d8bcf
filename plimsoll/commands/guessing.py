"""Guessing what each of a user's files is, for `init`."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from plimsoll.commands.guessed_keys import header_renames
from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.readers import dates, rates
from plimsoll.data_contracts.readers.formats import read_grid
from plimsoll.data_contracts.readers.grid import Line
from plimsoll.data_contracts.readers.headers import Vocabulary, folded, needed, unmarked
from plimsoll.data_contracts.readers.parts import Part, read_part
from plimsoll.data_contracts.readers.reading import Reading
from plimsoll.data_contracts.schema import Input
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError, suggest

_RATE_WORDS = re.compile(r"default|\bnpl|non.?performing|loss|charge.?off|delinq|arrears|\bpds?\b")
_SCENARIO_WORDS = re.compile(r"scenario|baseline|adverse|severe")
_HISTORY_WORDS = re.compile(r"actual|histor")
_LONGEST_SCENARIO_MONTHS = 120
# Keys that let a file be looked into even where the draft must leave them to the user.
_LENIENT = FileSource(unit="fraction", encoding="latin-1")
_GUESSED_HEADERS = ("scenarios", "banks", "exposures")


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

    def names(self, column: str) -> list[str]:
        return list(self.rows[column].dropna().unique()) if column in self.rows else []

    @property
    def words(self) -> str:
        return folded(f"{self.path.parent.name} {self.path.stem}")


def survey(paths: list[Path], with_roles: list[str]) -> list[File]:
    files = [_stated(draft) for draft in with_roles]
    named = {file.path.resolve() for file in files}
    files += [File(path) for path in dict.fromkeys(paths) if path.resolve() not in named]
    if absent := [str(file.path) for file in files if not file.path.is_file()]:
        raise InputError(f"There is no file {', '.join(absent)}. Correct the path.")
    for file in files:
        _look_into(file)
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


def _look_into(file: File) -> None:
    try:
        lines = _top_lines(file.path)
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
        return
    if file.role == "exposures" and not file.stated:
        if file.rows.duplicated(list(file.rows.filter(["bank", "sector", "region"]))).any():
            file.role, file.reason = "loans", "it has several rows for a bank and sector"
    elif file.role == "macro" and not file.stated and file.rows.empty:
        if _read_as(file, "exposures"):
            file.role, file.reason = "exposures", "it has banks down the side"
        else:
            file.role, file.reason = None, "it has no periods, and no input has its columns"


def _top_lines(path: Path) -> list[Line]:
    """The rows that may hold the headers."""
    grid = read_grid(path, _LENIENT, Reading("", path.name))
    return [grid.headers] if grid.headers else grid.lines(0, 20)


def _told_by_name() -> set[str]:
    """Only its rows show whether a file of "loans" lists them or sums them."""
    return catalog.inputs().keys() - {"exposures", "loans"}


def _try_other_headers(file: File, lines: list[Line]) -> None:
    """Take the first role that the file can play once its headers are renamed."""
    roles = [file.role] if file.role in _GUESSED_HEADERS else []
    if file.role == "macro" and not file.stated:
        # In a file with periods, "Bank rate" is a series.
        dated = _read_as(replace(file), "macro")
        roles = ["scenarios"] if dated else list(_GUESSED_HEADERS)
    headers = max(lines, key=lambda line: sum(map(bool, line)), default=[])
    for role in roles:
        trial = replace(file, rename=header_renames(headers, catalog.inputs()[role]))
        if not trial.rename or not _read_as(trial, role):
            continue
        if role != file.role:
            if role == "scenarios" and len(trial.names("scenario")) < 2:
                continue
            file.role, file.reason = role, f"it has the columns {', '.join(trial.rename)}"
        file.rename = trial.rename
        return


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
    keys = _LENIENT.model_copy(update={"rename": file.rename})
    reading = Reading(role, file.path.name)
    try:
        return read_part(file.path, _forms(role), keys, reading)
    except InputError as error:
        if "`decimal" not in str(error):
            raise
    mark = "," if reading.delimiter == "semicolon" else "."
    return read_part(file.path, _forms(role), keys.model_copy(update={"decimal": mark}), reading)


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
