"""Drafting a study from a user's files, with each guess marked."""

import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import get_args

import pandas as pd

from plimsoll.commands import guessed_variables
from plimsoll.commands.guessed_keys import Guess, look_like_deviations, open_keys
from plimsoll.commands.guessing import File
from plimsoll.data_contracts import catalog, editions
from plimsoll.data_contracts.choices import as_toml, toml_key
from plimsoll.data_contracts.main_line.estimate import USUAL_OUTFLOW, Role
from plimsoll.data_contracts.readers import dates, series
from plimsoll.data_contracts.readers.headers import folded, unmarked
from plimsoll.data_contracts.readers.misfits import refuse_misfits
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.data_contracts.readers.tables import Read, read_input
from plimsoll.data_contracts.readers.totals import is_total
from plimsoll.data_contracts.sources import SOURCE_KINDS, Source
from plimsoll.errors import printable

_FEWEST = 3
_MAIN_LINE = ("default_rates", "macro", "scenarios", "exposures", "banks")


def draft(files: list[File], folder: Path) -> str:
    roles = {
        role: [file for file in files if file.role == role]
        for role in (*_MAIN_LINE, *catalog.inputs())
    }
    roles = {role: given for role, given in roles.items() if given}
    lines = [
        "# Drafted by `plimsoll init`. Check each line marked GUESS, and settle each TO DO.",
        "# `plimsoll check` then shows how each file is read. Paths are relative to this file.",
        "",
        f"edition = {editions.LATEST}",
        f"name = {as_toml(folder.resolve().name or 'study')}",
        *_as_of(roles),
    ]
    for role, given in roles.items():
        lines += ["", f"[inputs.{role}]", *_input(role, given, roles, folder)]
    for file in (unused for unused in files if not unused.role):
        lines += ["", *_comment(f"TO DO: {file.name} is left out: {file.reason}")]
    if lacking := _lacking(set(roles)):
        lines += ["", *_comment(f"TO DO: a whole stress test also needs {', '.join(lacking)}.")]
    if "default_rates" in roles:
        lines += ["", "[variables]", *_variables(roles)]
        if _measure(roles["default_rates"]) == "npl_ratio":
            lines += [
                "",
                "[estimate]",
                "# Give a year's cures, sales and write-offs over the stock of NPLs: one number,",
                "# or a table by sector. Losses depend on it almost in proportion.",
                f"# npl_outflow = {USUAL_OUTFLOW}",
            ]
    if roles.keys() & {"exposures", "loans"}:
        lines += [
            "",
            "[simulate]",
            "lgd = 0.5  # GUESS: loss given default, where the files give none",
        ]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 98, break_long_words=False)]


def _names(files: list[File], column: str) -> list[str]:
    return list(dict.fromkeys(name for file in files for name in file.names(column)))


def _lacking(roles: set[str]) -> list[str]:
    roles |= {"default_rates", "macro", "scenarios"} if "pods" in roles else set()
    roles |= {"exposures"} if "loans" in roles else set()
    return [f"[inputs.{role}]" for role in _MAIN_LINE if role not in roles]


def _frequency(files: list[File]) -> int | None:
    labels = _names(files, "period")
    return series.dated_frequency(labels) or series.usual_frequency(labels)


def _as_of(roles: dict[str, list[File]]) -> Iterator[str]:
    labels = _names(roles.get("scenarios", []), "period")
    history = _names(roles.get("macro", []), "period")
    if labels and history:
        rates = roles.get("default_rates", roles["scenarios"])
        frequency = min(_frequency(rates) or 1, 12)
        first = min(map(dates.month_of, labels))
        eve = first - 12 // frequency
        reached = max(map(dates.month_of, _names(rates, "period")), default=eve) >= eve
        # Scenarios that repeat the last periods of the history say nothing of the as-of period.
        if reached and first > max(map(dates.month_of, history)):
            label = dates.label_at(eve, frequency)
            yield f'as_of = "{label}"  # GUESS: just before the scenarios start'
            return
    yield '# as_of = "2025Q4"  # Default: the last period with default rates.'


