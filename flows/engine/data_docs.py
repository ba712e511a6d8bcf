"""Great Expectations' Data Docs for a stored run, made to load nothing from anywhere."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.expectations.engine import Engine
from plimsoll.data_contracts.expectations.suites import Suite
from plimsoll.errors import InputError
from plimsoll.flows.engine.computing import hand_over_suites
from plimsoll.flows.engine.request import stored_study
from plimsoll.report.data_docs import masked, write_site
from plimsoll.tasks import validate
from plimsoll.tasks.pipeline import READING
from plimsoll.tasks.stage import Context
from plimsoll.warehouse.runs import Run


def write_data_docs(run: Run, folder: Path) -> None:
    requests, notes = {}, {}
    for suite in _suites(run):
        if suite.checks and not suite.rows.empty:
            name = "-".join(filter(None, (suite.table.replace("/", "-"), suite.part)))
            while name in requests:
                name += "-more"
            requests[name] = _masked_request(suite)
            notes[name] = [
                (check.column, check.expectation, check.severity) for check in suite.checks
            ]
    if not requests:
        raise InputError(f"Run {run.id} stopped before any table was read, so none was checked.")
    engine = Engine("--whole")
    try:
        with tempfile.TemporaryDirectory(prefix="plimsoll-") as generated:
            engine.ask("data_docs", generated, requests)
            pages = {
                name: Path(generated, "validations", name).rglob("*.html") for name in requests
            }
            synthetic = " (synthetic data)" if run.setting("synthetic") else ""
            write_site(f"Data contracts of {run.id}{synthetic}", pages, notes, folder)
    finally:
        engine.stop()


def _masked_request(suite: Suite) -> tuple[Any, list[tuple[str, dict[str, Any]]]]:
    rows, expectations = suite.request()
    for column in rows.select_dtypes("str"):
        rows[column] = rows[column].map(masked, na_action="ignore")
    for position, (kind, arguments) in enumerate(expectations):
        if known := [
            masked(value) for value in arguments.get("value_set") or () if isinstance(value, str)
        ]:
            expectations[position] = kind, arguments | {"value_set": known}
    severities = (check.severity for check in suite.checks)
    return rows, [
        (kind, arguments | {"severity": severity})
        for (kind, arguments), severity in zip(expectations, severities, strict=True)
    ]


def _suites(run: Run) -> Iterator[Suite]:
    """The suites that the run's tables were held to; those that it failed on too."""
    study = stored_study(run)
    passed = any(stage.name == "validate" and stage.done for stage in run.manifest.stages)
    yield from validate.suites_of(Context(validate.STAGE, study, run, run.folder), passed)
    declared = catalog.tables()
    for stage in run.manifest.stages:
        if stage.name not in READING:
            tables = {declared[name]: run.table(name) for name in stage.tables if name in declared}
            yield from hand_over_suites(stage.name, tables, run)
