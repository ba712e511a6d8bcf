"""The Prefect server that records a run: the user's, or else our own."""

import logging
import os
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from plimsoll.errors import PlimsollError
from plimsoll.flows.own_server import Purpose, loading

log = logging.getLogger("plimsoll")

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


@contextmanager
def connected(purpose: Purpose, port: int = 0) -> Iterator[str]:
    """Within this, flows use a server that is up. Yields its URL."""
    with ExitStack() as stack:
        # Ours loads while Prefect does, and opens nothing until it is known to be wanted.
        ours = None if os.environ.get("PREFECT_API_URL") else stack.enter_context(loading(purpose))
        if url := named_url():
            stack.close()
            log.info("Recording in Prefect at %s.", address(url))
            stack.enter_context(_using(url))
        else:
            assert ours
            skip = " (--direct skips this)" * (purpose == "runs")
            log.info("Starting Prefect on loopback%s.", skip)
            url = ours.start(port)
            stack.enter_context(_using(url))
            stack.callback(_send_what_is_queued)
        _require_answer(url)
        yield url


def named_url() -> str | None:
    """The calling flow's server, or the one in Prefect's settings, wherever those are kept."""
    from prefect.context import FlowRunContext, TaskRunContext
    from prefect.settings import get_current_settings

    if caller := FlowRunContext.get() or TaskRunContext.get():
        return str(caller.client.api_url).rstrip("/")
    return os.environ.get("PREFECT_API_URL") or get_current_settings().api.url or None


def address(url: str) -> str:
    """Host and port, without a password."""
    return urlsplit(url).netloc.rpartition("@")[2]


@contextmanager
def _using(url: str) -> Iterator[None]:
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with past_the_proxy(url), temporary_settings({PREFECT_API_URL: url}):
        yield


@contextmanager
def past_the_proxy(url: str) -> Iterator[None]:
    """A proxy must not see loopback traffic, and downloads must still find the proxy."""
    host, proxies = urlsplit(url).hostname, urllib.request.getproxies()
    bypassed = [name.strip() for name in proxies.pop("no", "").split(",") if name.strip()]
    changes = {}
    if proxies and host in _LOOPBACK and not {host, "*"} & set(bypassed):
        # On Windows and macOS any such variable hides the system's proxy, so that is named too.
        changes = {f"{scheme}_proxy": proxy for scheme, proxy in proxies.items()}
        changes["no_proxy"] = ",".join([*bypassed, host])
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def one_try() -> Iterator[None]:
    """Prefect would spend a minute on each request to a server that has gone."""
    from prefect.settings import PREFECT_API_REQUEST_TIMEOUT as TIMEOUT
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES as RETRIES
    from prefect.settings import temporary_settings

    with temporary_settings({RETRIES: 0, TIMEOUT: 20}):
        yield


def answers_within(seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    with one_try():
        while _problem():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.5)
    return True


def senders() -> dict[Any, str]:
    """Prefect's workers, each with the method by which it sends what is queued.

    They are private, as Prefect has no public way to drop a queue. A test fails if they change.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    return {APILogWorker: "_handle_batch", EventsWorker: "_handle"}


def give_up() -> None:
    """Let Prefect wind up at once: it would try each request and each queued event for minutes."""
    from prefect.settings import get_current_settings

    async def discard(queued: object) -> None:
        pass

    settings = get_current_settings()
    settings.client.max_retries, settings.logging.to_api.enabled = 0, False
    with suppress(Exception):
        for worker, sender in senders().items():
            with suppress(Exception):
                setattr(worker.instance(), sender, discard)
    _send_what_is_queued(0)  # a later run gets new workers


def _problem() -> Exception | None:
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except Exception as error:
        return error
    return None


def _require_answer(url: str) -> None:
    if (error := _problem()) is None:
        return
    server = f"The Prefect server at {address(url)}"
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (401, 403):
        said = (
            f"{server} refuses these credentials (HTTP {status}). Set PREFECT_API_AUTH_STRING "
            "to its user:password, or PREFECT_API_KEY for Prefect Cloud"
        )
    elif status:
        said = f"{server} answers HTTP {status}. Check its URL, which usually ends in /api"
    elif isinstance(error, ImportError):
        said = "Prefect cannot start with a SOCKS proxy set. pip install 'httpx[socks]'"
    elif isinstance(error, OSError):
        said = "Prefect cannot read the certificates that SSL_CERT_FILE names. Correct that"
    else:
        said = f"{server} does not answer ({type(error).__name__}). Start it"
    raise PlimsollError(
        f"{said}; or run with --direct. `prefect config view` shows where a server is named."
    )


def _send_what_is_queued(seconds: float = 10) -> None:
    """Left to the exit, logs and events would find the server gone, and say so."""
    # Under an event loop, as in a notebook, draining would return a coroutine and not wait.
    with suppress(ImportError, AttributeError), ThreadPoolExecutor(1) as outside_any_loop:
        for worker in senders():
            outside_any_loop.submit(worker.drain_all, timeout=seconds).result()
