"""Putting into a new run all that it needs to stand alone."""

import logging
import shutil
from functools import partial

from plimsoll.data_contracts.fetching import fetch, with_retries
from plimsoll.data_contracts.sources import Source
from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError, PlimsollError
from plimsoll.flows.engine.request import StudyFile
from plimsoll.warehouse.headline import from_tables, hardest
from plimsoll.warehouse.ledger import Entry
from plimsoll.warehouse.manifest import MANIFEST, PREVIOUS, STUDY, encode
from plimsoll.warehouse.official import last_month, official_runs, previous_quarter
from plimsoll.warehouse.runs import DamagedError, Run
from plimsoll.warehouse.store import Warehouse

log = logging.getLogger("plimsoll")
_REPORTED = ("simulate/losses", "capital/ratios", "capital/summary")


def fetch_inputs(run: Run, study: Study, file: StudyFile, scheduled: bool) -> None:
    (run.folder / STUDY).write_bytes(file.content)
    problems = []
    suites = {
        f"{table}.expectations": Source(path=source.expectations)
        for table, source in study.sources.items()
        if source.expectations
    }
    for table, wanted in (study.sources | suites).items():
        into = run.folder / "inputs" / table
        attempt = partial(fetch, table, wanted, file.path.parent, into, study.as_of)
        try:
            fetched = with_retries(attempt, into, study.schedule, scheduled)
        except InputError as error:
            problems.append(str(error))
            continue
        run.manifest.sources[table] = [
            {"origin": source.origin, "file": source.file.relative_to(run.folder).as_posix()}
            for source in fetched
        ]
    if problems:
        raise InputError("\n".join(problems))


def copy_inputs(run: Run, origin: Run) -> None:
    for file in origin.manifest.inputs:
        origin.copy(file, run.folder)
    run.manifest.sources = origin.manifest.sources
    run.manifest.previous = origin.manifest.previous
    run.manifest.comparison, run.manifest.trend = origin.manifest.comparison, origin.manifest.trend
    run.manifest.rerun_of = origin.id


def earlier_quarter(run: Run, stored: list[Run], warehouse: Warehouse) -> Run | None:
    """The run to compare with. The manifest says which it is, and lists the official ones."""
    manifest, ledger = run.manifest, warehouse.ledger()
    manifest.trend = [
        {"run": entry.run, "as_of": entry.as_of} | hardest(entry.headline)
        for entry in official_runs(ledger, manifest.name)
        if 0 < last_month(entry.as_of) < last_month(manifest.as_of)
    ]
    found = previous_quarter(run, stored, ledger)
    if isinstance(found, Entry):
        approval = {"approved": found.user, "on": str(found.time)[:10]}
        manifest.comparison = {"run": found.run, "as_of": found.as_of, **approval}
        try:
            return warehouse.run(str(found.run))
        except PlimsollError as error:  # no trial may stand in for it
            log.warning("No comparison with the previous quarter. %s", error)
            return None
    if found:
        manifest.comparison = {"run": found.id, "as_of": found.manifest.as_of}
    return found


def keep_previous(run: Run, previous: Run) -> None:
    """Copy what the report compares with."""
    from plimsoll.tasks.loaders.causes import COMPARED

    try:
        for table in {*COMPARED, *_REPORTED} & set(previous.tables):
            previous.copy(f"{table}.parquet", run.folder / PREVIOUS)
        (run.folder / PREVIOUS).mkdir(exist_ok=True)
        (run.folder / PREVIOUS / MANIFEST).write_bytes(encode(previous.manifest.record()))
        run.manifest.previous = previous.id
    except DamagedError as error:
        shutil.rmtree(run.folder / PREVIOUS, ignore_errors=True)
        log.warning("No comparison with the previous quarter. %s", error)


def keep_headline(run: Run) -> None:
    run.manifest.headline = from_tables(run)


def require_fresh_inputs(run: Run, previous: Run) -> None:
    """Undated inputs cannot be seen to be late, but they can be seen not to have changed."""

    def checksums(of: Run, table: str) -> list[str]:
        return [of.manifest.inputs[source["file"]] for source in of.manifest.sources.get(table, [])]

    tables = list(run.manifest.sources)
    same = [table for table in tables if checksums(run, table) == checksums(previous, table)]
    if same == tables and not {"default_rates", "macro"} & set(tables):
        raise InputError(
            f"The data for {run.manifest.as_of} are late: {', '.join(same)} are the very files of "
            f"{previous.id}. Update them, or run with --as-of {run.manifest.as_of} to accept them."
        )
