"""A Prefect server on a loopback port. Run as a script by `server`.

It stops when standard input closes, so it cannot outlive its parent.
"""

import gc
import os
import sys
import threading


def main() -> None:
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    port, purpose = sys.argv[1:]
    app = create_app(ephemeral=purpose == "runs", final=True)
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(app, "127.0.0.1", int(port), log_level="error", timeout_keep_alive=60)
    uvicorn.Server(config).run()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)  # the database is transactional, and a clean shutdown takes seconds


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    main()
