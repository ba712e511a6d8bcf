"""Codes in place of confidential names."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital_groups import NO_GROUP
from plimsoll.data_contracts.main_line.report import CODES
from plimsoll.data_contracts.schema import Column
from plimsoll.warehouse.runs import Run

_OF_A_REGISTER = ("Borrower", "Company", "Household", "Loan")
_KINDS = ("Bank", "Group", "Firm", "Counterparty", "Name", *_OF_A_REGISTER)
"""What a code starts with. A name of several kinds takes the first."""
_PAST_ANY_YEAR = 2200
_JOINTS = ("", " ", "_", "-")
_WORD = re.compile(r"[^\W_]+")
_DECIMAL = re.compile(r"\d\.\d")
_CODE = rf"'?(?:{'|'.join(_KINDS)}) \d+'?"
_EXAMPLE = re.compile(rf", such as {_CODE}(?: in '.*?')?(?:,(?= )|(?=[.:;]))")
_LISTS = {
    ", ": re.compile(rf"{_CODE}(?:, {_CODE})+"),
    "; ": re.compile(rf"{_CODE} [^;:]*(?:; {_CODE} [^;.]*)+"),
}
_LABELS = ("sector", "scenario", "variable", "period")
_NAME_NO_ONE = ("as_of", "variables", "estimate", "cimdo", "simulate", "schedule")
"""The settings in which a number is a period, a sector or a series, whoever else bears it."""
_KINDS_OF_BANK = re.compile(
    r"(?:(?:state|public|private|foreign|domestic|local|owned|large|medium|small|other|systemic"
    r"|commercial|savings|co-?operative|islamic|development|banks?)[ _-]?)+",
    re.IGNORECASE,
)
"""A group so named is coded, but “foreign currency” in a warning does not speak of it."""
_OWN_WORDS = {
    "capital/opening": ("item", "source"),
    "capital/omissions": ("effect", "leaves_out"),
    "capital/waterfall": ("item",),
    "liquidity/assumptions": ("assumption",),
}
"""Columns that hold no user's text. Their item `capital` is not the bank "Capital"."""


