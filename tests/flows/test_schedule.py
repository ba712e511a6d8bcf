"""What `serve` makes of missed quarters and of a rival, with no Prefect server."""

import inspect
import shutil
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from plimsoll.flows import own_server, server
from plimsoll.flows import webhook as hook
from plimsoll.flows.schedule import Watch, sole_right_to_serve
from plimsoll.flows.timetable import Served, Timetable
from plimsoll.warehouse.store import Warehouse
from tests.support import pods_study
from tests.support.records import bare_run, writing
from tests.support.servers import answering

QUARTERLY = Timetable("0 6 15 2,5,8,11 *", "Europe/Copenhagen")


def day(*date):
    return datetime(*date, tzinfo=UTC)


@pytest.fixture
def served(warehouse):
    bare_run(warehouse, "2024Q4")
    return Served.open("bare", Warehouse(warehouse), day(2024, 9, 1))


def test_missed_quarters_are_those_due_and_not_finished(served):
    again = Served.open("bare", served.warehouse, day(2025, 8, 14))
    assert again.missed(QUARTERLY, day(2024, 9, 2)) == []
    assert again.missed(QUARTERLY, day(2025, 8, 14)) == ["2024Q3", "2025Q1"]
    assert again.missed(QUARTERLY, day(2025, 8, 16)) == ["2024Q3", "2025Q1", "2025Q2"]


def test_an_archived_official_run_counts_and_a_what_if_does_not(served, warehouse, cli):
    archived = bare_run(warehouse, "2024Q3")
    assert cli("approve", archived.id, "--note", "x").code == 0
    shutil.rmtree(archived.folder)
    assert cli("moved", archived.id, "--note", "Archived").code == 0
    bare_run(warehouse, "2025Q1", what_if={"lgd": 0.4})
    bare_run(warehouse, "2025Q1", name="another")
    assert served.missed(QUARTERLY, day(2025, 8, 14)) == ["2025Q1"]


def test_a_quarter_is_not_missed_while_it_runs_and_is_once_its_process_has_died(served, warehouse):
    with writing(warehouse, "2024Q3"):
        assert served.missed(QUARTERLY, day(2025, 3, 1)) == []
    assert served.missed(QUARTERLY, day(2025, 3, 1)) == ["2024Q3"]


def test_a_quarter_is_late_or_missed_and_the_webhook_hears_of_it_once(served, webhook, monkeypatch):
    deployment = SimpleNamespace(
        timetable=SimpleNamespace(quarters_due=lambda since, until: ["2025Q1", "2025Q2"]),
        parameters={"study": "study.toml"},
        overdue=lambda: {"2025Q2"},
    )

    def start():
        remembered = Served.open("bare", served.warehouse, day(2026, 1, 1))
        return [line.split(" ")[:2] for line in Watch(deployment, remembered).arrears()]

    with answering(404) as (deaf, _):
        for url in (deaf, webhook[0], webhook[0]):
            monkeypatch.setenv(hook.VARIABLE, url)
            assert start() == [["Missed:", "2025Q1"], ["Late:", "2025Q2"]]
    assert [(it["status"], it["as_of"]) for it in webhook[1]] == [("missed", "2025Q1")]


def test_a_second_serve_of_a_study_is_refused_before_it_starts(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(server, "named_url", lambda: None)
    monkeypatch.setattr(server, "connected", lambda *arguments: pytest.fail("it started"))
    with sole_right_to_serve("small", None):
        result = cli("serve", pods_study(tmp_path / "study"), "--warehouse", tmp_path / "scratch")
        assert result.code == 2 and "Another `plimsoll serve`" in result.err
        with sole_right_to_serve("large", None), sole_right_to_serve("small", "a named server"):
            assert len(list(own_server.made_folder().glob("serving-*"))) == 3


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('cron = "quarterly"\ntimezone = "Europe/Atlantis"', ["five fields", "no time zone"]),
        ('cron = "0 6 30 2 *"', ["never falls due"]),
        ('cron = "0 6 L 3 *"\ntimezone = "America/Costa_Rica"', []),
    ],
)
def test_check_reads_the_schedule(tmp_path, cli, keys, said):
    result = cli("check", pods_study(tmp_path, f"[schedule]\n{keys}\n"))
    assert result.code == (2 if said else 0) and all(it in result.err for it in said)


@pytest.mark.parametrize("status", [200, 404])
def test_a_ui_is_offered_only_if_the_server_has_one(status):
    with answering(status) as (url, _):
        assert own_server.ui_of(f"{url}/api") == (f"{url}/" if status == 200 else None)


def test_the_private_parts_of_prefect_that_we_patch_are_as_we_knew_them():
    """If not, a lost server holds up the exit for minutes, or the UI makes ours fetch a file."""
    from prefect.server.api import collections

    for worker, sender in server.senders().items():
        assert inspect.iscoroutinefunction(vars(worker)[sender])
        assert f"await self.{sender}(" in inspect.getsource(worker._main_loop)
        assert "timeout" in inspect.signature(worker.drain_all).parameters
        assert inspect.ismethod(worker.instance)
    assert "client.get(KNOWN_VIEWS[view])" in inspect.getsource(collections)
