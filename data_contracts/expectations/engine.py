"""Asking Great Expectations, which runs beside the pipeline.

In its own process it loads while Prefect and the first stages do, and its logging, warnings and
global state stay out of the user's own.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from plimsoll.data_contracts.expectations.process import NEEDS_WHOLE, WHOLE
from plimsoll.errors import PlimsollError
from plimsoll.terminal import deaf_to_ctrl_c

_ENVIRONMENT = {"GX_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1", "OPENBLAS_NUM_THREADS": "1"}


class Engine:
    def __init__(self, *options: str) -> None:
        self._command = [sys.executable, "-P", str(Path(__file__).with_name("process.py"))]
        self._command += options
        self._process: subprocess.Popen[bytes] | None = None
        self._owner = 0
        self._turn = threading.RLock()

    def start(self) -> subprocess.Popen[bytes]:
        """Begin loading, without waiting for it."""
        with self._turn:
            if not self._process or self._owner != os.getpid() or self._process.poll() is not None:
                self._log = tempfile.TemporaryFile()  # noqa: SIM115
                self._owner = os.getpid()
                self._process = subprocess.Popen(
                    self._command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    env=os.environ | _ENVIRONMENT,
                    **deaf_to_ctrl_c(),
                )
            return self._process

    def ask(self, method: str, *arguments: Any) -> Any:
        with self._turn:
            process = self.start()
            assert process.stdin and process.stdout
            try:
                pickle.dump((method, arguments), process.stdin, pickle.HIGHEST_PROTOCOL)
                process.stdin.flush()
                failure, answer = pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                self._log.seek(0)
                said = self._log.read().decode(errors="replace").strip().splitlines()
                failure = said[-1] if said else "its process was stopped"
                self.stop()
                if failure == NEEDS_WHOLE:
                    self._command.append(WHOLE)
                    return self.ask(method, *arguments)
            except BaseException:
                self.stop()  # its unread answer would be taken for the next one's
                raise
        if failure:
            raise PlimsollError(f"Great Expectations could not check the data: {failure}")
        return answer

    def stop(self) -> None:
        process, self._process = self._process, None
        if process and self._owner == os.getpid():
            process.kill()
            with suppress(OSError):
                process.__exit__(None, None, None)
            self._log.close()


SHARED = Engine()
atexit.register(SHARED.stop)
