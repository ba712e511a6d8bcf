import hashlib
import json
import random
import re
import shutil
import subprocess
import sys
import time

import pytest

from plimsoll.warehouse import audit, files, official
from plimsoll.warehouse.files import checksums
from plimsoll.warehouse.ledger import LEDGER, Ledger
from plimsoll.warehouse.store import Warehouse
from tests.support import child_environment, command_line, read_only, without_root
from tests.support.forgery import reseal
from tests.support.records import bare_run, writing

OLD = "small-2024Q4-001"


def digest_in(result):
    return re.search(r"the warehouse  digest (\w{64})", result.out)[1]


@pytest.fixture
def three(warehouse, cli):
    runs = [bare_run(warehouse) for _ in range(3)]
    assert cli("approve", runs[1].id, "--note", "Committee, 3 May").code == 0
    return runs


def test_the_chain_can_be_followed_without_plimsoll(three, warehouse, cli):
    previous = ""
    for line in (warehouse / LEDGER).read_text().splitlines():
        entry = json.loads(line)
        chained = json.dumps(entry | {"digest": previous}, sort_keys=True)
        previous = hashlib.sha256(chained.encode()).hexdigest()
        assert entry["digest"] == previous
    assert digest_in(cli("verify")) == previous


def test_any_change_to_the_ledger_but_a_cut_at_its_end_breaks_the_chain(three, warehouse):
    content = (warehouse / LEDGER).read_bytes()
    lines = content.splitlines(keepends=True)
    flipped = [
        content[:at] + bytes([byte ^ 1]) + content[at + 1 :] for at, byte in enumerate(content)
    ]
    dropped = [b"".join(lines[:at] + lines[at + 1 :]) for at in range(len(lines) - 1)]
    for altered in (*flipped, *dropped, b"".join(lines[::-1]), content[:-9], b"", b"[]\n"):
        with pytest.raises(ValueError, match=r"line \d+"):
            Ledger.decode(altered)


def test_a_recorded_digest_holds_as_the_warehouse_grows(three, warehouse, cli):
    digest, before = digest_in(cli("verify")), (warehouse / LEDGER).read_bytes()
    bare_run(warehouse)
    assert (warehouse / LEDGER).read_bytes().startswith(before)
    result = cli("verify", "--digest", digest.upper())
    assert result.code == 0 and "before the last 2 of" in result.out


@pytest.mark.parametrize("harm", ["cut", "rewritten"])
def test_a_recorded_digest_shows_what_the_chain_alone_cannot(three, warehouse, cli, harm):
    digest = digest_in(cli("verify"))
    if harm == "cut":
        lines = (warehouse / LEDGER).read_bytes().splitlines(keepends=True)
        (warehouse / LEDGER).write_bytes(b"".join(lines[:-1]))
    else:
        three[0].manifest.user = "bob"
        reseal(three[0])
    assert cli("verify").code == 0
    result = cli("verify", "--digest", digest)
    assert result.code == 1 and "is not in the ledger" in result.out


@pytest.mark.parametrize("harm", [lambda file: file.unlink(), lambda file: file.write_text("{")])
def test_a_lost_ledger_is_never_begun_again_unasked(three, warehouse, cli, harm):
    harm(warehouse / LEDGER)
    result = cli("verify")
    assert result.code == 1 and "FAILED  the ledger" in result.out and result.out.count("OK") == 3
    for command in (["runs"], ["show", "latest"], ["prune"], ["run", "--direct"]):
        refused = cli(*command)
        assert refused.code == 1 and "Restore it from a backup" in refused.err
    for file in (LEDGER, "FORMAT"):
        (warehouse / file).unlink(missing_ok=True)
    assert bare_run(warehouse).id == "bare-2024Q4-004" and cli("verify").code == 0


def test_a_removed_run_is_noticed_and_its_id_is_not_given_again(three, warehouse, tmp_path, cli):
    last = three[-1]
    assert "Move its folder out" in cli("moved", last.id, "--note", "Tape 12").err
    archive = last.folder.rename(tmp_path / "archive")
    result = cli("verify")
    assert result.code == 1 and f"{last.id}: missing" in result.out
    assert bare_run(warehouse).id == "bare-2024Q4-004"
    assert cli("moved", last.id, "--note", "Tape 12").code == 0
    result = cli("verify")
    assert result.code == 0 and "Tape 12" in result.out
    assert "Tape 12" in cli("show", last.id).err
    archive.rename(last.folder)
    assert cli("moved", last.id, "--note", "Restored").code == 0
    shutil.rmtree(last.folder)
    assert cli("verify").code == 1


def test_an_emptied_warehouse_fails(three, warehouse, cli):
    shutil.rmtree(warehouse / "runs")
    result = cli("verify")
    assert result.code == 1 and result.out.count("missing") == 3


def test_a_run_from_elsewhere_counts_only_once_it_is_entered(three, warehouse, tmp_path, cli):
    foreign = bare_run(tmp_path / "other", "2025Q1")
    shutil.copytree(foreign.folder, warehouse / "runs" / foreign.id)
    bare_run(warehouse)
    assert "not in the ledger" in cli("verify").out and cli("show", foreign.id).code == 1
    assert cli("moved", foreign.id, "--note", "From the old server").code == 0
    assert cli("verify").code == 0 and cli("show", foreign.id).code == 0


def test_another_run_cannot_be_entered_under_a_used_id(three, warehouse, tmp_path, cli):
    shutil.rmtree(three[0].folder)
    cli("moved", three[0].id, "--note", "Archived")
    shutil.copytree(bare_run(tmp_path / "other").folder, three[0].folder)
    result = cli("moved", three[0].id, "--note", "Restored")
    assert result.code == 1 and "the ledger has" in result.err


