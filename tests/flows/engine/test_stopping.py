"""Runs that are not whole, and recomputing a single stage."""

import dataclasses
import sys

import pytest

import plimsoll
from plimsoll.data_contracts.main_line.project import PODS
from plimsoll.tasks.pipeline import all_stages
from plimsoll.terminal import command
from tests.support import computed, edit, history_study, run_study, table_checksums, words_of


def statuses(run):
    return [it.status for it in run.manifest.stages]


def test_a_run_stops_after_a_stage_and_its_last_line_goes_on(tmp_path, cli):
    study = history_study(tmp_path / "my study")
    stopped = cli("run", study, "--until", "estimate", "--direct")
    run = plimsoll.open_run()
    assert stopped.code == 0 and run.manifest.status == "stopped"
    assert statuses(run) == ["computed"] * 3 + ["pending"] * 5 and not run.report.exists()
    assert cli("verify", run.id, "--recompute").code == 0
    assert cli(*words_of(stopped.out.splitlines()[-1])).code == 0
    assert statuses(plimsoll.open_run()) == ["reused"] * 3 + ["computed"] * 5


def test_a_stopped_run_is_no_previous_quarter(study, warehouse):
    run_study(study, warehouse, as_of="2024Q3", until="validate")
    assert run_study(study, warehouse).manifest.previous is None


def test_stopping_after_the_last_stage_is_a_whole_run(study, warehouse):
    assert run_study(study, warehouse, until="report").manifest.status == "finished"


def test_a_dry_run_stops_there_too(study, cli):
    assert "project" not in cli("run", study, "--until", "estimate", "--dry-run").out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run STUDY --until estimat", "Did you mean 'estimate'"),
        ("run STUDY --until contagion", "has no stage 'contagion'"),
        ("rerun latest --only", "Name it with --stage"),
    ],
)
def test_a_stage_must_be_one_of_the_studys(study, cli, words, said):
    result = cli(*(study if it == "STUDY" else it for it in words.split()), "--direct")
    assert result.code == 2 and said in result.err


def test_one_stage_is_recomputed_alone(first, cli):
    assert cli("rerun", "latest", "--stage", "project", "--only", "--direct").code == 0
    again = plimsoll.open_run()
    assert computed(again) == ["project"] and again.manifest.status == "finished"
    assert table_checksums(again) == table_checksums(first)


def test_later_stages_follow_if_its_output_changes(first, cli, monkeypatch):
    project = all_stages()["project"]

    def higher(context):
        outputs = project.run(context)
        return outputs | {PODS: outputs[PODS].assign(pod=outputs[PODS]["pod"] * 1.01)}

    monkeypatch.setitem(all_stages(), "project", dataclasses.replace(project, run=higher))
    assert cli("rerun", "latest", "--stage", "project", "--only", "--direct").code == 0
    assert computed(plimsoll.open_run()) == ["project", "cimdo", "simulate", "capital"]


def test_a_stopped_run_stays_so_under_only_and_goes_on_without(study, warehouse, cli):
    run_study(study, warehouse, until="project")
    cli("rerun", "latest", "--stage", "estimate", "--only", "--direct")
    assert statuses(plimsoll.open_run())[2:5] == ["computed", "reused", "pending"]
    cli("rerun", "latest", "--direct")
    assert plimsoll.open_run().manifest.status == "finished"


@pytest.mark.parametrize("as_of", ['as_of = "2024Q4"', ""])
def test_a_failure_to_fetch_leaves_a_record(study, cli, as_of):
    edit(study, 'as_of = "2024Q4"', as_of)
    (study.parent / "banks.csv").unlink()
    failure = cli("run", study, "--direct")
    assert failure.code == 2 and failure.err.splitlines()[-1].startswith("plimsoll run ")
    run = plimsoll.open_run()
    assert run.manifest.status == "failed" and "banks.csv" in run.manifest.stages[0].error
    assert "macro" in run.manifest.sources and "banks.csv" in cli("show", "latest").out
    assert cli("verify").code == 0 and cli("verify", run.id, "--recompute").code == 0
    refusal = cli("rerun", "latest", "--direct")
    assert refusal.code == 2 and "before it had its inputs" in refusal.err


def test_commands_are_quoted_for_the_systems_shell(monkeypatch):
    words = ["run", r"C:\R&D\Q4 study.toml", "--warehouse", r"\\share\runs"]
    assert words_of(command(*words)) == words
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        said = command(*words)
    assert said == r'plimsoll run "C:\R&D\Q4 study.toml" --warehouse \\share\runs'
