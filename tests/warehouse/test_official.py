import json
import random
import shutil

import pandas as pd
import pytest

import plimsoll
from plimsoll.data_contracts.periods import to_period
from plimsoll.warehouse import official as record
from plimsoll.warehouse.headline import from_tables, hardest, headline_of
from plimsoll.warehouse.official import last_month, previous_quarter
from plimsoll.warehouse.runs import Run
from plimsoll.warehouse.store import Warehouse
from tests.support import book, edit, pods_study, run_study
from tests.support.forgery import forge
from tests.support.records import bare_run, writing


def listed(cli, *arguments):
    result = cli(*arguments, "--format", "json")
    assert result.code == 0, result.err
    return json.loads(result.out)


def approve(cli, run, note="Agreed"):
    result = cli("approve", run.id, "--note", note)
    assert result.code == 0, result.err
    return result


def test_a_resubmission_supersedes_and_both_stay(warehouse, cli, monkeypatch):
    monkeypatch.setenv("LOGNAME", "ann")
    first, second, _ = (bare_run(warehouse) for _ in range(3))
    approve(cli, first, "Committee, 3 May")
    assert f"supersedes {first.id}" in approve(cli, second, "North resubmitted").out
    assert [row["standing"] for row in listed(cli, "runs")] == ["superseded", "official", "trial"]
    shown = cli("show", first.id).out
    assert "approved by ann on 20" in shown and "Committee, 3 May" in shown
    assert f"superseded by {second.id}" in shown
    notes = listed(cli, "sql", "SELECT note FROM ledger WHERE event = 'approved'")
    assert notes == [{"note": "Committee, 3 May"}, {"note": "North resubmitted"}]
    assert "official already" in cli("approve", second.id, "--note", "Again").err
    approve(cli, first, "The resubmission was withdrawn")
    assert [row["id"] for row in listed(cli, "runs", "--status", "official")] == [first.id]


def test_only_a_whole_and_sound_run_is_approved_and_only_with_a_note(warehouse, cli):
    for status in ("failed", "stopped"):
        result = cli("approve", bare_run(warehouse, status=status).id, "--note", "x")
        assert result.code == 2 and f"is '{status}'" in result.err
    with writing(warehouse) as live:
        assert "'running'" in cli("approve", live.run.id, "--note", "x").err
    assert "'interrupted'" in cli("approve", live.run.id, "--note", "x").err
    run = bare_run(warehouse)
    assert cli("approve", run.id).code == cli("approve", run.id, "--note", " ").code == 2
    (run.folder / "inputs" / "study.toml").write_text("altered")
    assert "study.toml: altered" in cli("approve", run.id, "--note", "x").err
    assert not Warehouse(warehouse).ledger().approvals


def test_periods_are_ordered_as_pandas_orders_their_ends():
    labels = ["2024", "2025", *(f"2025Q{n}" for n in range(1, 5)), "2025M01", "2025M03", "2025M12"]
    for label in labels:
        end = to_period(label).end_time
        assert last_month(label) == 12 * end.year + end.month


def test_the_previous_quarter_is_the_official_run_else_the_latest_whole_one(warehouse, cli):
    store, now = Warehouse(warehouse), bare_run(warehouse, "2025Q1")

    def chosen():
        found = previous_quarter(now, store.runs(), store.ledger())
        return found and (found.id if isinstance(found, Run) else f"official {found.run}")

    assert chosen() is None
    approve(cli, older := bare_run(warehouse, "2024Q3"))
    for status in ("failed", "stopped"):
        bare_run(warehouse, status=status)
    approve(cli, bare_run(warehouse, name="another"))
    approve(cli, bare_run(warehouse, "2025Q2"))
    assert chosen() == f"official {older.id}"
    real, what_if = bare_run(warehouse), bare_run(warehouse)
    assert chosen() == what_if.id
    approve(cli, real)
    bare_run(warehouse)
    assert chosen() == f"official {real.id}"


def test_runs_filters(warehouse, cli):
    def ids(*options):
        return [row["id"] for row in listed(cli, "runs", *options)]

    a, b = bare_run(warehouse, "2024Q3"), bare_run(warehouse, status="failed")
    c = bare_run(warehouse, "2025Q1", name="other")
    approve(cli, a)
    assert ids("--study", "bare") == ids("--as-of", "2024Q1:2024Q4") == [a.id, b.id]
    assert ids("--as-of", "2025q1") == ids("--last", "1") == [c.id]
    assert ids("--status", "failed", "--status", "official") == [a.id, b.id]
    assert ids("--study", "other", "--status", "failed") == []
    assert "Did you mean 'official'" in cli("runs", "--status", "oficial").err
    assert "Did you mean 'other'" in cli("runs", "--study", "othr").err