class Codes:
    def __init__(self, by_name: Mapping[str, str], labels: Collection[str] = ()) -> None:
        """`labels` are the run's sectors, periods and the like, which a borrower's id may equal."""
        self.by_name = dict(by_name)
        self._by_spelling = {
            spelling: written
            for name, code in reversed(self.by_name.items())
            if not (name in labels and code.startswith(_OF_A_REGISTER))
            for spelling, written in _spellings(name, code)
        }
        self._lengths = sorted({len(spelling) for spelling in self._by_spelling}, reverse=True)

    @classmethod
    def of(cls, run: Run) -> Codes:
        """A code for each name in the run, numbered in an order that only its data can give."""
        if CODES.name in run.tables:
            stored = run.table(CODES.name)
            pairs = zip(stored["name"].tolist(), stored["code"].tolist(), strict=True)
            return cls(dict(pairs), _labels(run))
        names: dict[str, set[str]] = {kind: set() for kind in _KINDS}
        # The report prints checksums, so the secret is a digest that it does not print.
        secret = hashlib.sha256(b"codes")
        for table in sorted(run.tables):
            columns = [column for column in catalog.table(table).columns if column.confidential]
            if not columns:
                continue
            if table.startswith("validate/"):
                secret.update(run.content(f"{table}.parquet"))
            kept = (run.table(table), run.previous_table(table))
            for rows in (frame for frame in kept if frame is not None):
                for column in (column for column in columns if column.name in rows):
                    names[_kind(table, column)].update(rows[column.name].dropna().unique().tolist())
        renamed = run.setting("renamed.banks") or {}  # it may name banks that neither quarter has
        names["Bank"].update(renamed, renamed.values())
        key = secret.digest()
        by_name: dict[str, str] = {}
        for kind, found in names.items():
            new = found - by_name.keys() - {SYSTEM, NO_GROUP, ""}
            shuffled = sorted(new, key=lambda name: hashlib.sha256(key + name.encode()).digest())
            digits = len(str(len(new)))
            by_name |= {name: f"{kind} {at:0{digits}}" for at, name in enumerate(shuffled, 1)}
        return cls(by_name, _labels(run))

    def key(self) -> pd.DataFrame:
        return pd.DataFrame({"code": self.by_name.values(), "name": self.by_name.keys()})

    def in_table(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        table = catalog.table(name)
        coded = rows.copy()
        for column in table.columns:
            own_words = column.allowed or column.name in _OWN_WORDS.get(name, ())
            if column.type == "text" and not own_words and column.name in rows:
                distinct = rows[column.name].dropna().unique().tolist()
                cells = {cell: self._in_cell(cell, column) for cell in distinct}
                coded[column.name] = rows[column.name].map(cells).astype("str")
        if name.endswith("/warnings"):
            coded["message"] = coded["message"].map(_without_order)
        # Stored rows are in the names' alphabetical order, which would give the names away.
        named = [column.name for column in table.columns if column.confidential]
        named = [name for name in named if name in rows]  # an older run lacks the newer columns
        if not named or (table.key and not set(named) & set(table.key)):
            return coded
        return coded.sort_values(list(table.key) or named, kind="stable", ignore_index=True)

    def _in_cell(self, cell: str, column: Column) -> str:
        if column.confidential:
            return self.by_name.get(cell, cell)
        # A rating class "A" is not the bank "A".
        if column.refers == "sector" and cell in self.by_name:
            return cell
        return self.in_text(cell)

    def in_setting(self, key: str, value: Any) -> Any:
        return self.in_value(value, numbers=key.partition(".")[0] not in _NAME_NO_ONE)

    def in_value(self, value: Any, numbers: bool = True) -> Any:
        """Text, or lists and dicts that may hold it. `numbers`: whether one may be a name."""
        code = partial(self.in_value, numbers=numbers)
        if isinstance(value, dict):
            coded = {code(key): code(item) for key, item in value.items()}
            return coded if list(coded) == list(value) else dict(sorted(coded.items()))
        if isinstance(value, list):
            return [code(item) for item in value]
        if not isinstance(value, str):
            return value
        # No setting names one of a register's many borrowers.
        own = self.by_name.get(value, "")
        if _is_numeral(value) and (not numbers or own.startswith(_OF_A_REGISTER)):
            return value
        if own.startswith("Group") and _KINDS_OF_BANK.fullmatch(value):
            return value
        return own or self.in_text(value)

    def in_text(self, text: str) -> str:
        """Looks up each stretch of the text, so that a million names cost no more than ten."""
        parts, at = [], 0
        while at < len(text):
            length, written = self._match(text, at) or (1, text[at])
            parts.append(written)
            at += length
        return "".join(parts)

    def _match(self, text: str, at: int) -> tuple[int, str] | None:
        if _inside_word(text, at):
            return None
        for length in self._lengths:
            stretch = text[at : at + length]
            written = self._by_spelling.get(stretch) or self._by_spelling.get(stretch.lower())
            if written and not _inside_word(text, at + len(stretch)):
                return len(stretch), written
        return None


def _labels(run: Run) -> set[str]:
    inputs = ("default_rates", "macro", "scenarios", "pods", "exposures")
    tables = [run.table(f"validate/{name}") for name in inputs if f"validate/{name}" in run.tables]
    return {
        label
        for rows in tables
        for name in _LABELS
        if name in rows
        for label in rows[name].unique()
    }


def _without_order(warning: str) -> str:
    """A stage gives the alphabetically first name as its example, and lists names in order."""
    warning = _EXAMPLE.sub("", warning)
    for joint, pattern in _LISTS.items():
        for run in pattern.findall(warning):
            warning = warning.replace(run, joint.join(sorted(run.split(joint))))
    return warning


def _is_numeral(name: str) -> bool:
    return not any(map(str.isalpha, name))


def _kind(table: str, column: Column) -> str:
    if table.endswith("/firm_accounts"):
        return "Company"
    if column.refers == "bank":
        return "Bank"
    return next((kind for kind in _KINDS if kind.lower() in column.name), "Name")


def _spellings(name: str, code: str) -> Iterator[tuple[str, str]]:
    """How a name may stand in a message or a file's name, and what to write instead."""
    if code.startswith("Group") and _KINDS_OF_BANK.fullmatch(name):
        yield f"'{name}'", f"'{code}'"
        return
    is_bank = code.startswith("Bank")
    # Where it stands bare, such a name is more likely a count, a lag or a year.
    small = not name.isdecimal() or int(name) < _PAST_ANY_YEAR
    if len(name) == 1 or (_is_numeral(name) and (not is_bank or (small and len(name) < 6))):
        yield f"'{name}'", f"'{code}'"
        if not code.startswith(_OF_A_REGISTER):
            kind = code.split()[0].lower()
            yield from ((f"{kind}{joint}{name.lower()}", code) for joint in _JOINTS)
        return
    yield name, code
    if len(name) > 2:
        yield name.lower(), code
    if not code.startswith(_OF_A_REGISTER) and sum(map(str.isalpha, name)) > 2:
        words = _WORD.findall(name.lower())
        yield from ((joint.join(words), code) for joint in _JOINTS)


def _inside_word(text: str, at: int) -> bool:
    """Or inside a number, at its decimal point."""
    if not 0 < at < len(text):
        return False
    pointed = (
        _DECIMAL.search(text, max(at - 2, 0), at + 2) if "." in text[at - 1 : at + 1] else None
    )
    return bool(pointed) or (text[at - 1].isalnum() and text[at].isalnum())