def test_a_format_1_warehouse_gains_a_ledger_and_no_run_is_touched(format_1, cli):
    def state():
        return [(file, file.stat().st_mtime_ns) for file in sorted(format_1.glob("runs/**/*"))]

    before, digest = (state(), checksums(format_1, format_1)), digest_in(cli("verify"))
    assert (state(), checksums(format_1, format_1)) == before
    assert cli("approve", OLD, "--note", "As published").code == 0
    after = checksums(format_1, format_1)
    assert state() == before[0] and (format_1 / "FORMAT").read_text() == "2\n"
    assert [file for file in before[1] if after[file] != before[1][file]] == ["FORMAT"]
    assert cli("verify", "--digest", digest).code == 0
    assert {row["run"] for row in json.loads(cli("trend", "--format", "json").out)} == {OLD}


def test_an_id_that_was_archived_before_the_ledger_is_known_by_its_citation(format_1, cli):
    shutil.rmtree(format_1 / "runs" / "small-2025Q1-001")
    assert bare_run(format_1, "2025Q1", name="small").id == "small-2025Q1-002"
    assert cli("verify").code == 0


def test_a_read_only_format_1_warehouse_is_read_as_it_is(format_1, tmp_path):
    script = f"""
from plimsoll.cli import app
for line in (["runs"], ["trend"], ["verify"], ["show", "{OLD}"], ["prune", "--dry-run"],
             ["export", "{OLD}", "-o", {str(tmp_path / "old.zip")!r}],
             ["verify", {str(tmp_path / "old.zip")!r}]):
    assert not app(line, standalone_mode=False)
"""
    commands = ([sys.executable, "-c", script], command_line("approve", OLD, "--note", "x"))
    with read_only(format_1):
        read, refused = (
            subprocess.run(
                without_root(one), capture_output=True, text=True, env=child_environment()
            )
            for one in commands
        )
    assert read.returncode == 0, read.stderr
    assert refused.returncode == 1 and "Cannot write to the warehouse" in refused.stderr
    assert sorted(path.name for path in format_1.iterdir()) == ["FORMAT", "runs"]


def test_death_at_any_write_of_the_record_leaves_it_sound(format_1, monkeypatch, cli):
    """A copy at each flush is what a kill there would leave: migrating, approving, pruning."""
    copies = []

    def copy_warehouse(path):
        copies.append(shutil.copytree(format_1, format_1.with_name(f"at-{len(copies)}")))

    with monkeypatch.context() as patch:
        patch.setattr(files, "flush", copy_warehouse)
        official, trial = bare_run(format_1), bare_run(format_1)
        assert cli("approve", official.id, "--note", "x").code == 0
        assert f"Removed {trial.id}" in cli("prune").out
    assert len(copies) > 30
    for copy in copies:
        assert cli("verify", "--warehouse", copy).code == 0
        given = Warehouse(copy).ledger().digests
        assert bare_run(copy).id not in given
        assert cli("verify", "--warehouse", copy).code == 0
        assert all(map(Warehouse(copy).ledger().digests.get, Warehouse(copy).run_ids()))


def test_a_live_run_is_not_sealed_by_another_writer(warehouse, cli):
    with writing(warehouse) as live:
        bare_run(warehouse)
        assert Warehouse(warehouse).ledger().digests[live.run.id] is None
        live.end("finished")
    assert Warehouse(warehouse).ledger().digests[live.run.id] == live.run.digest


def test_a_run_pruned_during_a_verify_is_no_fault(three, warehouse, monkeypatch, cli):
    checksum = audit.checksum

    def prune_first(file):
        official.prune(Warehouse(warehouse))
        return checksum(file)

    monkeypatch.setattr(audit, "checksum", prune_first)
    assert cli("verify").code == 0 and Warehouse(warehouse).run_ids() == [three[1].id]


WRITER = """
import sys
from pathlib import Path
from plimsoll.warehouse import official
from plimsoll.warehouse.store import Warehouse
from tests.support.records import bare_run
store = Warehouse(Path(sys.argv[1]))
while True:
    run = bare_run(store.root, name=sys.argv[2])
    official.approve(store, run, "x", [])
    print(run.id, flush=True)
    official.prune(store, [bare_run(store.root, name=sys.argv[2]).id])
"""


def test_writers_side_by_side_and_killed_at_random_lose_no_entry(format_1, cli):
    command = [sys.executable, "-c", WRITER, format_1, "shared"]
    writers = [
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=child_environment())
        for _ in range(3)
    ]
    chance, approved = random.Random(1), []
    try:
        for writer in writers:
            approved += [writer.stdout.readline().strip() for _ in range(3)]
        for writer in writers:
            assert (result := cli("verify")).code == 0, result.out
            time.sleep(chance.uniform(0, 0.1))
            assert writer.poll() is None
            writer.kill()
    finally:
        for writer in writers:
            writer.kill()
            approved += writer.communicate()[0].split()
    assert cli("verify").code == 0
    entries = Warehouse(format_1).ledger().entries
    started = [entry.run for entry in entries if entry.event == "started"]
    approvals = [entry for entry in entries if entry.event == "approved"]
    assert started == [f"shared-2024Q4-{number + 1:03}" for number in range(len(started))]
    assert len(set(approved)) >= 9 and set(approved) <= {entry.run for entry in approvals}
    assert [entry.supersedes for entry in approvals] == [None, *(one.run for one in approvals[:-1])]
    assert [entry.event for entry in entries].count("opened") == 1
