"""Recognising a file with figures by bank, and drafting the keys that read it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from plimsoll.commands.guessed_items import Guessed, capital_items, lending_items
from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.choices import Choice
from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.grid import Grid, Line, as_text, tidy_name
from plimsoll.data_contracts.readers.headers import OTHER_EVENTS, TIME_WORDS, folded
from plimsoll.data_contracts.readers.headings import heading_paths
from plimsoll.data_contracts.readers.items import VALUE_HEADER
from plimsoll.data_contracts.readers.numbers import is_missing, is_number
from plimsoll.data_contracts.readers.totals import is_total

UNKNOWN = (
    "unknown: it has figures by bank, but no name in it says capital or lending by sector. Say "
    "where they are with `columns`"
)
_LOOKED_AT, _MOST_BANKS_ACROSS = 50_000, 500
_BANK = r"(ban(k|co|ca|que)|institu[tçc]\w*|entit\w+|entidad|lender|bhc)s?"
_BANK_HEADER = re.compile(
    rf"((financial|credit|reporting) )?{_BANK}( ?(name|id|code|financeira))?"
    rf"|(name|nome?|nombre)( (of|da|de|do|del)( the| la)? {_BANK})?"
    r"|lei( code)?|(id ?)?rssd( ?id)?|cert|cnpj"
)
_A_BANKS_NAME = re.compile(r"(?i)\b(ban[kcq]\w*|\w+bank(en)?|caixa|caja|sparkasse|plc|ltd)\b")
_SECTOR_HEADER = re.compile(
    r"(se[ck]?t(o|eu|to)r|branch|industry$|portfolio$|segment|(asset|exposure) class)"
)
_EXPOSURE_HEADER = re.compile(r"exposure|exposi|esposi|ead\b|outstanding|gross loans")
_CODE_HEADER = re.compile(r".*\b(id|code|no|nr|sn|number|rank|year|yr|ano|código)\b\.?|s\.n\.?|#")
_YEAR_HEADER = re.compile(r"(?i)\b(ano|año|ann[eé]e|anno|fy)\b")


@dataclass
class Return:
    """One input that a file can be."""

    role: str | None
    reason: str
    keys: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    """What to check, by key or by column. A column that is here but not in `columns` is unknown."""


@dataclass
class _Table:
    cells: pd.DataFrame
    """The rows of data as text, under each column's headings joined."""
    choices: dict[str, Choice]
    """How `columns` can name each of them."""

    def is_numeric(self, name: str) -> bool:
        given = [cell for cell in self.cells[name].unique()[:200] if not is_missing(cell)]
        return 2 * sum(map(is_number, given)) > len(given)

    def figures(self) -> list[str]:
        return [
            name
            for name in self.cells
            if self.is_numeric(name)
            and not _CODE_HEADER.fullmatch(folded(name))
            and not _BANK_HEADER.fullmatch(folded(name))
            and not self.cells[name].str.endswith("%").any()
        ]


def recognise(grid: Grid, sectors: Collection[str]) -> list[Return]:
    """What the file can be read as; nothing if it has no column, or row, of banks."""
    upright = _read(grid.between(0, _LOOKED_AT), sectors)
    if any(it.role for it in upright) or max(len(grid), len(grid.columns)) > _MOST_BANKS_ACROSS:
        return upright
    turned = [it for it in _read(grid.transposed(), sectors) if it.role == "banks"]
    for found in turned:
        found.keys = {"transpose": True} | found.keys
        found.remarks["transpose"] = "the banks are across the top"
    return turned or upright


def _read(grid: Grid, sectors: Collection[str]) -> list[Return]:
    table = _table(grid)
    if table is None or not (bank := _column_of_banks(table)):
        return []
    table.cells = table.cells[table.cells[bank] != ""]
    kept = _latest_date(table, bank)
    if table.cells.empty:
        return []
    is_long = table.cells[bank].duplicated().mean() >= 0.4
    found = list((_by_row if is_long else _by_column)(table, bank, sectors))
    for it in found:
        it.keys["columns"] = {"bank": table.choices[bank]} | it.keys["columns"]
        if it.keys["columns"] == {"bank": "bank"}:
            del it.keys["columns"]
        if wanted := kept | it.keys.pop("filter", {}):
            it.keys = {"filter": wanted} | it.keys
            it.remarks["filter"] = "the file has each bank several times: the latest, or the whole"
    return found or [Return(None, UNKNOWN)]


