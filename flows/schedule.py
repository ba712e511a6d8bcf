"""Serving a study on its quarterly schedule."""

import asyncio
import logging
import multiprocessing
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from prefect.runner import Runner

from plimsoll.errors import InputError, PlimsollError
from plimsoll.flows import own_server, server, webhook
from plimsoll.flows.deployment import Condition, Deployment
from plimsoll.flows.engine.request import RunRequest, StudyFile, quarter_ended
from plimsoll.flows.stress_test import quarterly
from plimsoll.flows.timetable import Served, Timetable
from plimsoll.terminal import command
from plimsoll.warehouse.files import digest_of
from plimsoll.warehouse.store import Warehouse
from plimsoll.warehouse.writer import slug

log = logging.getLogger("plimsoll")

_WATCH_SECONDS = 5
_RESTART_SECONDS = 60
"""How long the user's own server may be away. Ours does not come back."""


def serve(
    study: Path, warehouse: Warehouse, cron: str | None, port: int, dask: str | None
) -> Iterator[str]:
    """Yields what the user should know, then serves until it is stopped."""
    request = RunRequest.from_file(study)
    assert isinstance(request.origin, StudyFile)
    name, path = request.study.name, str(request.origin.path)
    timetable = Timetable(cron or request.study.schedule.cron, request.study.schedule.timezone)
    timetable.next_due()
    warehouse.require_writable()
    named = server.named_url()
    with ExitStack() as stack:
        stack.enter_context(sole_right_to_serve(name, named))
        served = Served.open(name, warehouse, datetime.now(UTC))
        url = stack.enter_context(server.connected("schedule", port))
        # For the processes of the runs.
        os.environ |= {"PREFECT_API_URL": url, "PYTHONIOENCODING": "utf-8"}
        runner = Runner(name="plimsoll", limit=1, query_seconds=3, pause_on_shutdown=False)
        parameters = {"study": path, "warehouse": str(warehouse.root), "dask": dask}
        parameters["timezone"] = timetable.timezone
        watch = Watch(Deployment(runner, slug(name), timetable, parameters), served)
        watch.deployment.apply()
        stack.callback(watch.end)
        yield from watch.arrears()
        yield f"Serving {quarterly.name}/{slug(name)} on {url.rpartition('@')[2]}"
        if not named and (ui := own_server.ui_of(url)):
            yield f"Prefect's UI: {ui}"
        due = timetable.next_due()
        yield f"Next run: {due:%Y-%m-%d %H:%M %Z}, as of {quarter_ended(due.date())}"
        if why := asyncio.run(_until_stopped(watch, _RESTART_SECONDS if named else _WATCH_SECONDS)):
            text = f"Plimsoll: the schedule of {name} has stopped. {why}"
            webhook.post("failed", text, study=name, as_of=None, run=None)
            raise PlimsollError(f"{why} Nothing runs until `plimsoll serve` is started again.")


@contextmanager
def sole_right_to_serve(name: str, url: str | None) -> Iterator[None]:
    """A server has one deployment of a name, and all of an account's own servers share theirs."""
    key = digest_of([slug(name), url and url.rpartition("@")[2].rstrip("/")])
    with ExitStack() as stack:
        try:
            lock = FileLock(own_server.made_folder() / f"serving-{key[:16]}.lock")
            stack.enter_context(lock.acquire(timeout=0))
        except Timeout:
            raise InputError(
                f"Another `plimsoll serve` is serving '{name}', and a second would take over its "
                "schedule. Stop that one, or give this study another `name`."
            ) from None
        except (OSError, PlimsollError):
            pass  # a named server needs no folder of ours, and the watch notices a rival
        yield


@dataclass
class Watch:
    """Sees to it that no quarter goes by in silence."""

    deployment: Deployment
    served: Served
    last_seen: Condition = "in order"

    def arrears(self) -> Iterator[str]:
        """Each quarter without a run: Prefect is about to run it, or else the user must."""
        served, name = self.served, self.served.name
        missed = served.missed(self.deployment.timetable, datetime.now(UTC))
        overdue = self.deployment.overdue() if missed else set()
        for quarter in missed:
            if quarter in overdue:
                yield f"Late: {quarter} fell due while nothing was serving. It runs now, by itself."
                continue
            study, warehouse = self.deployment.parameters["study"], served.warehouse.root
            remedy = command("run", study, "--as-of", quarter, "--warehouse", warehouse)
            yield f"Missed: {quarter} has no finished run. To catch up: {remedy}"
            text = f"Plimsoll: {name} {quarter} was missed."
            if quarter not in served.announced and webhook.post(
                "missed", text, study=name, as_of=quarter, run=None
            ):
                served.announced.append(quarter)
                with suppress(OSError):  # at worst, it is announced again
                    served.save()

    def look(self) -> None:
        """Restore a deployment that would run nothing, and tell of one that another has changed.

        A change is left alone: two who each undid the other's would never end.
        """
        name = self.served.name
        found, before = self.deployment.condition(), self.last_seen
        if found == "in order" and before != "in order":
            for line in self.arrears():
                log.warning("%s", line)
        self.last_seen = found
        if found in ("paused", "deleted"):
            self.deployment.apply()
            log.warning("The deployment was %s, and is restored. To pause, stop serve.", found)
        if found == "changed" and before != "changed":
            text = (
                f"the schedule of {name} was changed in Prefect, by hand or by another serve, "
                "and may not run here. Start `plimsoll serve` again to restore it."
            )
            log.warning("Warning: %s", text)
            webhook.post("failed", f"Plimsoll: {text}", study=name, as_of=None, run=None)

    def end(self) -> None:
        with suppress(Exception):
            if server.answers_within(0):  # it may be what was lost
                self.deployment.pause()


async def _until_stopped(watch: Watch, patience: float) -> str | None:
    """Serve, and say why that ended unless the user ended it."""
    runner = watch.deployment.runner
    watching = asyncio.create_task(_keep(watch, asyncio.current_task(), patience))
    try:
        await runner.start()
    except (Exception, asyncio.CancelledError) as error:
        if watching.done():
            return "Prefect's server was lost."
        if not isinstance(error, Exception):
            raise
        return None if runner.stopping else f"Prefect's runner failed ({type(error).__name__})."
    finally:
        watching.cancel()
    return None


async def _keep(watch: Watch, serving: Any, patience: float) -> None:
    """Cancel `serving` once the server is lost. A run in progress needs none, and may finish."""
    heard = time.monotonic()
    while True:
        await asyncio.sleep(_WATCH_SECONDS)
        if await asyncio.to_thread(server.answers_within, 0):
            with suppress(Exception):  # a busy server is asked again in a moment
                await asyncio.to_thread(watch.look)
            heard = time.monotonic()
        elif time.monotonic() - heard > patience and not multiprocessing.active_children():
            server.give_up()
            serving.cancel()
            return
