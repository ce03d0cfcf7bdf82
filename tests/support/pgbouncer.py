"""A real PgBouncer in transaction mode, on loopback, in front of the test database."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

from .servers import wait_until

# With few server connections, used in turn, a client's transactions keep changing connection.
_CONFIG = """
[databases]
{database} = {target}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = {pool_size}
server_round_robin = 1
"""


@contextmanager
def pgbouncer(database_url, folder, pool_size=3):
    """Yield the URL of the same database through the pooler. Other databases skip the test."""
    url = sa.make_url(database_url)
    if url.get_backend_name() != "postgresql":
        pytest.skip("needs PostgreSQL")
    command = [_find_program(), *(["-u", "nobody"] if os.geteuid() == 0 else [])]
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    parts = {"host": url.host, "port": url.port, "user": url.username, "password": url.password}
    target = " ".join(f"{name}='{value}'" for name, value in parts.items() if value)
    config, log = folder / "pgbouncer.ini", folder / "pgbouncer.log"
    config.write_text(
        _CONFIG.format(database=url.database, target=target, port=port, pool_size=pool_size)
    )
    with log.open("w") as output:
        process = subprocess.Popen([*command, config], stdout=output, stderr=output)

    def is_listening():
        assert process.poll() is None, log.read_text()
        return "listening on" in log.read_text()

    try:
        wait_until(is_listening)
        yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
    finally:
        process.kill()
        process.wait()


def _find_program():
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("pgbouncer is not installed")
    return program
