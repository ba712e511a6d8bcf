"""Queries, on SQLite and on a PostgreSQL cluster that the tests start on loopback."""

import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from itertools import count
from pathlib import Path
from urllib.parse import quote

import pyarrow.parquet as pq
import pytest

from plimsoll.data_contracts import databases
from plimsoll.data_contracts.fetching import fetch
from plimsoll.data_contracts.sources import Source
from plimsoll.errors import InputError, TransientError
from tests.support import ON_WINDOWS
from tests.support.inputs import read_files, records, unreadable

PASSWORD = "s3cr@t/w:rd%"
TABLE = """
create table rates (day date, sector text, rate numeric(6, 3));
insert into rates values
    ('2020-06-30', '001', 1.234), ('2020-03-31', '001', 2), ('2020-03-31', 'x''; --', 1.1);
"""
TRUE = [("2020Q1", "x'; --", 0.011), ("2020Q1", "001", 0.02), ("2020Q2", "001", 0.01234)]


@pytest.fixture(scope="module")
def postgres():
    """The URL of a throwaway cluster, whose password is ${DB_PASSWORD}."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "PostgreSQL is not installed"
        )
    import psycopg

    programs, user = (
        Path(found).resolve().parent,
        "postgres" if not ON_WINDOWS and os.geteuid() == 0 else None,
    )
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)

        def call(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, capture_output=True)

        call(
            "initdb", "-U", "owner", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "-N"
        )
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        call("pg_ctl", "-o", options, "-l", "log", "-w", "start")
        try:
            keys = {"host": "127.0.0.1", "port": port, "dbname": "postgres"}
            with psycopg.connect(user="owner", password=PASSWORD, **keys) as connection:
                connection.execute(TABLE)
            yield f"postgresql://owner:${{DB_PASSWORD}}@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "register.db")) as connection:
        connection.executescript(TABLE)
    return "sqlite:///register.db"


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Runs a query, and gives the stored file."""
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    calls = count()

    def stored(database, query, **keys):
        source = Source(database=database, query=query, **keys)
        return fetch("rates", source, tmp_path, tmp_path / str(next(calls)), "2020Q2")[0].file

    return stored


def test_a_query_reads_as_a_file_does(ask, database):
    file = ask(
        database, "select * from rates where sector like '%' and ':a' < '{as_of}' || 'z' or true;"
    )
    assert records(read_files("default_rates", [file], unit="percent")) == TRUE


def test_the_same_data_give_the_same_bytes_in_any_order(ask, database):
    files = [ask(database, f"select * from rates order by rate {way}") for way in ("asc", "desc")]
    assert files[0].name == files[1].name
    assert files[0].read_bytes() == files[1].read_bytes()


@pytest.mark.parametrize(
    "query",
    [
        "delete from rates returning *",
        "with gone as (delete from rates returning *) select * from gone",
        "select 1; commit; begin read write; delete from rates; commit",
        "drop table rates",
    ],
)
def test_a_query_cannot_write(ask, database, query):
    before = ask(database, "select * from rates").read_bytes()
    with pytest.raises(InputError):
        ask(database, query)
    assert ask(database, "select * from rates").read_bytes() == before


def test_sqlite_creates_no_file(ask, sqlite, tmp_path):
    with pytest.raises(InputError):
        ask(sqlite, f"vacuum into '{tmp_path / 'copy.db'}'")
    with pytest.raises(InputError, match="no SQLite file"):
        ask("sqlite:///absent.db", "select 1")
    assert [it.name for it in tmp_path.glob("*.db")] == ["register.db"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("select * from absent", "absent"),
        ("select * from rates where false", "no rows"),
        ("select rate, rate from rates", "two columns"),
    ],
)
def test_a_bad_query_is_not_tried_again(ask, database, query, cause):
    with pytest.raises(InputError, match=cause):
        ask(database, query)


def test_a_slow_query_is_stopped(ask, database):
    endless = "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n"
    with pytest.raises(TransientError):
        ask(database, endless, timeout=0.1)


