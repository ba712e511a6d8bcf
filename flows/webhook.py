"""Telling a webhook how an unattended run went. It hears no figures and no bank's name."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plimsoll.errors import InputError
from plimsoll.warehouse.runs import Run

log = logging.getLogger("plimsoll")

VARIABLE = "PLIMSOLL_WEBHOOK"
"""The URL is often a secret, so it travels in the environment, not the study or Prefect."""
_WAITS = (0, 1, 3)


@dataclass
class News:
    name: str
    run: Run | None = None


def use(url: str | None) -> None:
    if url:
        os.environ[VARIABLE] = url
    if not (os.environ.get(VARIABLE) or "http://").startswith(("http://", "https://")):
        raise InputError("The webhook must be an http:// or https:// URL.")


@contextmanager
def announced(
    study: Path, as_of: str | None, failures: type[BaseException] = BaseException
) -> Iterator[News]:
    news = News(study.stem)
    try:
        yield news
    except failures as error:
        summary = getattr(error, "summary", "") or "See the log."
        text = f"Plimsoll: {news.name} {as_of or ''} failed. {summary}"
        post("failed", text, study=news.name, as_of=as_of, run=getattr(error, "run_id", None))
        raise
    if run := news.run:
        details = {"as_of": run.manifest.as_of, "run": run.id, "digest": run.digest}
        status = run.manifest.status
        outcome = "finished" if status == "finished" else "stopped where it was asked to"
        post(status, f"Plimsoll: {run.id} {outcome}.", study=news.name, **details)


def post(status: str, text: str, **details: Any) -> bool:
    """Whether a webhook heard it. One that does not answer is a warning: the outcome stands."""
    if not (url := os.environ.get(VARIABLE)):
        return False
    import httpx

    for wait in _WAITS:
        time.sleep(wait)
        try:
            reply = httpx.post(url, json={"status": status, "text": text, **details}, timeout=10)
        except httpx.HTTPError as error:
            problem = type(error).__name__
            continue
        except Exception as error:
            problem = f"{type(error).__name__}: {_remedy(error)}"
            break
        if reply.is_success:
            return True
        problem = f"HTTP {reply.status_code}"
        if not reply.is_server_error:
            break
    log.warning("The webhook was not told (%s).", problem)
    return False


def _remedy(error: Exception) -> str:
    """For what went wrong before anything was sent. The error's own text may hold the URL."""
    if isinstance(error, ImportError):
        return "a SOCKS proxy needs pip install 'httpx[socks]'"
    if isinstance(error, OSError):
        return "correct the certificates that SSL_CERT_FILE or SSL_CERT_DIR names"
    return "check its URL, and the proxy in the environment"
