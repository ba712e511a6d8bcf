"""A Prefect server of our own: on loopback, with its own database, and ending with us."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import IO, Literal

from filelock import FileLock

from plimsoll.errors import InputError, PlimsollError
from plimsoll.terminal import deaf_to_ctrl_c

Purpose = Literal["runs", "schedule"]
"""A server for a schedule also runs Prefect's scheduler and UI."""

_START_SECONDS = 600


def _folder() -> Path:
    """One for each version, since no Prefect opens a database that a later one has migrated."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser().absolute()
    return home / "plimsoll" / version("prefect")


def _settings(folder: Path) -> dict[str, str]:
    database = f"sqlite+aiosqlite:///{folder / 'prefect.db'}"
    return {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
        "PREFECT_API_DATABASE_CONNECTION_URL": database,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "true",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "http://127.0.0.1",
        "PREFECT_SERVER_UI_ENABLED": "true",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }


@contextmanager
def loading(purpose: Purpose) -> Iterator["OwnServer"]:
    script = Path(__file__).with_name("server_process.py")
    with (
        tempfile.TemporaryFile() as output,
        subprocess.Popen(
            [sys.executable, "-P", script, purpose],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=os.environ | _settings(_folder()),
            **deaf_to_ctrl_c(),
        ) as process,
    ):
        yield OwnServer(process, output)


@dataclass(frozen=True)
class OwnServer:
    process: "subprocess.Popen[bytes]"
    output: IO[bytes]

    def start(self, port: int) -> str:
        """Open the database and listen; port 0 is any free one. Returns the API's URL."""
        assert self.process.stdin
        # Two servers that migrate one new database at once both fail.
        with FileLock(made_folder() / "start.lock"):
            port = _free_port(port)
            with suppress(OSError):  # if it has died, its output says why
                self.process.stdin.write(f"{port}\n".encode())
            self._await_start(port)
        return f"http://127.0.0.1:{port}/api"

    def _await_start(self, port: int) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
                return
            time.sleep(0.05)
        self.output.seek(0)
        said = "\n".join(self.output.read().decode(errors="replace").strip().splitlines()[-4:])
        raise PlimsollError(
            f"Prefect's server did not start:\n{said}\nRemove {_folder()}, which holds no results; "
            "or name a running server in PREFECT_API_URL, or run with --direct."
        )


def ui_of(api: str) -> str | None:
    """Where the server has a UI, if this Prefect brings one. The root leads to its current one."""
    import httpx

    root, as_a_browser = api.removesuffix("api"), {"Accept": "text/html"}
    with suppress(httpx.HTTPError):
        page = httpx.get(
            root, headers=as_a_browser, follow_redirects=True, trust_env=False, timeout=60
        )
        if page.is_success:
            return root
    return None


def made_folder() -> Path:
    folder = _folder()
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(exist_ok=True)
        (folder / "start.lock").touch()
    except OSError as error:
        raise PlimsollError(
            f"Prefect cannot write to {folder}: {error.strerror}. Set PREFECT_HOME to a writable "
            "folder, or run with --direct."
        ) from None
    return folder


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        if os.name != "nt":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError as error:
            raise InputError(f"Port {wanted}: {error.strerror}. Choose another.") from None
        return int(probe.getsockname()[1])
