"""Runs on real Prefect servers and a real Dask cluster, all on loopback."""

import json
import os
import re
import signal
import sys
import threading
from contextlib import ExitStack
from datetime import UTC, datetime

import psutil
import pytest

import plimsoll
from plimsoll.data_contracts.main_line import MAIN_LINE
from plimsoll.flows.deployment import Deployment
from plimsoll.flows.engine.request import quarter_ended
from plimsoll.flows.schedule import Watch
from plimsoll.flows.server import connected
from plimsoll.flows.timetable import Served, Timetable
from plimsoll.warehouse.store import Warehouse
from tests.support import (
    ON_WINDOWS,
    ROOT,
    command_line,
    edit,
    pods_study,
    run_study,
    shell,
    table_checksums,
    words_of,
)
from tests.support.servers import ask, descendant, eventually, running


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """One server for the tests that are given one."""
    with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        patch.delenv("PREFECT_API_URL", raising=False)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        yield stack.enter_context(connected("schedule"))


def of_flow_run(api, kind, flow_run):
    return ask(api, f"/{kind}/filter", flow_runs={"id": {"any_": [flow_run]}})


def test_the_flow_shows_the_graph_and_stores_what_direct_does(api, study, warehouse, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", api)
    edit(study, "draws = 4000", "draws = 1000")
    run = plimsoll.run(study)
    assert table_checksums(run) == table_checksums(run_study(study, study.parent / "other"))
    [flow_run] = of_flow_run(api, "flow_runs", run.manifest.flow_run)
    assert flow_run["name"] == run.id and flow_run["state_type"] == "COMPLETED"

    tasks = {it["name"]: it for it in of_flow_run(api, "task_runs", flow_run["id"])}
    names = {it["id"]: name for name, it in tasks.items()}
    assert tasks.keys() == set(MAIN_LINE)
    for record in run.manifest.stages:
        task = tasks[record.name]
        read = {file.partition("/")[0] for file in record.basis["reads"]} - {"inputs"}
        assert {names[it["id"]] for it in task["task_inputs"].get("wait_for", [])} == read
        assert task["state_name"] == ("Cached" if record.reused_from else "Completed")
    assert tasks["estimate"]["state"]["message"] == "reused from small-2024Q4-001"

    def logged():
        logs = ask(api, "/logs/filter", logs={"flow_run_id": {"any_": [flow_run["id"]]}})
        return {(names.get(it["task_run_id"]), it["message"]) for it in logs if it["level"] == 30}

    warned = {(name, it) for name in tasks for it in run.table(f"{name}/warnings")["message"]}
    assert warned and eventually(lambda: logged() >= warned, 60)
    assert "adverse" in of_flow_run(api, "artifacts", flow_run["id"])[0]["data"]


def test_a_failed_run_is_named_and_its_task_fails(api, study, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", api)
    edit(study.parent / "exposures.csv", "600", "-600")
    with pytest.raises(plimsoll.InputError, match="Stage validate failed"):
        plimsoll.run(study)
    run = plimsoll.open_run()
    [flow_run] = of_flow_run(api, "flow_runs", run.manifest.flow_run)
    assert (flow_run["name"], flow_run["state_type"]) == (run.id, "FAILED")
    tasks = of_flow_run(api, "task_runs", flow_run["id"])
    assert [it["name"] for it in tasks if it["state_type"] == "FAILED"] == ["validate"]


def documented(language):
    page = (ROOT / "docs" / "schedule.md").read_text(encoding="utf-8")
    return re.search(rf"^```{language}\n(.*?)^```", page, re.M | re.S)[1]


def test_a_profiles_server_is_used_alone_and_for_a_subflow(api, study, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    (home / "profiles.toml").write_text(f'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{api}"')
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.chdir(study.parent)
    alone = "import plimsoll; plimsoll.run('study.toml', until='ingest')\n"
    with running([sys.executable, "-c", alone + documented("python")], PREFECT_HOME=home) as it:
        said = it.communicate(timeout=400)[0]
    assert it.returncode == 0, said
    flow_runs = [plimsoll.open_run(f"small-2024Q4-00{n}").manifest.flow_run for n in (2, 3)]
    parents = [of_flow_run(api, "flow_runs", it)[0]["parent_task_run_id"] for it in flow_runs]
    assert parents[0] is None and parents[1] and not (home / "plimsoll").exists()


def test_the_documented_prefect_yaml_runs_on_a_work_pool(api, study, tmp_path, monkeypatch):
    monkeypatch.chdir(study.parent)
    deployments = documented("yaml").replace("/srv/plimsoll/study.toml", str(study))
    (study.parent / "prefect.yaml").write_text(deployments.replace("/srv/plimsoll", str(tmp_path)))

    def prefect(*words):
        with running([sys.executable, "-m", "prefect", *words], PREFECT_API_URL=api) as it:
            said = it.communicate(timeout=400)[0]
        assert it.returncode == 0, said

    prefect("work-pool", "create", "stress-tests", "--type", "process")
    prefect("--no-prompt", "deploy", "--all")
    [deployment] = ask(api, "/deployments/filter", deployments={"name": {"any_": ["us"]}})
    ask(api, f"/deployments/{deployment['id']}/create_flow_run", parameters={"as_of": "2024Q4"})
    prefect("worker", "start", "--pool", "stress-tests", "--run-once")
    [flow_run] = of_flow_run(api, "flow_runs", plimsoll.open_run().manifest.flow_run)
    assert (flow_run["name"], flow_run["state_type"]) == ("small-2024Q4-002", "COMPLETED")


def test_odd_names_stay_text_in_prefect(api, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", api)
    study = pods_study(tmp_path / "study")
    edit(study, '"small"', '"{x} <b>/%&"')
    pods = study.with_name("pods.csv")
    pods.write_text(pods.read_text().replace("adverse", "![a](b)"))
    assert plimsoll.run(study).id == "x-b-2024Q4-001"
    assert any(r"!\[a\](b)" in (it["description"] or "") for it in ask(api, "/artifacts/filter"))


def test_the_deployment_runs_a_quarter_and_refuses_a_late_one(api, study, warehouse, webhook):
    url, heard = webhook
    warehouse = warehouse.rename(warehouse.with_name("Łódź"))
    command = command_line("serve", study, "--webhook", url, "--warehouse", warehouse)
    with running(
        command, signal.SIGTERM, PREFECT_API_URL=api, PYTHONIOENCODING="cp1252"
    ) as serving:
        assert any(line.startswith("Next run: 20") for line in serving.stdout)
        [deployment] = ask(api, "/deployments/filter", deployments={"name": {"any_": ["small"]}})
        assert deployment["schedules"][0]["schedule"]["cron"] == "0 6 15 2,5,8,11 *"
        assert url not in json.dumps(deployment)
        trigger = f"/deployments/{deployment['id']}/create_flow_run"
        due = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-02-15T06:00:00Z"}}
        ask(api, trigger, state=due)
        ask(api, trigger)

        def ended():
            runs = ask(api, "/flow_runs/filter", deployments={"id": {"any_": [deployment["id"]]}})
            return {"COMPLETED", "FAILED"} <= {run["state_type"] for run in runs}

        eventually(ended)
        serving.terminate()
        said = serving.communicate(timeout=60)[0]
    assert "Finished small-2024Q4-002" in said and "'firms' is late" in said
    assert "Traceback" not in said and "Łódź" in said
    assert serving.returncode == 0 or ON_WINDOWS  # where to terminate is to kill
    news = {it["status"]: it for it in heard}
    assert news["finished"]["digest"] == plimsoll.open_run("small-2024Q4-002", warehouse).digest
    assert news["failed"]["as_of"] == quarter_ended(datetime.now(UTC).date())
    assert "firms, households" in news["failed"]["text"]

    with running(command, signal.SIGTERM, PREFECT_API_URL=api) as serving:
        assert any(line.startswith("Next run") for line in serving.stdout)
        [again] = ask(api, "/deployments/filter", deployments={"name": {"any_": ["small"]}})
        assert again["id"] == deployment["id"] and again["schedules"][0]["active"]
        assert not again["paused"]


def test_a_deployment_that_another_pauses_or_changes_is_noticed(
    api, warehouse, webhook, monkeypatch
):
    from prefect.client.orchestration import get_client
    from prefect.runner import Runner

    monkeypatch.setenv("PLIMSOLL_WEBHOOK", webhook[0])
    store, timetable = Warehouse(warehouse), Timetable("0 6 15 2,5,8,11 *", "UTC")
    store.require_writable()

    def serving(folder):
        parameters = {"study": "study.toml", "warehouse": folder, "dask": None}
        deployment = Deployment(Runner(), "rivals", timetable, parameters)
        deployment.apply()
        return Watch(deployment, Served.open("rivals", store, datetime.now(UTC)))

    def restored(condition):
        assert ours.condition() == condition
        first.look()
        return ours.condition() == "in order"

    first = serving("production")
    ours, second = first.deployment, serving("scratch")
    assert not restored("changed") and not restored("changed")
    first.end()
    assert second.deployment.condition() == "in order"
    second.end()
    assert restored("paused")
    with get_client(sync_client=True) as client:
        [schedule] = client.read_deployment_schedules(ours.id)
        client.update_deployment_schedule(ours.id, schedule.id, active=False)
        assert restored("paused")
        client.delete_deployment(ours.id)
        assert restored("deleted")
    assert [it["status"] for it in webhook[1]] == ["failed"] and "changed" in webhook[1][0]["text"]

    # As a crash leaves it: queued, and past its time.
    due = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-02-15T06:00:00Z"}}
    ask(api, f"/deployments/{ours.id}/create_flow_run", state=due)
    assert serving("production").deployment.overdue() == {"2024Q4"}
    assert serving("scratch").deployment.overdue() == set()


def test_a_scheduled_run_that_is_killed_or_cancelled_is_announced(
    api, study, warehouse, webhook, cli
):
    url, heard = webhook
    edit(study, '"small"', '"stuck"')
    edit(study, "draws = 4000", "draws = 10000000")
    store = Warehouse(warehouse)
    command = command_line("serve", study, "--webhook", url)
    with running(command, signal.SIGTERM, PREFECT_API_URL=api) as serving:
        assert any(line.startswith("Next run") for line in serving.stdout)
        [deployment] = ask(api, "/deployments/filter", deployments={"name": {"any_": ["stuck"]}})

        def begin(run_id):
            trigger = f"/deployments/{deployment['id']}/create_flow_run"
            flow_run = ask(api, trigger, parameters={"as_of": "2024Q4"})
            eventually(lambda: run_id in store.run_ids())
            return flow_run["id"]

        begin("stuck-2024Q4-001")
        descendant(serving, "spawn_main").kill()
        eventually(lambda: heard)
        ask(api, f"/flow_runs/{begin('stuck-2024Q4-002')}/set_state", state={"type": "CANCELLING"})
        eventually(lambda: heard[1:])
        serving.terminate()
        said = serving.communicate(timeout=60)[0]
    assert [(it["status"], it["run"], it["text"]) for it in heard] == [
        ("failed", "stuck-2024Q4-001", "Plimsoll: stuck 2024Q4 failed. It was killed."),
        ("failed", "stuck-2024Q4-002", "Plimsoll: stuck 2024Q4 failed. It was cancelled."),
    ]
    assert "was killed" in said and "was cancelled" in said and "Traceback" not in said
    assert store.status(store.run("stuck-2024Q4-001")) == "interrupted" and cli("verify").code == 0
    # The command that it printed goes on from what the killed runs left.
    edit(study, "draws = 10000000", "draws = 4000")
    again = next(line for line in said.splitlines() if line.startswith("plimsoll run"))
    assert cli(*words_of(again), "--direct").code == 0
    assert store.status(store.run("stuck-2024Q4-003")) == "finished"


def test_a_lost_dask_scheduler_is_named(study, cli):
    from distributed import LocalCluster

    edit(study, "draws = 4000", "draws = 5000")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **loopback) as it:
        closer = threading.Thread(
            target=lambda: eventually(lambda: it.scheduler.tasks) and it.close()
        )
        closer.start()
        result = cli("run", study, "--direct", "--dask", it.scheduler_address)
        closer.join()
    assert result.code == 1 and "scheduler was lost" in result.err and "fault" not in result.err


def test_dask_gives_the_same_bits_though_a_worker_is_killed(api, study, tmp_path):
    from distributed import Client

    edit(study, "draws = 4000", "draws = 300000")
    local = run_study(study, tmp_path / "local")
    address = tmp_path / "scheduler.json"
    flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    flags += ["--scheduler-file", str(address)]
    dask = [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        stack.enter_context(running([*dask, "scheduler", "--port", "0", *flags]))
        for _ in range(2):
            stack.enter_context(running([*dask, "worker", "--no-nanny", "--nthreads", "1", *flags]))
        client = stack.enter_context(Client(scheduler_file=address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            busy = eventually(lambda: [it for it, parts in client.processing().items() if parts])
            psutil.Process(pids[busy[0]]).kill()

        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        arguments = ["--dask", client.scheduler.address, "--warehouse", tmp_path / "spread"]
        result = shell("run", study, *arguments, PREFECT_API_URL=api)
        assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
        assert not killer.is_alive() and len(client.nthreads()) == 1
    spread = plimsoll.open_run("latest", tmp_path / "spread")
    assert table_checksums(spread) == table_checksums(local)
