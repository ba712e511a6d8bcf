"""Windows, macOS, network shares and colleagues, imitated."""

import errno
import os
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from plimsoll.data_contracts.fetching import fetch
from plimsoll.data_contracts.study import decode_study
from plimsoll.errors import InputError, TransientError
from plimsoll.warehouse import files
from plimsoll.warehouse.store import Warehouse
from plimsoll.warehouse.writer import slug
from tests.support import PODS_STUDY, child_environment, command_line, posix_only, without_root
from tests.support.records import bare_run, writing


def windows_error(number, winerror):
    error = OSError(number, os.strerror(number))
    error.winerror = winerror
    return error


def test_a_file_managers_droppings_are_no_damage_and_stay_out_of_a_bundle(warehouse, tmp_path, cli):
    run = bare_run(warehouse)
    for folder in (warehouse, run.folder.parent, run.folder, run.folder / "inputs"):
        for name in (".DS_Store", "Thumbs.db", "desktop.ini", "._manifest.json"):
            (folder / name).write_text("x")
    assert cli("verify").code == cli("export", run.id, "-o", tmp_path / "a.zip").code == 0
    names = zipfile.ZipFile(tmp_path / "a.zip").namelist()
    assert sorted(Path(it).name for it in names if "runs/" in it) == ["manifest.json", "study.toml"]


def test_a_blocked_rename_is_tried_again_but_not_for_ever(warehouse, tmp_path, monkeypatch, cli):
    replace, tries = Path.replace, []

    def scanned(source, target):
        tries.append(source)
        if len(tries) % 3 or blocked_for_good:
            raise windows_error(errno.EACCES, 32)
        return replace(source, target)

    blocked_for_good = False
    monkeypatch.setattr(Path, "replace", scanned)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    run = bare_run(warehouse)
    assert cli("export", run.id, "-o", tmp_path / "a.zip").code == cli("verify").code == 0
    blocked_for_good = True
    assert "Cannot write to the warehouse" in cli("approve", run.id, "--note", "x").err


def test_a_mount_may_refuse_to_flush_a_folder_but_not_a_file(warehouse, monkeypatch, cli):
    def fsync(descriptor):
        if refused(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    refused = stat.S_ISDIR
    bare_run(warehouse)
    assert cli("verify").code == 0
    refused = stat.S_ISREG
    with pytest.raises(OSError, match="Invalid"):
        bare_run(warehouse)


@pytest.mark.parametrize(
    ("number", "winerror", "kind"),
    [
        (errno.ENOENT, 53, TransientError),
        (errno.EACCES, 32, TransientError),
        (errno.EINVAL, 64, TransientError),
        (errno.ENOENT, 2, InputError),
        (errno.EACCES, 5, InputError),
    ],
)
def test_a_lost_share_is_told_from_a_missing_file(tmp_path, monkeypatch, number, winerror, kind):
    error, real = windows_error(number, winerror), Path.stat

    def on_the_share(path, **options):
        if path.name == "banks.csv":
            raise error
        return real(path, **options)

    source = decode_study(PODS_STUDY.encode(), "study").sources["banks"]
    monkeypatch.setattr(Path, "stat", on_the_share)
    with pytest.raises(kind):
        fetch("banks", source, tmp_path, tmp_path / "into", None)
    said = Warehouse(Path()).cannot_write(error)
    assert ("share" in said, "another program" in said) == (winerror in (53, 64), winerror == 32)


def test_an_export_is_not_drafted_in_a_private_folder(warehouse, tmp_path, monkeypatch, cli):
    """On Windows a file keeps the permissions of the folder that it was made in."""
    run, replace, modes = bare_run(warehouse), Path.replace, []
    (tmp_path / "plain").mkdir()

    def noting(source, target):
        modes.append(source.parent.stat().st_mode)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", noting)
    assert cli("export", run.id, "-o", tmp_path / "plain" / "a.zip").code == 0
    assert modes == [(tmp_path / "plain").stat().st_mode]
    assert [path.name for path in (tmp_path / "plain").iterdir()] == ["a.zip"]


def test_an_account_that_cannot_write_the_locks_tells_a_live_run_from_a_dead_one(warehouse):
    with writing(warehouse) as live:
        with writing(warehouse):
            pass
        for lock in (warehouse / ".work").glob("*.lock"):
            lock.chmod(0o444)
        command = without_root(command_line("runs"))
        lines = subprocess.check_output(command, text=True, env=child_environment()).splitlines()
    assert live.run.id in lines[2] and "running" in lines[2] and "interrupted" in lines[3]


@pytest.mark.parametrize(("encoding", "prefix"), [("ascii", "Cura-ao"), ("utf-8", "Curaçao")])
def test_an_id_holds_only_letters_that_the_locale_can_name_a_folder_with(
    monkeypatch, encoding, prefix
):
    monkeypatch.setattr(sys, "getfilesystemencoding", lambda: encoding)
    assert slug("Curaçao") == prefix


@posix_only("permission bits")
def test_whatever_the_umask_a_colleague_can_start_a_run(warehouse):
    warehouse.mkdir()
    warehouse.chmod(0o2775)
    before = os.umask(0o022)
    try:
        with writing(warehouse):
            locks = list((warehouse / ".work").glob("*.lock"))
            assert locks and all(lock.stat().st_mode & stat.S_IWGRP for lock in locks)
    finally:
        os.umask(before)
    for folder in (".work", "runs", "software"):
        assert stat.S_IMODE((warehouse / folder).stat().st_mode) == 0o2775
