"""The Prefect server that Plimsoll starts where the user names none."""

import os
import shutil
import sys
from contextlib import ExitStack

import httpx

from plimsoll.warehouse.store import Warehouse
from tests.support import child_environment, command_line
from tests.support.servers import ask, descendant, eventually, running

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
WITHOUT_THE_FIRST_UI = """
import sys
if "server_process" in str(sys.orig_argv):
    import prefect
    prefect.__ui_static_path__ = "absent"
"""


def test_a_notebook_runs_twice_and_outlives_its_server(study, tmp_path):
    script = f"""
import asyncio, dataclasses, psutil, plimsoll
from plimsoll.tasks.pipeline import all_stages

def servers():
    return [it for it in psutil.Process().children() if "server_process" in str(it.cmdline())]

def kill_the_server(context):
    servers()[0].kill()

async def cell():
    print(plimsoll.run({str(study)!r}).id, flush=True)

asyncio.run(cell())
assert not servers()
all_stages()["cimdo"] = dataclasses.replace(all_stages()["cimdo"], check=kill_the_server)
asyncio.run(cell())
"""
    theirs = tmp_path / "home" / "prefect.db"
    theirs.parent.mkdir()
    theirs.touch()
    settings = {"PREFECT_HOME": str(theirs.parent), "PREFECT_API_URL": ""}
    settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{theirs}"
    settings["PREFECT_LOGGING_INTERNAL_LEVEL"] = "ERROR"
    with running([sys.executable, "-c", script], **settings) as process:
        said = process.communicate(timeout=400)[0]
    assert process.returncode == 0 and said.startswith("small-2024Q4-002\n"), said
    assert "server was lost" in said and "small-2024Q4-003" in said
    assert said.count("failed to process") < 10  # two dozen events, at seconds each, are dropped
    assert theirs.read_bytes() == b""


def test_three_runs_at_once_on_a_new_warehouse_and_prefect_home(study, tmp_path, cli):
    fresh = tmp_path / "fresh"
    command = command_line("run", study, "--warehouse", fresh)
    with ExitStack() as stack:
        settings = {"PREFECT_HOME": str(tmp_path / "home"), "PREFECT_API_URL": ""}
        processes = [stack.enter_context(running(command, **settings)) for _ in range(3)]
        said = [process.communicate(timeout=600)[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * 3, said
    for text in said:
        assert text.splitlines()[-1].startswith("Report: ")
        assert not any(noise in text for noise in ("Traceback", "Error", "| INFO", "| WARNING"))
    assert Warehouse(fresh).run_ids() == [f"small-2024Q4-00{n}" for n in (1, 2, 3)]
    assert cli("verify", "--warehouse", fresh).code == 0


def test_serve_has_a_server_with_a_ui_and_tells_of_its_loss(study, warehouse, tmp_path, webhook):
    (warehouse / "schedules").mkdir()
    (warehouse / "schedules" / "small.json").write_text('{"since": "2025-01-01T00:00:00+00:00"}')
    settings = {"PREFECT_HOME": str(tmp_path / "home"), "PREFECT_API_URL": ""}
    # Prefect 3.10 is to remove its first UI, so the server is made to find none.
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_THE_FIRST_UI)
    settings["PYTHONPATH"] = os.pathsep.join([str(tmp_path), child_environment()["PYTHONPATH"]])
    with running(command_line("serve", study, "--webhook", webhook[0]), **settings) as serving:
        assert any(line.startswith("Missed: 2025Q1") for line in serving.stdout)
        ui = next(line for line in serving.stdout if "UI" in line).split()[-1]
        assert ui.startswith("http://127.0.0.1:")
        upcoming = eventually(lambda: ask(ui, "api/flow_runs/filter"))[0]
        assert upcoming["state_type"] == "SCHEDULED"
        assert httpx.get(ui, headers={"Host": "other.test"}, trust_env=False).status_code == 400
        assert httpx.get(f"{ui}ui-settings", trust_env=False).json().get("v1_base_url") is None
        if CHROMIUM or os.environ.get("CI") == "true":
            home = httpx.get(
                ui, headers={"Accept": "text/html"}, follow_redirects=True, trust_env=False
            )
            page = f"{str(home.url).rstrip('/')}/runs/flow-run/{upcoming['id']}"
            assert requests_elsewhere(page, upcoming["name"], ui) == []
        descendant(serving, "server_process").kill()
        said = serving.communicate(timeout=120)[0]
    assert serving.returncode == 1 and "server was lost" in said and "Traceback" not in said
    assert webhook[1][-1]["status"] == "failed" and "has stopped" in webhook[1][-1]["text"]


def requests_elsewhere(url, text, origin):
    """What the page asks of other origins, all refused, by the time that it shows the text."""
    from playwright.sync_api import sync_playwright

    elsewhere = []

    def refuse(route):
        elsewhere.append(route.request.url)
        route.abort()

    quiet = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=quiet, chromium_sandbox=not is_root
        )
        page = browser.new_page()
        page.route(lambda address: not address.startswith(origin), refuse)
        assert "default-src 'self'" in page.goto(url).headers["content-security-policy"]
        page.get_by_text(text).first.wait_for(timeout=120_000)
        browser.close()
    return elsewhere
