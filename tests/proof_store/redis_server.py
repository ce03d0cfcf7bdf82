"""A real Redis on a free loopback port, which a test may stop, freeze and start again."""

import signal
import socket
import subprocess
from contextlib import contextmanager
from urllib.parse import quote

import redis

from ..support.servers import wait_until

PASSWORD = "hunter2/@:#?%"


class RedisServer:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as unused:
            self.port = unused.getsockname()[1]
        self.url = f"redis://:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/3"
        self.patient_url = f"{self.url}?socket_timeout=60"  # for a loaded machine
        self._folder = folder
        self._process = None

    def start(self, *options):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port)]
        command += ["--requirepass", PASSWORD, "--dir", self._folder, "--save", "", *options]
        log = self._folder / "redis.log"
        with log.open("w") as output:
            self._process = subprocess.Popen(command, stdout=output, stderr=output)

        def is_ready():
            assert self._process.poll() is None, log.read_text()
            return "ready to accept connections" in log.read_text().lower()

        wait_until(is_ready)
        return self

    def stop(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    @contextmanager
    def frozen(self):
        """Connections stay open, and nothing is answered."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def run(self, *command):
        with redis.Redis.from_url(self.patient_url, decode_responses=True) as client:
            return client.execute_command(*command)
