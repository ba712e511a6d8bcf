import ast
import dataclasses
import json
import os
import shutil

import pytest

import plimsoll
from plimsoll.data_contracts.main_line.cimdo import AT_LEAST
from plimsoll.errors import ModelError
from plimsoll.flows.engine.code import imports, stage_code
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Needs
from tests.support import (
    PACKAGE,
    ROOT,
    computed,
    edit,
    history_tables,
    run_study,
    shell,
    table_checksums,
)

READING = ["ingest", "validate"]
FROM_ESTIMATE = ["estimate", "project", "cimdo", "simulate", "capital"]


def test_a_touched_file_and_a_moved_study_recompute_nothing(study, warehouse, tmp_path):
    moved = shutil.move(study.parent, tmp_path / "elsewhere")
    os.utime(moved / "macro.csv")
    assert computed(run_study(moved / "study.toml", warehouse)) == []


def test_reordered_rows_are_read_again_and_no_more(study, warehouse):
    history_tables()["macro"][::-1].to_csv(study.parent / "macro.csv", index=False)
    assert computed(run_study(study, warehouse)) == READING


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("study.toml", "draws = 4000", "draws = 4000\nquantile = 0.99", ["simulate", "capital"]),
        ("study.toml", "draws = 4000", "draws = 4000\nlgd = 0.4", ["simulate", "capital"]),
        ("study.toml", "[simulate]", "[capital]\nminimum = 9\n[simulate]", ["capital"]),
        ("study.toml", "[simulate]", "# a comment\n[simulate]", []),
        ("banks.csv", "North,90", "North,91", [*READING, "capital"]),
        ("exposures.csv", "600", "601", [*READING, "simulate", "capital"]),
        ("scenarios.csv", "2025Q2,-2.0", "2025Q2,-3.0", [*READING, *FROM_ESTIMATE[1:]]),
        ("default_rates.csv", "2010Q1,0.0", "2010Q1,0.01", READING + FROM_ESTIMATE),
    ],
)
def test_one_change_recomputes_what_depends_on_it(study, warehouse, cli, file, old, new, expected):
    edit(study.parent / file, old, new)
    stored = sorted(warehouse.rglob("*"))
    rows = [line.split() for line in cli("run", study, "--dry-run").out.splitlines()]
    assert sorted(warehouse.rglob("*")) == stored
    assert [row[0] for row in rows if row[1] == "recompute"] == [*expected, "report"]
    assert computed(run_study(study, warehouse)) == expected


def test_a_dry_run_says_why(study, cli):
    edit(study, "draws = 4000", "draws = 5000")
    edit(study.parent / "banks.csv", "North,90", "North,91")
    said = cli("run", study, "--dry-run").out
    assert "banks.csv changed" in said and "draws: 4000 -> 5000" in said


def test_an_imported_modules_code_is_in_the_key(study, warehouse, tmp_path):
    deep = [it for it in stage_code(all_stages()["cimdo"]) if it.startswith("models/cimdo/")][-1]
    assert deep not in stage_code(all_stages()["estimate"])
    copy = shutil.copytree(PACKAGE, tmp_path / "copy" / "plimsoll")
    with (copy / deep).open("a") as module:
        module.write("\nCHANGED = True\n")
    said = shell("run", study, "--dry-run", cwd=tmp_path, PYTHONPATH=copy.parent)
    lines = {line.split()[0]: line for line in said.stdout.splitlines()}
    assert "reuse" in lines["estimate"] and f"code changed: {deep}" in lines["cimdo"]


def parsed_imports(node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from parsed_imports(child)


@pytest.mark.parametrize("layer", ["tasks", "report", "warehouse", "data_contracts", "models"])
def test_the_imports_found_are_those_that_the_parser_finds(layer):
    for file in (ROOT / layer).rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        parsed = {it for it in parsed_imports(ast.parse(source)) if it.startswith("plimsoll")}
        assert set(imports(source)) == parsed, file


def test_a_failed_run_resumes_from_its_last_line(study, first, cli, monkeypatch):
    def fail(context):
        raise ModelError("No solution.")

    edit(study, "[simulate]", "[cimdo]\ncorrelation = 0.3\n[simulate]")
    with monkeypatch.context() as patch:
        patch.setitem(all_stages(), "cimdo", dataclasses.replace(all_stages()["cimdo"], run=fail))
        failure = cli("run", study, "--direct")
    assert failure.code == 1
    assert failure.err.splitlines()[-1] == "plimsoll rerun small-2024Q4-002 --direct"
    stages = json.loads(cli("show", "latest", "--format", "json").out)
    assert [it["status"] for it in stages] == ["reused"] * 4 + ["failed"] + ["pending"] * 3

    shutil.rmtree(study.parent)
    assert cli("rerun", "small-2024Q4-002", "--direct").code == 0
    assert computed(plimsoll.open_run()) == ["cimdo", "simulate", "capital"]
    assert cli("verify").code == 0


def test_a_rerun_from_a_stage_gives_the_same_bits(first, cli):
    assert cli("rerun", "latest", "--stage", "project", "--direct").code == 0
    again = plimsoll.open_run()
    assert computed(again) == FROM_ESTIMATE[1:] and again.manifest.rerun_of == first.id
    assert table_checksums(again) == table_checksums(first)
    assert "Did you mean 'cimdo'" in cli("rerun", "latest", "--stage", "cimd").err


def test_a_range_of_quarters_goes_on_past_a_failure(study, warehouse, cli):
    result = cli("run", study, "--as-of", "2024Q3:2025Q1", "--direct")
    assert result.code == 2 and "1 of 3 periods failed: 2025Q1" in result.err
    latest = plimsoll.open_run("small-2024Q4-002")
    assert latest.manifest.previous == "small-2024Q3-001"
    assert latest.previous_table("capital/ratios") is not None
    assert cli("verify").code == 0


def declare_further(monkeypatch, name, needs):
    stage = all_stages()[name]
    monkeypatch.setitem(all_stages(), name, dataclasses.replace(stage, needs=stage.needs | needs))


def test_a_rerun_keeps_a_stage_that_has_come_to_declare_more(first, cli, monkeypatch):
    more = Needs(may_read=("validate/banks", "validate/loans"), settings=("report",))
    declare_further(monkeypatch, "estimate", more)
    assert cli("rerun", "latest", "--stage", "capital", "--direct").code == 0
    assert computed(plimsoll.open_run()) == ["capital"]
    assert cli("verify").code == 0


@pytest.mark.parametrize(("start", "expected"), [("capital", ["cimdo", "capital"]), ("report", [])])
def test_a_rerun_recomputes_a_stage_for_a_table_that_is_needed(
    first, cli, monkeypatch, start, expected
):
    added = dataclasses.replace(AT_LEAST, name="cimdo/added")
    cimdo = all_stages()["cimdo"]

    def write_more(context):
        outputs = cimdo.run(context)
        return outputs | {added: outputs[AT_LEAST]}

    later = dataclasses.replace(cimdo, run=write_more, writes=(*cimdo.writes, added))
    monkeypatch.setitem(all_stages(), "cimdo", later)
    declare_further(monkeypatch, "capital", Needs(reads=(added.name,)))
    assert cli("rerun", "latest", "--stage", start, "--direct").code == 0
    again = plimsoll.open_run()
    assert computed(again) == expected and (added.name in again.tables) == bool(expected)