def _input(
    role: str, files: list[File], roles: dict[str, list[File]], folder: Path
) -> Iterator[str]:
    for reason in dict.fromkeys(file.reason for file in files if not file.stated):
        names = listed(file.name for file in files if file.reason == reason)
        yield from _comment(f"GUESS: {names} ({reason})")
    guesses = list(_guesses(role, files, roles))
    renames = {old: new for file in files for old, new in file.rename.items()}
    shared = {key: value for key, value, _ in guesses} | {"rename": renames}
    alone = [_trial(role, [file], [[]], shared) for file in files]
    own = [_open_keys(read) for read in alone]
    for file, keys in zip(files, own, strict=True):
        keys[:0] = [
            (key, value, file.remarks.get(key, "the workbook has several"))
            for key, value in file.keys.items()
            if key != "columns"
        ]
    paths = [as_toml(_relative(file.path, folder)) for file in files]
    if len(files) == 1:
        yield f"path = {paths[0]}"
    else:
        yield "path = ["
        for file, path, keys in zip(files, paths, own, strict=True):
            yield from _item(file, path, keys)
        yield "]"
    for key, value, reason in (*guesses, *(own[0] if len(files) == 1 else ())):
        yield f"{key} = {as_toml(value)}  # GUESS: {reason}"
    read = alone[0] if len(files) == 1 and not own[0] else _trial(role, files, own, shared)
    for problem in (*read.faults, *read.warnings):
        yield from _comment(f"{'TO DO' if problem in read.faults else 'Note'}: {problem}")
    if len(files) == 1 and "columns" in files[0].keys:
        yield from ("", f"[inputs.{role}.columns]", *_columns(files[0]))
    lines = [f"{as_toml(old)} = {as_toml(new)}  # GUESS" for old, new in renames.items()]
    if role == "default_rates":
        lines += _sector_renames(files, roles.get("exposures", []) + roles.get("loans", []))
    if lines:
        yield from ("", f"[inputs.{role}.rename]", *lines)


def _columns(file: File) -> Iterator[str]:
    columns, remarks = file.keys["columns"], file.remarks
    if "columns" in remarks:
        yield from _comment(f"GUESS: {remarks['columns']}.")
    for name, choice in columns.items():
        remark = f": {printable(remarks[name])}" if remarks.get(name) else ""
        yield f"{toml_key(name)} = {as_toml(choice)}" + f"  # GUESS{remark}" * (choice != name)
    yield from _unknown_columns(file)


def _unknown_columns(file: File) -> Iterator[str]:
    for column in catalog.inputs()[file.role or ""].columns:
        if column.name in file.remarks and column.name not in file.keys["columns"]:
            mark = "Optional" if column.optional else "TO DO"
            remark = printable(file.remarks[column.name] or column.meaning)
            yield f'# {column.name} = ""  # {mark}: unknown. {remark}'


def _guesses(role: str, files: list[File], roles: dict[str, list[File]]) -> Iterator[Guess]:
    if unit := _unit(role, files):
        yield "unit", *unit
    if role == "default_rates":
        yield "measure", _measure(files), "default_rate, npl_ratio or loss_rate"
    if role == "scenarios":
        if look_like_deviations(pd.concat(file.rows for file in files)):
            yield "form", "deviations", 'from the baseline, whose levels they lack; else "values"'
        else:
            yield "form", "values", 'as in the macro table, not "deviations" from a baseline'
        if (_frequency(files) or 12) < min(_frequency(roles.get("default_rates", [])) or 1, 12):
            yield "convert", "mean", 'they are coarser than the rates: averages, or else "end"'


def _open_keys(read: Read) -> list[Guess]:
    reading = read.readings[0]
    return list(open_keys([*read.faults, *read.warnings], reading.delimiter, reading.encoding))


def _trial(
    role: str, files: list[File], own: list[list[Guess]], shared: Mapping[str, object]
) -> Read:
    items = [
        {"path": str(file.path), **file.keys, **{key: value for key, value, _ in keys}}
        for file, keys in zip(files, own, strict=True)
    ]
    source = SOURCE_KINDS.get(role, Source).model_validate({**shared, "path": items})
    origins = [(file.path.name, file.path) for file in files]
    read = read_input(catalog.inputs()[role], source, origins)
    if not read.faults and not read.is_empty_list:
        refuse_misfits({role: read}, {role: source})
    return read


