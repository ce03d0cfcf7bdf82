"""Making the database unreachable for one app, without affecting anything else."""

import math
import selectors
import socket
import sqlite3
import threading
from contextlib import suppress

_DEFAULT_PORTS = {"postgresql": 5432, "mysql": 3306, "mariadb": 3306}


class Relay:
    """Forwards TCP to the database server. While it is cut, it closes every connection."""

    def __init__(self, url):
        self._server = url.host, url.port or _DEFAULT_PORTS[url.get_backend_name()]
        self._listener = socket.create_server(("127.0.0.1", 0))
        relayed = url.set(host="127.0.0.1", port=self._listener.getsockname()[1])
        self.url = relayed.render_as_string(hide_password=False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._peers = {}
        self._packets_left = math.inf
        self._lock = threading.Lock()
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def is_cut(self):
        return self._packets_left < 0

    def cut(self):
        with self._lock:
            self._packets_left = -1
            self._hang_up(*self._peers)

    def cut_after(self, packets):
        """Forward this many more packets, counting both directions."""
        self._packets_left = packets

    def restore(self):
        with self._lock:
            self._packets_left = math.inf

    def close(self):
        self.cut()
        self._closing = True
        self._thread.join()
        self._selector.close()
        self._listener.close()

    def _run(self):
        while not self._closing:
            for key, _ in self._selector.select(0.02):
                with self._lock:
                    if key.fileobj is self._listener:
                        self._accept()
                    elif key.fileobj in self._peers:
                        self._pass_on(key.fileobj)

    def _accept(self):
        client, _ = self._listener.accept()
        if self.is_cut:
            client.close()
            return
        server = socket.create_connection(self._server)
        for end, peer in ((client, server), (server, client)):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peers[end] = peer
            self._selector.register(end, selectors.EVENT_READ)

    def _pass_on(self, end):
        self._packets_left -= 1
        if self.is_cut:
            self._hang_up(*self._peers)
            return
        with suppress(ConnectionError):
            if packet := end.recv(65536):
                self._peers[end].sendall(packet)
                return
        self._hang_up(end, self._peers[end])

    def _hang_up(self, *ends):
        for end in ends:
            del self._peers[end]
            self._selector.unregister(end)
            end.close()


class LockedFile:
    """An outage for SQLite: another connection locks the file for longer than the app waits."""

    def __init__(self, url):
        self.url = f"{url}?timeout=0"
        self._holder = sqlite3.connect(url.database, isolation_level=None)

    def cut(self):
        self._holder.execute("BEGIN EXCLUSIVE")

    def restore(self):
        self._holder.rollback()

    def close(self):
        self._holder.close()
