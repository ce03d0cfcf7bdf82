"""A contender served by gunicorn on a loopback port."""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

import psutil

from benchmarks.contenders import roster
from benchmarks.contenders.contract import HOST, UNPROTECTED_PATH, WSGIApp
from benchmarks.harness.errors import BenchmarkError

WORKERS = 2
LOOPBACK = "127.0.0.1"
PROJECT_ROOT = Path(__file__).parents[2]
DATABASE_VARIABLE = "BENCH_CONTENDER_DATABASE_URL"


@dataclass(frozen=True)
class Server:
    port: int
    process: psutil.Process

    def wait_until_idle(self) -> None:
        """Wait until the server has started, and has answered all queued requests."""
        connection = HTTPConnection(LOOPBACK, self.port, timeout=60)
        try:
            connection.request("GET", UNPROTECTED_PATH, headers={"Host": HOST})
            connection.getresponse().read()
        except OSError as error:
            raise BenchmarkError(f"gunicorn does not answer: {error}") from error
        finally:
            connection.close()
        for worker in self.process.children():
            for _ in range(200):
                if worker.cpu_percent(interval=0.03) == 0:
                    break


@contextmanager
def serve(entry: roster.Entry, database_url: str, workers: int = WORKERS) -> Iterator[Server]:
    # Handing gunicorn a bound socket leaves no moment when another program could take the port.
    with socket.create_server((LOOPBACK, 0)) as listener:
        port = listener.getsockname()[1]
        command = [
            *(sys.executable, "-m", "gunicorn"),
            f"--bind=fd://{listener.fileno()}",
            f"--workers={workers}",
            "--preload",
            "--no-control-socket",
            "--log-level=warning",
            f"{__name__}:create_app({entry.label!r})",
        ]
        process = subprocess.Popen(
            command,
            cwd=PROJECT_ROOT,
            env=os.environ | {DATABASE_VARIABLE: database_url},
            pass_fds=[listener.fileno()],
        )
    with process:
        master = psutil.Process(process.pid)
        try:
            yield Server(port, master)
        finally:
            # A graceful exit takes over a second, and there is nothing to save.
            for each in [master, *master.children()]:
                each.kill()


def create_app(label: str) -> WSGIApp:
    """Build the app. The URL may hold a password, so it is not passed on the command line."""
    (entry,) = (entry for entry in roster.EVERYONE if entry.label == label)
    return entry.build(os.environ[DATABASE_VARIABLE]).app
