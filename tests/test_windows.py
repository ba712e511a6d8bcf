"""What differs on Windows: imitated on any system, or tried on Windows alone."""

import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime

import pyarrow as pa
import pytest

from plimsoll import terminal
from plimsoll.data_contracts import shares
from plimsoll.data_contracts.expectations.engine import Engine
from plimsoll.data_contracts.fetching import fetch
from plimsoll.data_contracts.readers import formats
from plimsoll.data_contracts.study import decode_study
from plimsoll.errors import InputError, TransientError
from plimsoll.warehouse import files
from plimsoll.warehouse.ledger import LEDGER
from plimsoll.warehouse.store import Warehouse
from tests.support import ON_WINDOWS, PODS_STUDY, edit, pods_study, shell
from tests.support.records import bare_run

on_windows = pytest.mark.skipif(
    not ON_WINDOWS, reason="only Windows keeps others from an open file"
)
BANKS = decode_study(PODS_STUDY.encode(), "study").sources["banks"]


def test_a_note_reaches_the_ledger_as_it_was_typed(warehouse):
    note = "US$$, 5%% up, %PATH% $PATH *"
    assert shell("approve", bare_run(warehouse).id, "--note", note).returncode == 0
    assert Warehouse(warehouse).ledger().entries[-1].note == note


def test_init_expands_wildcards_that_the_shell_left(tmp_path, cli):
    folder = pods_study(tmp_path / "[2025]").parent
    result = cli("init", tmp_path / "new", folder / "*.csv")
    assert result.code == 0 and all(it in result.out for it in ("banks.csv", "exposures.csv"))
    assert "There is no file" in cli("init", tmp_path / "other", folder / "*.xlsx").err


def test_only_a_path_from_home_is_expanded(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        path, note = map(terminal.with_home, ("~/study.toml", "~5% up"))
    assert "~" not in path[:1] and note == "~5% up"


def test_a_path_that_is_too_long_is_named_as_that(tmp_path, warehouse, monkeypatch, cli):
    def allow(characters):
        monkeypatch.setattr(shares, "longest_path", lambda: len(str(warehouse)) + characters)

    study, stored = pods_study(tmp_path / "study"), bare_run(warehouse)
    edit(study, '"small"', f'"{"long" * 12}"')
    for room in (60, 90):  # too little for any run, and too little for this one
        allow(room)
        result = cli("run", study, "--direct")
        assert result.code == 1 and "shorter path" in result.err and "space" not in result.err
    assert Warehouse(warehouse).run_ids() == [stored.id] and cli("verify").code == 0
    allow(0)
    (stored.folder / "manifest.json").unlink()  # as Windows would have it
    assert "shorter path" in cli("show", stored.id).err
    with pytest.raises(InputError, match="shorter path"):
        fetch("banks", BANKS, warehouse, tmp_path / "into", None)


@contextmanager
def held(file, sharing):
    import _winapi

    handle = _winapi.CreateFile(str(file), _winapi.GENERIC_READ, sharing, 0, 3, 0, 0)
    yield
    _winapi.CloseHandle(handle)


@on_windows
def test_an_input_that_another_program_holds_is_tried_again(tmp_path):
    pods_study(tmp_path)
    with held(tmp_path / "banks.csv", 0), pytest.raises(TransientError, match="another program"):
        fetch("banks", BANKS, tmp_path, tmp_path / "into", None)


@on_windows
def test_a_ledger_that_another_program_holds_is_named(warehouse, monkeypatch, cli):
    run = bare_run(warehouse)
    monkeypatch.setattr(files, "_WAITS", ())
    with held(warehouse / LEDGER, 1):
        said = cli("approve", run.id, "--note", "x").err
    assert f"has {LEDGER} open" in said and "space" not in said


def test_a_child_is_out_of_reach_of_ctrl_c():
    if ON_WINDOWS:
        assert terminal.deaf_to_ctrl_c() == {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    else:
        leads = "import os; assert os.getpgrp() == os.getpid()"
        subprocess.run([sys.executable, "-c", leads], check=True, **terminal.deaf_to_ctrl_c())


NEEDS_SQLALCHEMY = """
import sys
from unittest.mock import MagicMock
assert sys.modules.get("sqlalchemy", True)
sys.modules[__name__] = MagicMock()
sys.modules["great_expectations.data_context.types.base"] = MagicMock()
"""


def test_the_checker_starts_again_whole_if_it_cannot_load_quickly(tmp_path, monkeypatch):
    (tmp_path / "great_expectations.py").write_text(NEEDS_SQLALCHEMY)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    engine = Engine()
    try:
        assert engine.ask("verdicts", None, []) == []
    finally:
        engine.stop()


@pytest.mark.parametrize(
    ("zone", "text"), [("Europe/Copenhagen", "2025-01-01 00:00:00"), ("Atlantis", "zone Atlantis")]
)
def test_zoned_dates_are_read_where_arrow_has_no_time_zones(monkeypatch, zone, text):
    cast = formats.pc.cast

    def without_zones(cells, kind, **options):
        if getattr(cells.type, "tz", None) and kind == pa.string():
            raise pa.ArrowInvalid("Cannot locate timezone")
        return cast(cells, kind, **options)

    monkeypatch.setattr(formats.pc, "cast", without_zones)
    times = pa.array([datetime(2024, 12, 31, 23, tzinfo=UTC)], pa.timestamp("s", "UTC"))
    [read] = formats._plain(pa.chunked_array([times.view(pa.timestamp("s", zone))])).to_pylist()
    assert text in read
