"""A study's own suites, in Great Expectations' JSON; and the built-in ones in that form."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.expectations.declared import column_checks, shown, unique
from plimsoll.data_contracts.expectations.engine import Engine
from plimsoll.data_contracts.expectations.proportions import proportions_of
from plimsoll.data_contracts.expectations.suites import Check, Findings, Row, Suite, record
from plimsoll.data_contracts.schema import Input
from plimsoll.errors import InputError, suggest

_SEVERITIES = ("critical", "warning", "info")
_HOW = "`plimsoll check STUDY --suites DIR` writes suites to start from"


def read_suite(table: str, origin: str, content: bytes) -> list[Row]:
    """The suite's rows of `ingest/expectations`."""
    where = f"inputs.{table}.expectations, {origin}"
    try:
        suite = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{where}, line {error.lineno}: not JSON: {error.msg}. {_HOW}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{where}: not JSON in UTF-8. {_HOW}.") from None
    listed = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(listed, list):
        raise InputError(f"{where}: a suite has a list called `expectations`. {_HOW}.")
    return [
        {"input": table, "file": origin, "number": number}
        | _expectation(f"{where}, expectation {number}", entry)
        for number, entry in enumerate(listed, 1)
    ]


def _expectation(where: str, entry: Any) -> Row:
    entry = entry if isinstance(entry, dict) else {}
    kind, arguments = entry.get("type", entry.get("expectation_type")), entry.get("kwargs", {})
    if not (isinstance(kind, str) and isinstance(arguments, dict)):
        raise InputError(f"{where}: give it a `type` and its `kwargs`. {_HOW}.")
    severity = entry.get("severity", arguments.pop("severity", "critical"))
    if severity not in _SEVERITIES:
        raise InputError(f"{where}: its `severity` must be one of {', '.join(_SEVERITIES)}.")
    arguments.pop("batch_id", None)
    written = json.dumps(arguments, sort_keys=True)
    # An auditor recomputes other people's runs, so a stored suite must run no code, and fetch none.
    condition, parser = arguments.get("row_condition"), arguments.get("condition_parser")
    is_code = isinstance(condition, str) and not str(parser).startswith("great_expectations")
    if is_code or "pass_through" in written or re.search(r'"\$(ref|schema)": "[^#]', written):
        raise InputError(
            f"{where}: a pandas `row_condition` can run code, and a `$ref` can fetch a page. Write "
            'the condition as col("rwa") > 0 with "condition_parser": "great_expectations", or '
            "write the schema out."
        )
    return {"type": kind, "kwargs": written, "severity": severity}


def own_suites(stored: pd.DataFrame | None, tables: Mapping[str, pd.DataFrame]) -> Iterator[Suite]:
    """From `ingest/expectations`. Each sees its input's columns, and the proportions of those."""
    for name, entries in () if stored is None else stored.groupby("input", sort=False):
        if name not in tables:
            continue
        spec, rows = catalog.inputs()[name], tables[name]
        columns = dict.fromkeys(set(spec.column_names) - set(rows), float("nan"))
        if "bank" in rows:
            columns |= {it.name: it.values(tables) for it in proportions_of(name)}
        checks = [_check(entry) for entry in entries.to_dict("records")]
        wide = spec.wide[1] if spec.wide else None
        yield Suite(name, rows.assign(**columns), checks, wide, "own", whole_rows=True)


def _check(entry: Row) -> Check:
    arguments = json.loads(entry["kwargs"])
    column = str(arguments.get("column") or arguments.get("column_A") or "")
    terms = ", ".join(f"{key} {value}" for key, value in arguments.items() if key != "column")
    expected = f"{entry['type']} ({terms[:200]})" if terms else entry["type"]
    named = f"expectation {entry['number']} of {entry['file']}, {expected}"

    def explain(row: Row) -> str:
        value = f"{shown(row[column])} breaks" if column in row else "it breaks"
        return f"{value} {named}. Correct the data, or the suite."

    kind = "".join(word[:1].upper() + word[1:] for word in entry["type"].split("_"))
    return Check(column, named, kind, arguments, explain, severity=entry["severity"])


def evaluate_own(suites: list[Suite], findings: Findings) -> None:
    """Unlike the built-in ones, these may be of any kind, and may fail without a row to blame."""
    engine = Engine("--whole")
    try:
        for suite in suites:
            verdicts = engine.ask("verdicts", *suite.request())
            for check, verdict in zip(suite.checks, verdicts, strict=True):
                _record_verdict(findings, suite, check, verdict)
    finally:
        engine.stop()


def _record_verdict(findings: Findings, suite: Suite, check: Check, verdict: Row) -> None:
    if "error" in verdict:
        known = [name for name in suite.rows if not name.startswith("source_")]
        cause = verdict["error"].rstrip(".") + "."
        if check.column and check.column not in known:
            cause = f"there is no column '{check.column}'. {suggest(check.column, known)}"
        raise InputError(f"[inputs.{suite.table}]: {check.expectation} cannot be tested: {cause}")
    if verdict["success"] or verdict["rows"]:
        record(findings, suite, check, [] if verdict["success"] else verdict["rows"])
        return
    found = f"found {verdict['observed']}, which breaks {check.expectation}"
    whole = replace(check, explain=lambda row: f"{found}. Correct the data, or the suite.")
    record(findings, replace(suite, rows=suite.rows.assign(source_row=None)), whole, [0])


def starting_suite(table: Input) -> str:
    """The built-in expectations that hold whatever the other inputs, as a suite in JSON."""
    checks = [check for column in table.columns for check in column_checks(column, None)]
    checks += [unique(table)] if table.key else []
    for proportion in proportions_of(table.name):
        check = proportion.check(pd.Series(dtype=float))
        arguments = {"column": proportion.name, **check.arguments}
        checks.append(replace(check, arguments=arguments, severity="warning"))
    expectations = [
        {
            "type": re.sub(r"(?<!^)(?=[A-Z])", "_", check.kind).lower(),
            "kwargs": check.arguments,
            "severity": check.severity,
        }
        for check in checks
    ]
    return json.dumps({"name": table.name, "expectations": expectations}, indent=2) + "\n"