def _table(grid: Grid) -> _Table | None:
    lines = [[tidy_name(cell) for cell in line] for line in grid.lines(0, 40)]
    start, band = 0, [grid.headers or []]
    if grid.headers is None:
        start = max(next((at for at, line in enumerate(lines) if _is_data(line)), 0), 1)
        band = [line for line in lines[:start] if sum(map(bool, line)) > 1][-4:]
    if not band or start >= len(lines):
        return None
    columns, choices = {}, {}
    paths = heading_paths(band)
    every = [folded(heading) for path in paths for heading in set(path)]
    for at, path in enumerate(paths):
        name = " ".join(dict.fromkeys(path))
        name = name if name and name not in columns else f"{name} [{grid.letter(at)}]".strip()
        own = [it for it in path if every.count(folded(it)) == 1 and re.search(r"\w\w", it)]
        is_whole = len(path) > 1 and paths.count(path) == 1
        by_letter: Choice = " ".join(path) if is_whole else {"at": grid.letter(at)}
        choices[name] = own[0] if own and (len(own) == len(path) or not is_whole) else by_letter
        columns[name] = as_text(grid.columns[at][start:]).to_pandas().map(tidy_name)
    return _Table(pd.DataFrame(columns), choices)


def _is_data(line: Line) -> bool:
    """A name and a number, which a row of years or of the columns' codes is not."""
    figures = [cell for cell in line if is_number(cell)]
    is_named = len(figures) < sum(map(bool, line)) or bool(line[0])
    years = [cell for cell in figures if dates.label_of(cell)]
    return is_named and len(figures) > len(years) and 2 * sum(map(bool, line)) > min(len(line), 6)


def _column_of_banks(table: _Table) -> str | None:
    """Names are preferred to codes, unless two banks share one."""
    cells = table.cells
    varied = [name for name in cells if cells[name].nunique() > 1]
    words = [name for name in varied if not table.is_numeric(name)]
    headed = [
        name
        for name in varied
        if any(_BANK_HEADER.fullmatch(folded(str(it))) for it in (name, table.choices[name]))
    ]
    named = [
        name
        for name in words
        if pd.Series(cells[name].unique()[:200]).map(_A_BANKS_NAME.search).notna().mean() > 0.5
    ]
    coded = [name for name in headed if re.search(r"id$|code|lei|cnpj", folded(name))]
    if found := sorted(headed + named, key=lambda name: name in coded or name not in words):
        own = {name: cells.loc[cells[name] != "", name].nunique() for name in found}
        return "bank" if "bank" in found else max(found, key=own.__getitem__)
    return words[0] if words and capital_items(table.figures()).keys() >= {"rwa"} else None


def _latest_date(table: _Table, bank: str) -> dict[str, str]:
    """Keeps the rows of the latest date, if the banks are there at several."""
    kept = {}
    for name in list(table.cells):
        cells = table.cells[name]
        labels = {
            cell: dates.label_of(cell) or dates.part_of(cell) for cell in cells.unique()[:300]
        }
        timed = bool(TIME_WORDS.search(name) or _YEAR_HEADER.search(name))
        is_date = all(labels.values()) and (timed or all(len(cell) > 5 for cell in labels))
        if name == bank or not is_date or OTHER_EVENTS.search(name):
            continue
        if 1 < len(labels) < 300 and cells.groupby(table.cells[bank]).nunique().mean() > 1.2:
            kept[str(table.choices[name])] = latest = max(labels, key=lambda it: labels[it] or "")
            table.cells = table.cells[cells == latest]
        table.cells = table.cells.drop(columns=name)
    return kept


def _by_column(table: _Table, bank: str, sectors: Collection[str]) -> Iterator[Return]:
    names = [name for name in table.figures() if name != bank]
    filled = table.cells[names] != ""
    if items := capital_items(names):
        banks = _as_banks(items, table.choices)
        for ours, guessed in items.items():
            # Banks that file on different forms each fill one of the item's columns.
            either = [*guessed.names, *guessed.alike]
            if (
                len(guessed.names) == 1 < len(either)
                and filled[either].sum(axis="columns").max() == 1
            ):
                banks.keys["columns"][ours] = {"first": [table.choices[it] for it in either]}
                banks.remarks[ours] = "no bank fills more than one"
        own = catalog.inputs()["banks"].column_names
        banks.keys["columns"] |= {
            folded(name).replace(" ", "_"): table.choices[name]
            for name in table.cells
            if folded(name).replace(" ", "_") in set(own) - {"bank", *banks.keys["columns"]}
        }
        yield banks
    if lending := lending_items(names, sectors):
        leaves = [
            str(table.choices[name]) if isinstance(table.choices[name], str) else name
            for name in lending
        ]
        columns = dict(zip(leaves, map(table.choices.get, lending), strict=True))
        if all(name in (bank, *lending) or is_total(name) for name in table.choices):
            columns = {}  # so that a sector which is added later is read too
        yield _as_exposures(
            columns, [name for name in names if name not in lending and not is_total(name)]
        )


