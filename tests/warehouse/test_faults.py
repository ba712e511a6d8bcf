import errno
import os
import shutil
import signal
import subprocess

import pytest

import plimsoll
from plimsoll.warehouse import files
from plimsoll.warehouse.files import checksums
from plimsoll.warehouse.store import Warehouse
from tests.support import (
    ON_WINDOWS,
    child_environment,
    command_line,
    computed,
    edit,
    posix_only,
    read_only,
    run_study,
    table_checksums,
    without_root,
)
from tests.support.servers import eventually


def test_death_at_any_write_leaves_a_sound_warehouse(study, first, warehouse, monkeypatch, cli):
    """A copy of the warehouse at each flush is what a kill there would leave."""
    copies = []

    def copy_warehouse(path):
        if path.is_dir() or "manifest" in path.name:
            copies.append(shutil.copytree(warehouse, warehouse.with_name(f"at-{len(copies)}")))

    with monkeypatch.context() as patch:
        patch.setattr(files, "flush", copy_warehouse)
        run_study(study, warehouse)
    assert len(copies) > 40
    for copy in copies:
        assert cli("verify", "--warehouse", copy).code == 0
    for copy in copies[::7]:
        assert cli("rerun", "latest", "--direct", "--warehouse", copy).code == 0
        assert table_checksums(plimsoll.open_run("latest", copy)) == table_checksums(first)
        assert not list((copy / ".work").glob("draft-*/"))


@pytest.mark.parametrize(
    ("how", "status"),
    [
        (getattr(signal, "SIGKILL", signal.SIGTERM), "interrupted"),
        pytest.param(signal.SIGINT, "failed", marks=posix_only("Ctrl-C for one process")),
    ],
)
def test_a_stopped_run_keeps_its_stages(study, warehouse, cli, how, status):
    edit(study, "[simulate]", "[cimdo]\ncorrelation = 0.3\n[simulate]")
    edit(study, "draws = 4000", "draws = 400000")
    with subprocess.Popen(
        command_line("run", study, "--direct"),
        stderr=subprocess.PIPE,
        text=True,
        env=child_environment(),
        preexec_fn=None if ON_WINDOWS else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("cimdo"))
        process.send_signal(how)
        said = process.stderr.read()
    assert process.returncode != 0 and "Traceback" not in said
    if how == signal.SIGINT:
        assert said.splitlines()[-1] == "plimsoll rerun small-2024Q4-002 --direct"
    eventually(lambda: status in cli("runs").out, 20)  # Windows frees a dead one's locks later
    assert cli("verify").code == 0
    assert cli("rerun", "latest", "--direct").code == 0
    assert computed(plimsoll.open_run()) == ["simulate", "capital"]


@pytest.mark.parametrize("room", [0, 5, 25, 41, 42, 43, 60, 90])
def test_a_full_disk_loses_nothing(study, first, monkeypatch, cli, room):
    writes = iter(range(room))

    def fill_up(path):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(files, "flush", fill_up)
        result = cli("run", study, "--direct")
    assert result.code == 1 and "No space left" in result.err and "Free some" in result.err
    assert cli("verify").code == 0
    assert cli("rerun", "latest", "--direct").code == 0
    assert table_checksums(plimsoll.open_run()) == table_checksums(first)


def test_a_read_only_warehouse_can_be_audited_and_refuses_a_run(study, warehouse):
    def call(*arguments):
        command = without_root(command_line(*arguments))
        return subprocess.run(command, capture_output=True, text=True, env=child_environment())

    with read_only(warehouse):
        refused = call("run", study)
        assert refused.returncode == 1 and "Cannot write to the warehouse" in refused.stderr
        assert call("verify").returncode == 0
        assert call("sql", "FROM capital.ratios").returncode == 0


def test_a_damaged_table_is_never_read_or_reused(study, first, warehouse, cli):
    sound = table_checksums(first)
    (first.folder / "project" / "pods.parquet").write_bytes(b"PAR1")
    shown = cli("show", first.id, "project/pods")
    assert shown.code == 1 and "project/pods.parquet is not as it was written" in shown.err
    assert cli("rerun", first.id, "--stage", "capital", "--direct").code == 0
    again = plimsoll.open_run()
    assert computed(again) == ["project", "capital"] and table_checksums(again) == sound


def test_a_rerun_refuses_altered_inputs(first, cli):
    edit(first.input_files("banks")[0][1], "North,90", "North,99")
    result = cli("rerun", "latest", "--direct")
    assert result.code == 1 and "banks.csv is not as it was written" in result.err


@pytest.mark.parametrize("command", [["runs"], ["verify"], ["run", "--direct"], ["sql", "FROM x"]])
def test_a_newer_format_is_refused_by_name(first, warehouse, cli, command):
    (warehouse / "FORMAT").write_text("7\n")
    before = checksums(warehouse, warehouse)
    result = cli(*command)
    assert result.code == 2 and "format 7" in result.err and "Upgrade" in result.err
    assert checksums(warehouse, warehouse) == before


def test_a_damaged_newest_run_does_not_let_an_older_pass_as_latest(study, warehouse, cli):
    (run_study(study, warehouse).folder / "manifest.json").write_text("{")
    assert cli("show", "latest").code == 1
    assert "damaged" in cli("runs").out
    assert len(Warehouse(warehouse).runs()) == 1


def test_our_own_fault_is_owned_up_to_in_any_command(first, cli, monkeypatch):
    monkeypatch.setattr(Warehouse, "runs", lambda self: 1 / 0)
    result = cli("runs")
    assert result.code == 1 and "ZeroDivisionError" in result.err and "a fault in" in result.err
