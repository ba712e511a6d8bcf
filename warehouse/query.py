"""SQL over all runs, through DuckDB. Nothing can be written, and nothing read but the runs."""

import glob
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import duckdb
import pyarrow as pa

from plimsoll.errors import InputError, PlimsollError, suggest
from plimsoll.warehouse.ledger import Entry
from plimsoll.warehouse.runs import DamagedError, Run
from plimsoll.warehouse.store import Warehouse

_SEALED: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}
_END = re.compile(r";\s*(--.*)?\s*$")
_ABOUT_TABLES = re.compile(r"\bshow\b|information_schema|duckdb_", re.IGNORECASE)


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    rows: list[tuple[Any, ...]]
    left_out: list[str]
    """The runs that failed their check, and whose rows the query did not see."""


def query(warehouse: Warehouse, text: str) -> Answer:
    """Asked again if it missed a run that was pruned meanwhile."""
    while True:
        present = warehouse.run_ids()
        try:
            answer = _answer(warehouse, text, present)
            if set(answer.left_out) <= set(warehouse.run_ids()):
                return answer
        except PlimsollError:
            if set(present) <= set(warehouse.run_ids()):
                raise


def _answer(warehouse: Warehouse, text: str, present: list[str]) -> Answer:
    runs = warehouse.runs()
    tables = list(dict.fromkeys(table for run in runs for table in run.tables))
    # A view opens each of its files, so only those that the query may mean are made.
    everything = _ABOUT_TABLES.search(text)
    meant = [table for table in tables if everything or table.partition("/")[2] in text.casefold()]
    runs = [run for run in runs if _holds(run, meant)]
    left_out = sorted(set(present) - {run.id for run in runs})
    files = defaultdict(list)
    for run in runs:
        for table in set(meant).intersection(run.tables):
            files[table].append(str(run.path(f"{table}.parquet")))
    with duckdb.connect(config=_SEALED) as database:
        try:
            select = _one_select(database, text)
            _describe_runs(database, warehouse, runs)
            for table, stored in files.items():
                _add_view(database, table, stored)
            folder = str(warehouse.runs_folder)
            database.execute("SET allowed_directories = ?", [[folder, glob.escape(folder)]])
            database.execute("SET enable_external_access = false")
            database.execute("SET lock_configuration = true")
            result = database.execute(select)
            return Answer([column[0] for column in result.description], result.fetchall(), left_out)
        except duckdb.CatalogException as error:
            if left_out:
                raise DamagedError(f"{_no_such_table(error, [])}\n{unseen(left_out)}") from None
            raise InputError(_no_such_table(error, tables)) from None
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None


def unseen(run_ids: list[str]) -> str:
    return f"Left out, as not what was written: {', '.join(run_ids)}. `plimsoll verify` says why."


def _holds(run: Run, tables: list[str]) -> bool:
    try:
        for table in set(tables).intersection(run.tables):
            run.content(f"{table}.parquet")
    except DamagedError:
        return False
    return True


def _one_select(database: Any, text: str) -> str:
    statements = database.extract_statements(text)
    kinds = [statement.type for statement in statements]
    if kinds == [duckdb.StatementType.SELECT]:
        return text
    # A PIVOT makes any statement several. What is a query, and no other, parses as a subquery.
    nested = f"FROM (\n{_END.sub('', text)}\n)"
    if kinds and kinds[-1] in (duckdb.StatementType.MULTI, duckdb.StatementType.SELECT):
        with suppress(duckdb.ParserException):
            if len(database.extract_statements(nested)) == len(statements):
                return nested
    raise InputError("The warehouse is read-only: give one SELECT query.")


def _describe_runs(database: Any, warehouse: Warehouse, runs: list[Run]) -> None:
    ledger = warehouse.ledger()
    names = ("name", "as_of", "started", "ended", "user", "trigger", "rerun_of", "digest")
    about = {
        "run_id": [run.id for run in runs],
        "status": [warehouse.status(run) for run in runs],
        **{name: [getattr(run.manifest, name) for run in runs] for name in names},
        "standing": [ledger.standing(run.id) for run in runs],
    }
    events = {
        "run_id" if key.name == "run" else key.name: [
            getattr(entry, key.name) for entry in ledger.entries
        ]
        for key in fields(Entry)
        if key.name != "headline"
    }
    for view, lists in (("runs", about), ("ledger", events)):
        columns = {name: pa.array(values, pa.string()) for name, values in lists.items()}
        database.register(view, pa.table(columns))


def _add_view(database: Any, table: str, files: list[str]) -> None:
    stage, _, short = table.partition("/")
    rows = database.read_parquet(
        [glob.escape(file) for file in files],
        filename=True,
        union_by_name=True,
        hive_partitioning=False,
    )
    rows.project("parse_path(filename)[-3] AS run_id, * EXCLUDE (filename)").create_view(table)
    database.execute(f"CREATE SCHEMA IF NOT EXISTS {_quoted(stage)}")
    database.execute(f"CREATE VIEW {_quoted(stage)}.{_quoted(short)} AS FROM {_quoted(table)}")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _no_such_table(error: Exception, tables: list[str]) -> str:
    named = re.search(r"Table with name \"?([^\s\"]+)", str(error))
    if not named:
        return f"The query failed. {error}"
    known = ["runs", "ledger", *(table.replace("/", ".") for table in tables)]
    return f"No run has a table '{named[1]}'. {suggest(named[1], known)}"