def test_prune_keeps_what_is_approved_cited_running_or_undecided(warehouse, cli):
    base = bare_run(warehouse)
    middle = bare_run(warehouse, rerun_of=base.id)
    superseded, official = bare_run(warehouse), bare_run(warehouse, rerun_of=middle.id)
    what_if = bare_run(warehouse)
    spare = [
        what_if,
        bare_run(warehouse, rerun_of=what_if.id),
        bare_run(warehouse, "2025Q1", "failed"),
    ]
    undecided = [bare_run(warehouse, "2025Q1"), bare_run(warehouse, "2025Q1", "stopped")]
    approve(cli, superseded)
    approve(cli, official)
    store = Warehouse(warehouse)
    with writing(warehouse) as live:
        before = set(store.run_ids())
        assert cli("prune", "--dry-run").out.count("Would remove") == 3
        assert cli("prune", what_if.id, official.id).code == 2
        assert set(store.run_ids()) == before
        said = cli("prune").out
    assert before - set(store.run_ids()) == {run.id for run in spare}
    assert f"{base.id}: {middle.id} cites it" in said and f"{live.run.id}: it is running" in said
    assert "was pruned by" in cli("show", what_if.id).err
    assert cli("prune", undecided[1].id).code == cli("verify").code == 0
    assert bare_run(warehouse, "2025Q1").id == "bare-2025Q1-004"


def test_prune_removes_exactly_what_no_approved_run_leads_to(warehouse, cli):
    chance, cites = random.Random(3), {}
    for _ in range(25):
        others = [chance.choice([*cites, *[None] * 20]) for _ in range(2)]
        cites[bare_run(warehouse, rerun_of=others[0], previous=others[1]).id] = set(others) - {None}
    needed = set(chance.sample(list(cites), 4))
    for run_id in sorted(needed):
        cli("approve", run_id, "--note", "x")
    for run_id in reversed(cites):  # a run cites only earlier ones
        needed |= cites[run_id] if run_id in needed else set()
    assert cli("prune").code == 0 and 4 < len(needed) < 25
    assert set(Warehouse(warehouse).run_ids()) == needed


def test_prune_waits_until_it_can_read_every_citation(warehouse, cli):
    trial, official = bare_run(warehouse), bare_run(warehouse)
    approve(cli, official)
    damaged = bare_run(warehouse, rerun_of=trial.id)
    (damaged.folder / "manifest.json").write_text("{")
    assert cli("prune").code == 1 and trial.folder.is_dir()
    assert cli("prune", damaged.id).code == cli("verify").code == 0


def lending(folder, factor, as_of, **options):
    rows = pd.DataFrame([line.split(",") for line in book()["exposures"].splitlines()[1:]])
    rows = rows.set_axis(["bank", "sector", "exposure"], axis="columns").astype({"exposure": float})
    study = pods_study(
        folder / "study", exposures=rows.assign(exposure=rows["exposure"] * factor), **options
    )
    return run_study(study, folder / "warehouse", as_of=as_of)


@pytest.fixture(scope="module")
def _year(tmp_path_factory):
    """Q3 is approved, then tried with five times the lending. Q4 is never approved."""
    folder = tmp_path_factory.mktemp("year")
    real = lending(folder, 1, "2024Q3")
    record.approve(Warehouse(folder / "warehouse"), real, "Agreed", headline_of(real))
    for factor, as_of in ((5, "2024Q3"), (2, "2024Q4"), (3, "2025Q1")):
        lending(folder, factor, as_of)
    return folder


@pytest.fixture
def year(_year, tmp_path):
    shutil.copytree(_year, tmp_path, dirs_exist_ok=True)
    return Warehouse(tmp_path / "warehouse").runs()


def page(run):
    return run.report.read_text(encoding="utf-8")


def test_the_report_compares_with_the_official_run_and_says_which(year):
    real, what_if, second, third = year
    assert f"{real.id}: the official run of 2024Q3, approved by" in page(second)
    assert second.previous_table("simulate/losses").equals(real.table("simulate/losses"))
    assert f"{second.id}: the latest whole run of 2024Q4, since no run" in page(third)
    assert "The headline by as-of period" not in page(what_if)
    assert "1 official run, then this one" in page(third)
    assert [row["run"] for row in third.manifest.trend] == [real.id]