def _item(file: File, path: str, guesses: list[Guess]) -> Iterator[str]:
    if "columns" in file.keys:
        yield from (f"  {line}" for line in _unknown_columns(file))
        doubts = [
            f"{name}: {it}"
            for name, it in file.remarks.items()
            if it and name in (*file.keys["columns"], "columns")
        ]
        guesses = [
            *guesses,
            ("columns", file.keys["columns"], "; ".join(doubts) or "by the headers"),
        ]
    keys = "".join(f", {key} = {as_toml(value)}" for key, value, _ in guesses)
    reasons = printable("; ".join(guess[2] for guess in guesses))
    yield f"  {{ path = {path}{keys} }},  # GUESS: {reasons}" if guesses else f"  {path},"


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _unit(role: str, files: list[File]) -> tuple[str, str] | None:
    if all(file.unit == "bp" for file in files):
        return "bp", "the file speaks of basis points"
    shares = [
        column.name
        for column in catalog.inputs()[role].columns
        if column.unit.startswith("fraction")
    ]
    found = [file.rows[name].dropna() for file in files for name in shares if name in file.rows]
    values = pd.concat(found) if found else pd.Series()
    if not (values > 0).any():
        return None
    typical, largest = values[values > 0].median(), values.max()
    if largest > 1 or (role == "default_rates" and typical >= 0.1):
        return "percent", f"a typical value is {typical:.3g}, and the largest {largest:.3g}"
    return (
        ("fraction", f"a typical rate is then {typical:.2%} a year")
        if role == "default_rates"
        else None
    )


def _measure(files: list[File]) -> str:
    words = " ".join([*(file.words for file in files), *map(folded, _names(files, "sector"))])
    if re.search(r"loss|charge.?off|write.?off", words):
        return "loss_rate"
    return (
        "npl_ratio" if re.search(r"\bnpl|non.?performing|delinq|arrears", words) else "default_rate"
    )


def _sector_renames(rates: list[File], books: list[File]) -> Iterator[str]:
    given, lent = (
        {folded(unmarked(name)): name for name in _names(files, "sector") if not is_total(name)}
        for files in (rates, books)
    )
    if len(only := _names(rates, "sector")) == 1 == len(sectors := _names(books, "sector")):
        if folded(unmarked(only[0])) != folded(unmarked(sectors[0])):
            yield f"{as_toml(only[0])} = {as_toml(sectors[0])}  # GUESS: one series, one sector"
        return
    spare = [name for key, name in given.items() if key not in lent]
    wanted = [name for key, name in lent.items() if key not in given]
    if not spare or not wanted:
        return
    unmatched = []
    for name in spare:
        if near := get_close_matches(name, wanted, n=1, cutoff=0.75):
            wanted.remove(near[0])
            yield f"{as_toml(name)} = {as_toml(near[0])}  # GUESS: the names are alike"
        else:
            unmatched.append(name)
    if wanted:
        yield from _comment(f"TO DO: say which series is each of {', '.join(wanted)}.")
        yield from (f'# {as_toml(name)} = ""' for name in unmatched)


def _variables(roles: dict[str, list[File]]) -> Iterator[str]:
    yield '# kind: "index" (a positive level), "rate", or "growth" (annualised, in %)'
    yield '# sign: the way that a rise moves the probability of default: "+", "-" or "any"'
    yield "# role: matches the series to the international evidence. An `exchange_rate` must be in"
    yield "#   home currency per dollar."
    projected = {folded(unmarked(name)) for name in _names(roles.get("scenarios", []), "variable")}
    values = {
        name: rows["value"].dropna()
        for file in roles.get("macro", [])
        if "variable" in file.rows
        for name, rows in file.rows.groupby("variable", sort=False)
        if folded(unmarked(name)) in projected or not projected
    }
    if not values:
        yield "# TO DO: name series that both the macro table and the scenarios have."
    chosen = guessed_variables.themes(values)
    # Where names give little away, the first few series are used, with no sign imposed.
    used = [*chosen, *(name for name in values if name not in chosen)][: max(len(chosen), _FEWEST)]
    spare = [name for name in values if name not in used][:30]
    for name in (*used, *spare):
        variable, sign = chosen.get(name, (name, "any"))
        key = toml_key(variable)
        kind = guessed_variables.kind(name, values[name])
        alone = sum(unmarked(value) == unmarked(name) for value in values) == 1
        column = unmarked(name) if alone else name
        role = f', role = "{variable}"' if name in chosen and variable in get_args(Role) else ""
        line = f'{key} = {{ column = {as_toml(column)}, kind = "{kind}", sign = "{sign}"{role} }}'
        yield f"{line}  # GUESS" if name in used else f"# {line}"
