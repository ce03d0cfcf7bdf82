"""Redis and PgBouncer, started on loopback for one experiment."""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import make_url

from benchmarks.harness.errors import BenchmarkError

LOOPBACK = "127.0.0.1"


def require_program(name: str) -> str:
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        raise BenchmarkError(f"Install {name}, and put it on PATH.")
    return path


@contextmanager
def redis_server() -> Iterator[str]:
    port = _free_port()
    arguments = ["--bind", LOOPBACK, "--port", str(port), "--save", ""]
    with _running([require_program("redis-server"), *arguments], port):
        yield f"redis://{LOOPBACK}:{port}"


@contextmanager
def pgbouncer(database_url: str, pool_size: int) -> Iterator[str]:
    """Yield the URL of the same database through a pooler in transaction mode."""
    url, port = make_url(database_url), _free_port()
    login = {"host": url.host, "port": url.port, "user": url.username, "password": url.password}
    lines = [
        "[databases]",
        f"{url.database} = " + " ".join(f"{k}='{v}'" for k, v in login.items() if v),
        "[pgbouncer]",
        *(f"listen_addr = {LOOPBACK}", f"listen_port = {port}", "unix_socket_dir ="),
        *("auth_type = any", "pool_mode = transaction", f"default_pool_size = {pool_size}"),
    ]
    user = ["-u", "nobody"] if os.geteuid() == 0 else []  # It refuses to run as root.
    with TemporaryDirectory() as folder:
        config = Path(folder, "pgbouncer.ini")
        config.write_text("\n".join(lines) + "\n")
        with _running([require_program("pgbouncer"), *user, str(config)], port):
            yield url.set(host=LOOPBACK, port=port).render_as_string(hide_password=False)


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def _running(command: list[str], port: int) -> Iterator[None]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            _wait_for(process, port)
            yield
        finally:
            process.kill()


def _wait_for(process: "subprocess.Popen[bytes]", port: int) -> None:
    for _ in range(200):
        time.sleep(0.05)
        if process.poll() is not None:
            break
        with suppress(OSError), socket.create_connection((LOOPBACK, port)):
            return
    raise BenchmarkError(f"{process.args!r} did not start.")