def test_the_headline_is_that_of_the_tables(year, tmp_path, cli):
    for run, row in zip(year, listed(cli, "runs"), strict=True):
        losses, ratios = (
            run.table(table).query("bank == 'system' and scenario == 'adverse'")
            for table in ("simulate/losses", "capital/ratios")
        )
        assert row["scenario"] == "adverse" and row["el"] == pytest.approx(losses["el"].sum())
        assert row["start"] == pytest.approx(100 * 135 / 1100)
        assert row["lowest"] == pytest.approx(ratios["stressed_car"].min())
        assert row["shortfall"] == pytest.approx(ratios["shortfall"].max())
    warned = approve(cli, year[3]).err, approve(cli, year[1]).err, approve(cli, year[2]).err
    assert warned[:2] == ("", "") and f"{year[2].id} was compared with {year[0].id}" in warned[2]
    rows = listed(cli, "trend", tmp_path / "study" / "study.toml")
    adverse = [row["el"] for row in rows if row["scenario"] == "adverse"]
    assert [el / adverse[0] for el in adverse] == pytest.approx([1, 2 / 5, 3 / 5])


def test_a_format_1_run_is_listed_with_the_headline_that_it_would_be_approved_with(format_1, cli):
    for row in listed(cli, "runs"):
        expected = hardest(from_tables(plimsoll.open_run(row["id"])))
        assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert sum(bool(row["lowest"]) for row in listed(cli, "runs")) == 1


def test_an_anonymous_reports_trend_names_no_bank(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("LOGNAME", "north")
    study = pods_study(tmp_path, "[report]\nanonymous = true\n")
    edit(study, '"small"', '"North and peers"')
    pods = tmp_path / "pods.csv"
    pods.write_text(pods.read_text().replace("adverse", "North fails"))
    approve(cli, run_study(study, as_of="2024Q3"), "North resubmitted")
    text = page(run_study(study))
    assert "1 official run" in text and "north" not in text.casefold()


def test_the_headline_has_cet1_where_the_banks_do(tmp_path, cli):
    banks = "bank,capital,cet1,rwa\nNorth,90,70,800\nSouth,45,40,300\n"
    approve(cli, run := lending(tmp_path, 1, "2024Q4", banks=banks))
    paths = run.table("capital/paths").query("bank == 'system' and scenario == 'adverse'")
    row = listed(cli, "trend")[-1]
    assert [row["lowest"], row["lowest_cet1"]] == list(paths[["car", "cet1_ratio"]].min())
    assert "Lowest CET1: " in page(lending(tmp_path, 1, "2025Q1", banks=banks))


def test_no_trial_stands_in_for_an_archived_official_run(year, tmp_path, cli):
    figures = listed(cli, "trend")
    shutil.rmtree(year[0].folder)
    assert "missing" in cli("trend").err
    cli("moved", year[0].id, "--note", "Tape 12")
    assert listed(cli, "trend") == figures
    again = lending(tmp_path, 2, "2024Q4")
    assert again.previous is None and f"{year[0].id} was absent or damaged" in page(again)


def test_a_trial_that_was_only_copied_to_can_be_pruned(year, tmp_path, cli):
    copy, final = (lending(tmp_path, 3, "2025Q1") for _ in range(2))
    approve(cli, final)
    said = cli("prune").out
    assert f"Removed {copy.id}" in said and f"Kept {year[3].id}: {final.id} cites it" in said
    assert cli("verify").code == 0


SHOWING = [
    ["show", "{id}"],
    ["show", "{id}", "capital/ratios"],
    ["explain", "{id}"],
    ["diff", "{id}", "latest"],
    ["diff", "latest", "{id}"],
    ["export", "{id}", "-o", "{out}.xlsx"],
    ["export", "{id}", "-o", "{out}.zip"],
    ["export", "{id}", "--format", "data-docs", "-o", "{out}"],
    ["sql", "SELECT stressed_car FROM capital.ratios"],
    ["rerun", "{id}", "--direct"],
    ["trend"],
    ["verify"],
]


@pytest.mark.parametrize("forged", ["the table", "its checksum too", "the digest too"])
def test_nothing_shows_an_altered_figure(year, tmp_path, cli, forged):
    run = year[0]
    manifest, digest = (run.folder / "manifest.json").read_text(), run.digest
    forge(run, "capital/ratios", ledger=False, stressed_car=77.75)
    if forged == "the table":
        (run.folder / "manifest.json").write_text(manifest)
    elif forged == "its checksum too":
        resealed = (run.folder / "manifest.json").read_text()
        (run.folder / "manifest.json").write_text(resealed.replace(run.digest, digest))
    for command in SHOWING:
        if command[0] == "rerun" and forged == "the table":
            continue  # it computes a damaged stage afresh
        result = cli(*(word.format(id=run.id, out=tmp_path / "out") for word in command))
        assert result.code == 1 and "77.75" not in result.out, command
        assert run.id in result.out + result.err
    assert not list(tmp_path.glob("*out*"))
    assert "77.75" not in cli("runs").out
    assert (forged == "the table") != ("damaged" in cli("runs").out)
    with pytest.raises(plimsoll.PlimsollError):
        plimsoll.open_run(run.id).table("capital/ratios")
