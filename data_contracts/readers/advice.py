"""Refusals that show the key which reads the file: one message for one cause."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import pandas as pd

from plimsoll.data_contracts.choices import as_toml, to_paste
from plimsoll.data_contracts.readers.grid import Grid, Line, as_text, tidy_name
from plimsoll.data_contracts.readers.headers import Vocabulary, folded, needed
from plimsoll.data_contracts.readers.items import VALUE_HEADER
from plimsoll.data_contracts.readers.numbers import is_number
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.data_contracts.schema import Input
from plimsoll.data_contracts.sources import FileSource

LOOKED_AT = 2000
"""How many of a file's rows show its layout."""
_WHOLE = re.compile(r"( ?\b(total|sum|gesamt|in all|regulatory|name|amount)\b| ?\(.*\))* *")


def other_layout(top: Grid, forms: Sequence[Input], keys: FileSource) -> str | None:
    """What to set, if the columns that the input needs are named down the file and not across."""
    words = Vocabulary(forms, keys.rename)
    figures = [name for name in needed(forms[0]) if not words.is_label(name)]
    if keys.columns or keys.transpose or forms[0].wide or not figures:
        return None
    lines = top.lines(0, 30) if top.headers is None else [top.headers]
    if any(set(figures) <= words.candidates(line).keys() for line in lines):
        return None
    for at, column in enumerate(top.columns[:30]):
        cells = [tidy_name(cell) for cell in as_text(column).to_pylist()]
        found = {
            name: rows for name, rows in words.candidates(cells).items() if not words.is_label(name)
        }
        if not set(figures) <= found.keys():
            continue
        first = min(min(rows) for rows in found.values())
        if all(len(rows) == 1 for rows in found.values()):
            return (
                f"it has {listed(found)} down the side, and the names across the top. Set "
                f"{to_paste(transpose=True)}."
            )
        above = [line[at] for line in lines[: max(first, 1)] if all(line[max(at - 1, 0) : at + 2])]
        columns = {name: cells[rows[0]] for name, rows in found.items()}
        key = to_paste(items=above[0] if above else {"at": top.letter(at)}, columns=columns)
        return f"it has a row for each item, with {listed(found)} among them. Set {key}."
    return None


def for_lacking(form: Input, lacking: list[str], headers: Line, top: Grid, keys: FileSource) -> str:
    """What to set where a file has no column for something that the input needs."""
    words = Vocabulary([form], keys.rename)
    found = {name: headers[at[0]] for name, at in words.candidates(headers).items()}
    spare = [header for header in headers if header and header not in found.values()]
    guessed = {name: _likeliest(name, spare) for name in lacking}
    meaning = next(column.meaning for column in form.columns if column.name == lacking[0])
    said = (
        f"there is no column {' or '.join(map(repr, lacking))}, only "
        f"{listed(filter(None, headers), 12)}."
    )
    unknown = dict.fromkeys(lacking, "its header")
    if keys.columns:
        key = f"Add {to_paste(**{lacking[0]: guessed[lacking[0]] or 'its header'})} to `columns`"
    elif items := _column_of_items(spare, headers, top, lacking, words):
        columns = dict.fromkeys(lacking, "its item")
        key = f"If it has a row for each item, set {to_paste(items=items, columns=columns)}"
    elif len(lacking) == 1 or form.wide:
        theirs = as_toml(guessed[lacking[0]] or "its header")
        key = f'Add it, or name it with `rename = {{ {theirs} = "{lacking[0]}" }}`'
    else:
        columns = found | unknown | {name: it for name, it in guessed.items() if it}
        key = f"Add them, or name them with {to_paste(columns=columns)}"
    if form.key[:1] == ("bank",) and "bank" in lacking and len(lacking) > 1 and not keys.transpose:
        key += ". If the banks are across the top, set `transpose` too"
    return f"{said} {key}. ({lacking[0]}: {meaning}.)"


def _likeliest(name: str, headers: list[str]) -> str | None:
    """Of a heading's parts only the total is offered, since a part would run as well."""
    parts = [header for header in headers if folded(name) in folded(header).split()]
    whole = [
        header for header in parts if _WHOLE.fullmatch(folded(header).replace(folded(name), ""))
    ]
    others = {folded(header): header for header in headers if header not in parts}
    near = whole or [others[it] for it in get_close_matches(folded(name), others, cutoff=0.75)]
    return near[0] if len(near) == 1 else None


def _column_of_items(
    spare: list[str], headers: Line, top: Grid, lacking: list[str], words: Vocabulary
) -> str | None:
    """A file that lacks several amounts, and has one column of them, may name them in another."""
    values = [header for header in spare if VALUE_HEADER.match(folded(header))]
    if len(values) != 1 or len(lacking) < 2 or any(map(words.is_label, lacking)):
        return None
    varied = {}
    for header, cells in zip(headers, top.columns, strict=False):
        if header in spare and header not in values:
            texts = pd.Series(as_text(cells).to_pylist())
            varied[header] = (bool(re.search("(?i)item|code|acc", header)), texts.nunique())
    return max(varied, key=varied.__getitem__, default=None)


def for_unreadable(cells: pd.DataFrame, size: int, headers: Mapping[str, str]) -> str | None:
    """What is wrong, if a column is unreadable throughout: that is the layout, and no slip."""
    if len(cells) <= max(10, size / 2):
        return None
    first = cells.iloc[0]
    header = headers.get(first["field"]) or first["source_column"]
    remedy = first["remedy"]
    if not any(is_number(re.sub(r"[^-\d.,]", "", cell)) for cell in cells["value"][:20]):
        remedy = "If it is the wrong column, name the right one in `columns`"
    return (
        f"{len(cells):,} of {size:,} cells cannot be read as `{first['field']}`, from "
        f"'{first['value']}' in row {first['source_row']}, column '{header}' on: "
        f"{first['cause']}. {remedy}."
    )
