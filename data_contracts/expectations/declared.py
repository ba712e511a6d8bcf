"""The checks that follow from a table's declaration: blanks, ranges, keys, names and rules."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from plimsoll.data_contracts.expectations.suites import Check, Row, holds
from plimsoll.data_contracts.schema import Column, Rule, Table
from plimsoll.errors import suggest

_FINITE = 1e300


@dataclass(frozen=True)
class Names:
    """The banks, sectors or scenarios that other tables may mention."""

    known: Collection[str]
    source: str


def declared_checks(table: Table, rows: pd.DataFrame, names: Mapping[str, Names]) -> list[Check]:
    checks: list[Check] = []
    for column in table.columns:
        if column.name in rows and not (column.optional and rows[column.name].isna().all()):
            checks += column_checks(column, names.get(column.refers or ""))
    if table.key:
        checks.append(unique(table))
    return checks + [_rule(rule, rows) for rule in table.rules]


def shown(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}'"
    return "a blank" if pd.isna(value) else f"{value:.12g}"


def column_checks(column: Column, names: Names | None) -> Iterator[Check]:
    name = column.name
    if not column.optional:
        yield Check(
            name,
            "no blanks",
            "ExpectColumnValuesToNotBeNull",
            {"column": name},
            lambda row: _blank(row, name),
        )
    if column.type == "number" or column.low is not None or column.high is not None:
        yield _in_range(column)
    if column.allowed:
        yield one_of(name, Names(column.allowed, "the allowed values"))
    if names:
        yield one_of(name, names)


def _blank(row: Row, name: str) -> str:
    if name in ("rate", "value") and isinstance(row.get("period"), str):
        return (
            f"{row['period']} is blank, a hole in the series. Fill it in, or name a filling rule "
            "with the input's `fill` key."
        )
    return "the cell is blank, and a blank is never taken as zero. Fill it in."


def _in_range(column: Column) -> Check:
    low, high = column.low, column.high
    if low is not None and high is not None:
        wanted = f"between {low:g} and {high:g}"
    elif low is not None:
        wanted = f"finite and at least {low:g}"
    else:
        wanted = "finite" if high is None else f"finite and at most {high:g}"

    def explain(row: Row) -> str:
        value = row[column.name]
        if column.unit != "fraction":
            return f"{shown(value)} must be {wanted}. Correct the value."
        return (
            f"{shown(value)} ({100 * value:.10g}%) must be a fraction {wanted}. Correct the value "
            'or its unit: unit = "percent" reads the input\'s shares as percentages.'
        )

    bounds = {
        "min_value": -_FINITE if low is None else low,
        "max_value": _FINITE if high is None else high,
    }
    kind = "ExpectColumnValuesToBeBetween"
    return Check(column.name, wanted, kind, {"column": column.name, **bounds}, explain)


def one_of(column: str, names: Names) -> Check:
    return Check(
        column,
        f"in {names.source}",
        "ExpectColumnValuesToBeInSet",
        {"column": column, "value_set": sorted(names.known)},
        lambda row: (
            f"{shown(row[column])} is not in {names.source}. Add it there, or correct the name. "
            f"{suggest(str(row[column]), names.known)}"
        ),
    )


def unique(table: Table) -> Check:
    key = table.key

    def explain(row: Row) -> str:
        values = ", ".join(f"{name} {shown(row[name])}" for name in key)
        return f"{values} is a duplicate: it appears more than once. Keep one row."

    if len(key) == 1:
        return Check(key[0], "unique", "ExpectColumnValuesToBeUnique", {"column": key[0]}, explain)
    kind = "ExpectCompoundColumnsToBeUnique"
    arguments: dict[str, Any] = {"column_list": list(key)}
    if not any(column.optional for column in table.columns if column.name in key):
        arguments["ignore_row_if"] = "any_value_is_missing"  # a blank is reported as a blank
    return Check(", ".join(key), "unique", kind, arguments, explain)


def _rule(rule: Rule, rows: pd.DataFrame) -> Check:
    return holds(
        rule.column,
        f"no row where {rule.cause}",
        pd.Series(rule.holds(rows), index=rows.index),
        lambda row: f"{shown(row[rule.column])}: {rule.cause}. {rule.remedy}.",
    )