def test_a_column_may_mix_numbers_and_text(ask, sqlite, monkeypatch):
    monkeypatch.setattr(databases, "_ROWS_AT_A_TIME", 1)
    rows = "(2017, null), (2018, 1.234), (2019, 2), (2020, 'oops')"
    found = read_files(
        "macro", [ask(sqlite, f"with t(year, a) as (values {rows}) select * from t")]
    )
    assert records(found, "value") == [(1.234,), (2,), (None,)]
    assert unreadable(found, "value") == [("oops",)]


def test_a_wrong_password_is_not_tried_again_or_shown(ask, postgres, monkeypatch):
    monkeypatch.setenv("DB_URL", postgres.replace("${DB_PASSWORD}", "hunter2"))
    with pytest.raises(InputError, match="authentication") as refused:
        ask("${DB_URL}", "select 1")
    assert "hunter2" not in str(refused.value)


def test_a_database_s_message_does_not_show_the_password(ask, postgres):
    with pytest.raises(InputError, match=r"\$\{DB_PASSWORD\}") as refused:
        ask(postgres, f"select '{PASSWORD}'::int")
    assert "s3cr" not in str(refused.value)


def test_a_database_that_is_down_may_come_back(ask):
    pytest.importorskip("psycopg")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(TransientError):
            ask(f"postgresql://me@127.0.0.1:{deaf.getsockname()[1]}/db", "select 1")


def in_zone(postgres, zone):
    return f"{postgres}?options=-c%20timezone%3D{zone}"


@pytest.mark.parametrize(
    ("zone", "moment", "day"),
    [
        ("Europe/Copenhagen", "2024-10-01 00:00+02", "2024-10-01"),
        ("Europe/Copenhagen", "2024-10-01 00:12:34+02", "2024-10-01"),
        ("Europe/Copenhagen", "2024-09-30 23:59:59+00", "2024-09-30"),
        ("America/New_York", "2024-10-01 00:00+00", "2024-10-01"),
        ("America/New_York", "2024-09-30 23:59:59-04", "2024-09-30"),
        ("America/Los_Angeles", "2024-10-01 00:00-04", "2024-10-01"),
        ("UTC", "2024-09-30 00:00+02", "2024-09-29"),
    ],
)
def test_a_moment_keeps_its_quarter(ask, postgres, zone, moment, day):
    query = f"select timestamptz '{moment}' as day union all select null"
    assert pq.read_table(ask(in_zone(postgres, zone), query))["day"].to_pylist() == [day, None]


@pytest.mark.parametrize("moment", ["2024-10-01 00:00+02", "2024-09-30 23:59:59-04"])
def test_a_moment_whose_quarter_depends_on_an_unknown_zone_is_refused(ask, postgres, moment):
    with pytest.raises(InputError, match="day AT TIME ZONE"):
        ask(in_zone(postgres, "UTC"), f"select timestamptz '{moment}' as day")


def test_a_pooled_session_is_left_as_it_was(ask, postgres, monkeypatch):
    """A pooler hands the same session to the next client, as this pool of one does."""
    address = postgres.replace("${DB_PASSWORD}", quote(PASSWORD, safe=""))
    engine = databases._engine(in_zone(address, "Asia/Tokyo"), 10, Path())
    close = engine.dispose
    monkeypatch.setattr(engine, "dispose", lambda: None)
    monkeypatch.setattr(databases, "_engine", lambda *arguments: engine)
    names = ("transaction_read_only", "statement_timeout", "timezone")
    settings = ", ".join(f"current_setting('{name}') as {name}" for name in names)
    query = f"select pg_backend_pid() as session, {settings}"
    (during,) = pq.read_table(ask(postgres, query)).to_pylist()
    with engine.connect() as connection:
        after = connection.exec_driver_sql(query).one()
    close()
    assert during["transaction_read_only"] == "on" and during["statement_timeout"] != "0"
    assert after == (during["session"], "off", "0", "Asia/Tokyo")


def test_the_timeout_is_for_the_whole_query(ask, postgres, monkeypatch):
    monkeypatch.setattr(databases, "_ROWS_AT_A_TIME", 1)
    with pytest.raises(TransientError):
        ask(postgres, "select i, pg_sleep(0.1) from generate_series(1, 20) i", timeout=0.5)
