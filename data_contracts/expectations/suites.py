"""Checks, suites of them, and their results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from plimsoll.data_contracts.expectations import engine

Row = dict[str, Any]
Request = tuple[pd.DataFrame, list[tuple[str, dict[str, Any]]]]
"""A suite's frame and its expectations, as Great Expectations takes them."""
Finder = Callable[[list[Request]], list[list[int]]]
"""Gives the positions of the rows that break each expectation."""
_MAX_SHOWN = 25


@dataclass(frozen=True)
class Check:
    column: str
    expectation: str
    """What is expected, in words."""
    kind: str
    """The class of expectation in Great Expectations."""
    arguments: dict[str, Any]
    explain: Callable[[Row], str]
    """The value, cause and remedy for a row that breaks it."""
    derived: pd.Series | None = None
    """A quantity worked out for each row, to check in place of the column itself."""
    severity: str = "critical"
    """Great Expectations' own levels. Only a `critical` breach stops the run."""

    @property
    def derived_name(self) -> str:
        """That of the derived quantity's column."""
        assert self.derived is not None
        return str(self.derived.name or f"{self.column}: {self.expectation}")


def holds(
    column: str, expectation: str, condition: pd.Series, explain: Callable[[Row], str]
) -> Check:
    kind = "ExpectColumnValuesToBeInSet"
    derived = condition.astype(bool).rename(None)
    return Check(column, expectation, kind, {"value_set": [True]}, explain, derived)


@dataclass(frozen=True)
class Suite:
    table: str
    rows: pd.DataFrame
    checks: list[Check]
    wide_column: str | None = None
    """The column whose cells, in a wide file, stand under `source_column`."""
    part: str = ""
    """What tells it from the table's contract, if it is another suite."""
    whole_rows: bool = False
    """Whether its checks may use any column."""

    def request(self) -> Request:
        if self.whole_rows:
            asked = [(check.kind, check.arguments) for check in self.checks]
            origins = [name for name in self.rows if name.startswith("source_")]
            return self.rows.drop(columns=origins).reset_index(drop=True), asked
        columns, expectations = {}, []
        for check in self.checks:
            arguments = check.arguments
            if check.derived is not None:
                name = check.derived_name
                columns[name], arguments = check.derived, arguments | {"column": name}
            else:
                for name in arguments.get("column_list") or [arguments["column"]]:
                    columns[name] = self.rows[name]
            expectations.append((check.kind, arguments))
        return pd.DataFrame(columns, index=self.rows.index).reset_index(drop=True), expectations


@dataclass
class Findings:
    results: list[Row] = field(default_factory=list)
    """The rows of a stage's `checks` table."""
    messages: list[str] = field(default_factory=list)
    breaches: int = 0
    warnings: list[str] = field(default_factory=list)
    """Of the breaches that do not stop the run."""
    reported: set[tuple[str, int, str]] = field(default_factory=set)
    """Unreadable cells (file, row, column), which are not to be reported again as blanks."""

    def add(self, messages: Iterable[str], count: int, what: str) -> None:
        self.breaches += count
        self.messages += messages
        if count > _MAX_SHOWN:
            self.messages.append(f"... and {count - _MAX_SHOWN:,} more like it ({what}).")

    def add_rows(self, rows: pd.DataFrame, describe: Callable[[Row], str], what: str) -> None:
        self.add(map(describe, rows.head(_MAX_SHOWN).to_dict("records")), len(rows), what)

    def listing(self) -> str:
        return "\n".join(f"  {message}" for message in self.messages)


def evaluate(
    suites: Iterable[Suite], findings: Findings | None = None, find: Finder | None = None
) -> Findings:
    findings, find = findings or Findings(), find or partial(engine.SHARED.ask, "breaches")
    suites = [suite for suite in suites if suite.checks and not suite.rows.empty]
    checks = [(suite, check) for suite in suites for check in suite.checks]
    breaches = find([suite.request() for suite in suites]) if suites else []
    for (suite, check), positions in zip(checks, breaches, strict=True):
        record(findings, suite, check, positions)
    return findings


def record(findings: Findings, suite: Suite, check: Check, positions: list[int]) -> None:
    findings.results.append(
        {
            "table": suite.table,
            "column": check.column,
            "expectation": check.expectation,
            "rows": len(suite.rows),
            "breaches": len(positions),
            "success": not positions,
            "severity": check.severity,
        }
    )
    if not positions:
        return
    rows = suite.rows.iloc[positions]
    if check.derived is not None:
        rows = rows.assign(**{check.derived_name: check.derived.to_numpy()[positions]})
    if "source_file" not in rows:
        rows = rows.assign(source_file=suite.table, source_row=[at + 1 for at in positions])
    if findings.reported and "source_row" in rows:
        cells = zip(rows["source_file"], rows["source_row"], strict=True)
        again = pd.Series(
            [(*cell, check.column) in findings.reported for cell in cells], rows.index
        )
        rows = rows[~(again & rows.get(check.column, again).isna())]

    repeats: dict[object, int] = {}
    if check.kind == "ExpectColumnValuesToBeInSet" and check.derived is None:
        # A name that is unknown is one mistake, in however many rows it stands.
        repeats = rows[check.column].value_counts().to_dict()
        rows = rows.drop_duplicates(check.column)

    def describe(row: Row) -> str:
        written = row.get("source_column") if check.column == suite.wide_column else None
        column = check.column if pd.isna(written) else written
        count = repeats.get(row.get(check.column), 1)
        again = f" It stands in {count:,} rows." if count > 1 else ""
        return f"{place(row, column)}: {check.explain(row)}{again}"

    if check.severity == "critical":
        findings.add_rows(rows, describe, f"{suite.table}, {check.column}: {check.expectation}")
    elif check.severity == "warning" and len(rows):
        more = f" There are {len(rows) - 1:,} more like it." if len(rows) > 1 else ""
        findings.warnings.append(describe(rows.head(1).to_dict("records")[0]) + more)


def place(row: Row, column: Any) -> str:
    number = row.get("source_row")
    parts = [row["source_file"], None if pd.isna(number) else f"row {int(number or 0)}"]
    parts.append(None if pd.isna(column) or not column else f"column '{column}'")
    return ", ".join(part for part in parts if part)