def _by_row(table: _Table, bank: str, sectors: Collection[str]) -> Iterator[Return]:
    """A row for each bank and item, or for each bank and sector."""
    figures = [name for name in table.figures() if name != bank]
    named = [
        it for it in figures if VALUE_HEADER.match(folded(it)) or _EXPOSURE_HEADER.match(folded(it))
    ]
    if not (values := named or figures[-1:]):
        return
    value = table.choices[values[0]]
    labels = [name for name in table.cells if name not in (bank, *values)]
    found: dict[str, Return] = {}
    for label in sorted(labels, key=lambda name: not _SECTOR_HEADER.match(folded(name))):
        names = [name for name in table.cells[label].unique()[:3000] if name]
        if table.cells.groupby(bank)[label].nunique().max() < 2:
            continue
        own: dict[str, Choice] = {name: name for name in names}
        items, lending = capital_items(names), lending_items(names, sectors)
        if items and "banks" not in found:
            found["banks"] = _as_banks(items, own)
            used = [name for guessed in items.values() for name in guessed.names]
            _name_the_items(found["banks"], table, [bank, label], used, values[0])
        if "exposures" in found:
            continue
        rest = [name for name in names if name not in lending and not is_total(name)]
        if not items and (_SECTOR_HEADER.match(folded(label)) or (lending and not rest)):
            optional = {*catalog.inputs()["exposures"].column_names, "borrower", "pod"}
            columns = {"sector": table.choices[label], "exposure": value}
            columns |= {
                it: it for it in labels if it in optional - {"sector", "exposure"} and it != label
            }
            found["exposures"] = Return("exposures", "it has a row for each bank and sector")
            whole = _totals(table, table.cells, [bank, label], values[0])
            found["exposures"].keys = {"filter": whole, "columns": columns}
        elif lending:
            found["exposures"] = _as_exposures({name: name for name in lending}, rest)
            _name_the_items(found["exposures"], table, [bank, label], lending, values[0])
    yield from found.values()


def _name_the_items(
    found: Return, table: _Table, key: list[str], used: list[str], value: str
) -> None:
    kept = _totals(table, table.cells[table.cells[key[1]].isin(used)], key, value)
    columns = {"value": table.choices[value]} | found.keys["columns"]
    found.keys = {"filter": kept, "items": table.choices[key[1]], "columns": columns}
    found.remarks["items"] = "the file has a row for each item"


def _totals(table: _Table, rows: pd.DataFrame, key: list[str], value: str) -> dict[str, str]:
    """The `filter` that keeps the totals, where rows are also broken down, as by country."""
    kept = {}
    for name in (name for name in rows if name not in (*key, value)):
        totals = list(filter(is_total, rows[name].unique()[:500]))
        if totals and rows.duplicated(key).any():
            rows, kept[str(table.choices[name])] = rows[rows[name] == totals[0]], totals[0]
    return kept


def _as_banks(items: dict[str, Guessed], choices: dict[str, Choice]) -> Return:
    columns, remarks = {}, {}
    for ours, guessed in items.items():
        if chosen := [choices[name] for name in guessed.names]:
            columns[ours] = chosen[0] if len(chosen) == 1 else chosen
        others = ", ".join(repr(name) for name in guessed.alike[:5])
        if others and not chosen:
            meaning = next(
                it.meaning for it in catalog.inputs()["banks"].columns if it.name == ours
            )
            remarks[ours] = f"{meaning}; perhaps from {others}"
        elif others or guessed.remark or not chosen:
            remarks[ours] = guessed.remark or (others and f"not {others}")
    return Return("banks", "it has capital by bank", {"columns": columns}, remarks)


def _as_exposures(columns: dict[str, Any], unread: list[str]) -> Return:
    found = Return("exposures", "it has lending by bank", {"columns": columns})
    if unread:
        found.remarks["columns"] = "see that no lending is counted twice, or left out with " + (
            ", ".join(repr(name) for name in unread[:8]) + " and more" * (len(unread) > 8)
        )
    return found
