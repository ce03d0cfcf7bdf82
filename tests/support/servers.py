"""Real gunicorn processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import requests

from .api import Api

ROOT = Path(__file__).parents[2]
ISSUER_APP = "tests.support.app:served_issuer()"
SERVICE_APP = "tests.support.app:served_service()"


class Server:
    """It holds its port from the start, so that ``url`` can go into the app's settings."""

    def __init__(self, folder):
        self._socket = socket.create_server(("127.0.0.1", 0), backlog=256)
        self.port = self._socket.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.api = Api(self.url)
        self.log = folder / f"gunicorn-{self.port}.log"
        self.process = None

    def start(self, app=ISSUER_APP, config=None, *, env=None, workers=2, threads=4, args=()):
        descriptor = self._socket.fileno()
        command = [sys.executable, "-m", "gunicorn", app, "--bind", f"fd://{descriptor}"]
        command += ["--workers", str(workers), "--threads", str(threads), "--preload", *args]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                command,
                cwd=ROOT,
                # Newer gunicorns keep a control socket in the home folder.
                env={
                    **os.environ,
                    "HOME": str(self.log.parent),
                    "TEST_APP_CONFIG": json.dumps(config),
                    **(env or {}),
                },
                pass_fds=[descriptor],
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        wait_until(self._answers)
        return self

    def stop(self):
        if self.process is not None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None
        self._socket.close()

    def _answers(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            requests.get(f"{self.url}/pid", timeout=1)
        except requests.RequestException:
            return False
        return True


def wait_until(condition, seconds=60):
    """The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def at_once(*calls):
    """Run each call in a thread of its own, all released together. Returns their results."""
    barrier = threading.Barrier(len(calls))

    def run(call):
        barrier.wait()
        return call()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))
