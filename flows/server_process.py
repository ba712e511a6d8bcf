"""A Prefect server on the loopback port that it reads from standard input. Run by `own_server`.

It stops when standard input closes, so it cannot outlive its parent.
"""

import gc
import os
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

_OWN_ORIGIN_ONLY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; form-action 'self'; "
    "frame-ancestors 'none'"
)


def main(ports: "SimpleQueue[int]") -> None:
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    # Some pages of the UI make the server fetch these; without an address it uses its own copy.
    with suppress(ImportError):  # they may go when the pages do
        from prefect.server.api.collections import KNOWN_VIEWS

        KNOWN_VIEWS.update(dict.fromkeys(KNOWN_VIEWS, ""))
    port = ports.get()
    app = create_app(ephemeral=sys.argv[1] == "runs", final=True)
    # A web page elsewhere must not reach it under a name that resolves to loopback.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    gc.freeze()
    gc.enable()
    options: dict[str, Any] = {"log_level": "error", "timeout_keep_alive": 60}
    headers = [("Content-Security-Policy", _OWN_ORIGIN_ONLY)]
    uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, headers=headers, **options)).run()


def _take_standard_input() -> int:
    """On Windows, importing NumPy hangs for as long as another thread reads standard input."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipe


def _follow_parent(pipe: int, ports: "SimpleQueue[int]") -> None:
    while line := os.read(pipe, 16):
        ports.put(int(line))
    os._exit(0)  # the database is transactional, and a clean shutdown takes seconds


if __name__ == "__main__":
    from_parent: SimpleQueue[int] = SimpleQueue()
    following = [_take_standard_input(), from_parent]
    threading.Thread(target=_follow_parent, args=following, daemon=True).start()
    main(from_parent)
