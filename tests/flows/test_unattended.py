"""Schedules, the webhook and the surroundings of a run, with no Prefect server."""

import os
import sys
import urllib.request
from datetime import UTC, date, datetime

import httpx
import pytest

import plimsoll
from plimsoll.errors import TransientError
from plimsoll.flows import server
from plimsoll.flows.engine import snapshot
from plimsoll.flows.engine.request import quarter_ended
from plimsoll.flows.timetable import Timetable
from tests.support import edit, pods_study, run_study, shell
from tests.support.servers import answering


def test_the_webhook_hears_the_stage_and_the_late_series_only(study, webhook, cli, monkeypatch):
    url, heard = webhook
    monkeypatch.setenv("PLIMSOLL_WEBHOOK", url)
    cli("run", study, "--direct", "--as-of", "2025Q1")
    edit(study.parent / "exposures.csv", "600", "-600")
    cli("run", study, "--direct", "--as-of", "2024Q4")
    (study.parent / "banks.csv").unlink()
    cli("run", study, "--direct", "--as-of", "2024Q4")
    assert [it["text"] for it in heard] == [
        "Plimsoll: small 2025Q1 failed. Stage validate failed. Late for 2025Q1: firms, households, "
        "gdp, unemployment, house_prices.",
        "Plimsoll: small 2024Q4 failed. Stage validate failed.",
        "Plimsoll: small 2024Q4 failed. Stage ingest failed.",
    ]


@pytest.mark.parametrize(
    ("today", "quarter"),
    [((2026, 1, 1), "2025Q4"), ((2026, 3, 31), "2025Q4"), ((2026, 12, 21), "2026Q3")],
)
def test_the_quarter_just_ended(today, quarter):
    assert quarter_ended(date(*today)) == quarter


def test_unchanged_undated_inputs_are_not_passed_off_as_a_new_quarter(tmp_path, warehouse):
    study = pods_study(tmp_path / "study")
    run_study(study, warehouse)
    with pytest.raises(plimsoll.InputError, match=r"are late: .*pods"):
        run_study(study, warehouse, as_of="last-quarter")


def test_a_transient_fault_is_retried_and_a_missing_file_is_not(study, cli, monkeypatch):
    fetch, calls = snapshot.fetch, []

    def flaky(table, *arguments):
        calls.append(table)
        if table == "macro" and calls.count(table) < 3:
            raise TransientError("The share does not answer.")
        return fetch(table, *arguments)

    monkeypatch.setattr(snapshot, "fetch", flaky)
    edit(study, "[simulate]", "[schedule]\nretry_seconds = 0\n[simulate]")
    assert cli("run", study, "--direct").code == 0 and calls.count("macro") == 3
    (study.parent / "banks.csv").unlink()
    assert cli("run", study, "--direct").code == 2 and calls.count("banks") == 2


def test_a_bad_schedule_is_refused(study, cli):
    result = cli("serve", study, "--cron", "every quarter")
    assert result.code == 2 and "five fields" in result.err


@pytest.mark.parametrize(
    ("cron", "due"),
    [
        ("0 6 L 3 *", "2025-03-31 06:00:00 CEST"),
        ("0 6 */20 * 1", "2025-01-06 06:00:00 CET"),  # a day *or* a weekday
        ("0 6 15 2 * 30", "2025-02-15 06:00:30 CET"),  # a sixth field is the second
    ],
)
def test_cron_means_what_it_does_to_prefect(cron, due):
    found = Timetable(cron, "Europe/Copenhagen").due_after(datetime(2025, 1, 2, tzinfo=UTC))
    assert f"{found:%Y-%m-%d %H:%M:%S %Z}" == due


@pytest.mark.parametrize("cron", ["0 6 LW * *", "0 6 * * 5L", "0 6 30 2 *"])
def test_a_cron_that_prefect_would_not_run_is_refused_at_once(study, cli, cron):
    result = cli("serve", study, "--cron", cron)
    assert result.code == 2 and cron in result.err and "Starting" not in result.err


@pytest.mark.parametrize(
    ("status", "said"), [(401, "PREFECT_API_AUTH_STRING"), (404, "usually ends in /api")]
)
def test_a_server_that_refuses_is_not_said_to_be_silent(study, cli, monkeypatch, status, said):
    with answering(status) as (url, _):
        monkeypatch.setenv("PREFECT_API_URL", url.replace("//", "//me:secret@"))
        result = cli("run", study)
    assert result.code == 1 and said in result.err and "secret" not in result.err


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("SSL_CERT_FILE", "absent.pem", "SSL_CERT_FILE"),
        ("all_proxy", "socks5://{}", "httpx[socks]"),
    ],
)
def test_a_webhook_that_cannot_be_reached_is_a_warning(
    study, cli, webhook, monkeypatch, name, value, said
):
    monkeypatch.setitem(sys.modules, "socksio", None)
    for bypass in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(bypass, raising=False)
    monkeypatch.setenv("PLIMSOLL_WEBHOOK", webhook[0])
    monkeypatch.setenv(name, value.format(server.address(webhook[0])))
    result = cli("run", study, "--direct", "--until", "ingest")
    assert result.code == 0 and "webhook was not told" in result.err and said in result.err


def test_the_systems_proxy_serves_downloads_and_not_loopback(monkeypatch):
    def as_on_windows():
        return urllib.request.getproxies_environment() or {"http": proxy}

    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(urllib.request, "getproxies", as_on_windows)
    monkeypatch.setattr(httpx._utils, "getproxies", as_on_windows)
    with answering(202) as (proxy, _), answering(200) as (api, _):
        with server.past_the_proxy(api):
            assert httpx.get(api).status_code == 200
            assert httpx.get(api.replace("127.0.0.1", "localhost")).status_code == 202
        assert not urllib.request.getproxies_environment()


def test_redirected_output_keeps_names_that_the_code_page_lacks(first):
    result = shell("sql", "SELECT 'Łódź' AS bank", "--format", "csv", PYTHONIOENCODING="cp1252")
    assert result.stdout == "bank\nŁódź\n"
