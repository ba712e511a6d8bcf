"""Processes and servers on loopback."""

import json
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import psutil

from tests.support import child_environment


def ask(api, path, **body):
    """Prefect answers 503 while its SQLite is locked, and its own client then asks again."""

    def answered():
        reply = httpx.post(api + path, json=body, timeout=60, trust_env=False)
        return reply.status_code != 503 and reply

    return eventually(answered).raise_for_status().json()


def descendant(process, marker):
    """The process that does the work: on Windows, an environment's Python only starts another."""
    family = psutil.Process(process.pid).children(recursive=True)
    return [it for it in family if marker in str(it.cmdline())][-1]


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)
    return answer


@contextmanager
def running(command, stop=None, **environment):
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=child_environment(**environment),
    ) as process:
        try:
            yield process
        finally:
            if stop:
                process.send_signal(stop)
            else:
                process.kill()
            process.wait(60)


@contextmanager
def answering(status):
    """A server that gives one answer to all. Yields its URL, and the JSON that it was sent."""
    heard = []

    class Listener(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.end_headers()

        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.do_GET()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", heard
        server.shutdown()
