"""Pruning beside readers, backups and a full disk, and runs from a colleague's warehouse."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from plimsoll.warehouse import audit, bundle, files, official, query
from plimsoll.warehouse.manifest import MANIFEST, PREVIOUS, STUDY
from plimsoll.warehouse.store import Warehouse, entry_for
from tests.support import run_study
from tests.support.records import bare_run, writing


@pytest.fixture
def trial(warehouse, cli):
    """One that `prune` would remove."""
    trial = bare_run(warehouse)
    assert cli("approve", bare_run(warehouse).id, "--note", "Committee").code == 0
    return trial


@pytest.fixture
def restored(trial, tmp_path, cli):
    """Pruned, and then put back from a backup."""
    backup = shutil.copytree(trial.folder, tmp_path / "backup")
    assert cli("prune").code == 0
    backup.rename(trial.folder)
    return trial


def test_a_pruned_run_that_is_back_is_noted_and_must_be_entered_to_be_approved(restored, cli):
    assert "yet its folder is here" in cli("verify").out
    assert restored.id in cli("runs", "--status", "pruned").out
    refused = cli("approve", restored.id, "--note", "Resubmission")
    assert refused.code == 2 and f"plimsoll moved {restored.id}" in refused.err
    assert cli("moved", restored.id, "--note", "Restored").code == 0
    assert cli("approve", restored.id, "--note", "Resubmission").code == 0
    shutil.rmtree(restored.folder)
    assert cli("verify").code == cli("trend").code == 1


def test_a_run_that_an_earlier_release_approved_though_pruned_cannot_vanish(
    restored, warehouse, cli
):
    store = Warehouse(warehouse)
    with store.writing():
        store.append(entry_for("approved", restored, note="Resubmission"))
    assert cli("verify").code == 0
    shutil.rmtree(restored.folder)
    assert f"{restored.id}: missing" in cli("verify").out and cli("trend").code == 1


@pytest.mark.parametrize(
    ("command", "module", "step"),
    [
        ("export", audit, "audit"),
        ("export", bundle, "checksums"),
        ("export", bundle, "Ledger"),
        ("approve", audit, "checksum"),
        ("show", audit, "audit"),
    ],
)
def test_a_run_pruned_under_a_reader_is_said_to_be_pruned(
    trial, warehouse, tmp_path, monkeypatch, cli, command, module, step
):
    real = getattr(module, step)

    def prune_first(*arguments, **options):
        official.prune(Warehouse(warehouse))
        return real(*arguments, **options)

    monkeypatch.setattr(module, step, prune_first)
    more = {"export": ["-o", tmp_path / "a.zip"], "approve": ["--note", "x"], "show": []}
    result = cli(command, trial.id, *more[command])
    assert result.code == 1 and "was pruned" in result.err and "damaged" not in result.err
    assert not (tmp_path / "a.zip").exists()


@pytest.mark.parametrize("step", ["_holds", "_one_select"])
def test_a_query_beside_a_prune_answers_for_the_runs_that_remain(
    study, first, warehouse, monkeypatch, cli, step
):
    run_study(study, warehouse, until="ingest")
    assert cli("approve", first.id, "--note", "x").code == 0
    real = getattr(query, step)

    def prune_first(*arguments):
        official.prune(Warehouse(warehouse))
        return real(*arguments)

    monkeypatch.setattr(query, step, prune_first)
    result = cli("sql", "SELECT DISTINCT run_id FROM ingest.banks", "--format", "csv")
    assert (result.code, result.out) == (0, f"run_id\n{first.id}\n"), result.err


@pytest.mark.parametrize("has_reserve", [True, False])
def test_prune_frees_a_full_disk_or_says_how_little_it_needs(
    trial, warehouse, monkeypatch, cli, has_reserve
):
    def used():
        return sum(file.stat().st_size for file in warehouse.rglob("*") if file.is_file())

    def write_if_it_fits(file, content):
        if used() + len(content) > capacity:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(file, content)

    if not has_reserve:
        Warehouse(warehouse).reserve.unlink()
    capacity, write = used(), Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", write_if_it_fits)
    result = cli("prune")
    assert trial.folder.exists() != has_reserve and cli("verify").code == 0
    assert result.code == 0 if has_reserve else " kB, and prune again" in result.err


def test_a_folder_in_use_stays_for_the_next_prune_and_the_others_go(
    trial, warehouse, monkeypatch, cli
):
    other, rename = bare_run(warehouse), Path.replace

    def held_open(source, target):
        if source == trial.folder:
            error = OSError(errno.EACCES, "In use", str(source), None, str(target))
            error.winerror = 32
            raise error
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", held_open)
        patch.setattr(files, "_WAITS", ())
        result = cli("prune")
    assert result.code == 1 and f"another program has {trial.id} open" in result.err
    assert result.out == f"Removed {other.id}.\n"
    assert cli("prune").out == f"Removed {trial.id}.\n"
    assert [it.event for it in Warehouse(warehouse).ledger().entries].count("pruned") == 2


@pytest.mark.parametrize("how", ["renamed", "in place of an archived one", "drawing on a namesake"])
def test_a_colleagues_run_is_refused_as_a_clash_of_ids(warehouse, tmp_path, cli, how):
    ours, theirs = bare_run(warehouse), bare_run(tmp_path / "theirs")
    name = "bare-2024Q4-101"
    if how == "in place of an archived one":
        shutil.rmtree(ours.folder)
        assert cli("moved", name := ours.id, "--note", "Archived").code == 0
    elif how == "drawing on a namesake":
        with writing(tmp_path / "theirs", "2025Q1", previous=theirs.id) as writer:
            (writer.run.folder / PREVIOUS).mkdir()
            theirs.copy(STUDY, writer.run.folder / PREVIOUS)
            shutil.copy(theirs.folder / MANIFEST, writer.run.folder / PREVIOUS)
            writer.record_inputs()
            writer.end("finished")
        theirs, name = writer.run, writer.run.id
    shutil.copytree(theirs.folder, warehouse / "runs" / name)
    result = cli("moved", name, "--note", "From Ann")
    assert result.code == 1 and f"The id {ours.id} is taken" in result.err
    assert "damaged" not in result.err and "altered" not in cli("verify").out
