"""Recording used DPoP proofs in Redis. This is imported only if REFRESHAUTH_PROOF_STORE is set."""

import logging
from collections import deque
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from ..common import clock
from ..common.api_keys import Claims
from ..common.errors import ConfigurationError, UnavailableError
from ..common.feed import Changes, Feed, Jwk
from ..common.limits import EXPIRY_MARGIN
from ..common.log import log_event
from .process_local import ProcessLocal

try:
    import redis
except ImportError:
    raise ConfigurationError(
        "REFRESHAUTH_PROOF_STORE needs redis. Install Flask-RefreshAuth with the extra [redis]."
    ) from None

_KEY_PREFIX = "refreshauth:proof:"
_TIMEOUT = 0.5
_IDLE_CONNECTIONS = 32
# After a failure, Redis is left alone for this many times as long as the failure took. A worker
# therefore spends most of its time on other requests while Redis hangs.
_PAUSE_FACTOR, _SHORTEST_PAUSE = 10, 1
_UNAVAILABLE = "DPoP proofs cannot be checked right now. Try again shortly."


class RedisProofFeed:
    """A Feed that records proofs in Redis, and gets everything else from another Feed."""

    def __init__(self, feed: Feed, url: str) -> None:
        self._feed = feed
        self._connection_class, self._options = _read_url(url)
        # redis-py's client and pool take longer than the round trip, so they are not used.
        self._idle: ProcessLocal[deque[Any]] = ProcessLocal(deque)
        self._pause: tuple[float, float] | None = None  # its start and its length

    def changes_since(self, cursor: int) -> Changes:
        return self._feed.changes_since(cursor)

    def public_keys(self) -> Sequence[Jwk]:
        return self._feed.public_keys()

    def api_key_claims(self, text: str) -> Claims | None:
        return self._feed.api_key_claims(text)

    def spend_proof(self, proof_id: str, expires_at: float) -> bool:
        now = clock.now()
        if (pause := self._pause) is not None:
            if 0 <= now - pause[0] < pause[1]:
                raise UnavailableError(_UNAVAILABLE)
            self._pause = now, pause[1]  # This request tries again, and the others do not wait.
        # The time is relative, so Redis's own clock does not matter. The margin is for our hosts'.
        seconds = int(max(0, expires_at - now)) + 1 + EXPIRY_MARGIN
        try:
            reply = self._execute("SET", _KEY_PREFIX + proof_id, "1", "NX", "EX", seconds)
        except (redis.RedisError, OSError) as error:
            failed_at = clock.now()
            self._pause = failed_at, max(_SHORTEST_PAUSE, _PAUSE_FACTOR * (failed_at - now))
            log_event(logging.ERROR, "proof_store_unavailable", cause=_describe(error))
            raise UnavailableError(_UNAVAILABLE) from None
        self._pause = None
        return reply is not None

    def _execute(self, *command: object) -> object:
        idle = self._idle.get()
        try:
            connection = idle.pop()
        except IndexError:
            return self._send(self._connection_class(**self._options), command)
        try:
            return self._send(connection, command)
        except (redis.RedisError, OSError) as error:
            _disconnect_all(idle)  # The other connections have probably been lost as well.
            if not isinstance(error, redis.ConnectionError):
                raise
        # Redis closes idle connections, also when it restarts. If the first command did arrive,
        # the second one reports a replay, so trying again cannot let a proof in twice.
        return self._send(self._connection_class(**self._options), command)

    def _send(self, connection: Any, command: Sequence[object]) -> object:
        try:
            connection.send_command(*command)
            reply = connection.read_response()
        except BaseException:
            connection.disconnect()  # A late reply must never be read as that of another proof.
            raise
        if len(idle := self._idle.get()) < _IDLE_CONNECTIONS:
            idle.append(connection)
        else:
            connection.disconnect()
        return reply


def _read_url(url: str) -> tuple[Any, dict[str, Any]]:
    """Return the class and the arguments of a connection. Nothing is contacted."""
    defaults: dict[str, Any] = {
        "socket_timeout": _TIMEOUT,
        "protocol": 2,
        **({"ssl_check_hostname": True} if url.startswith("rediss:") else {}),
    }
    try:
        parts = urlsplit(url)
        # With a raw "/", "?" or "#" in the password, a part of it would be taken for the host.
        if parts.scheme != "unix" and "@" in parts.path + parts.query + parts.fragment:
            raise ValueError
        pool = redis.ConnectionPool.from_url(url, **defaults)
        options = dict(pool.connection_kwargs)
        options.setdefault("socket_connect_timeout", options["socket_timeout"])
        pool.connection_class(**options)
    except (ValueError, TypeError, redis.RedisError):
        pass  # Its message may quote the password, so it must not even be the next one's context.
    else:
        return pool.connection_class, options
    raise ConfigurationError(
        "REFRESHAUTH_PROOF_STORE is not a valid Redis URL. Check its port and its options, and "
        "percent-encode the special characters of its password."
    )


def _disconnect_all(idle: deque[Any]) -> None:
    while True:
        try:
            connection = idle.pop()
        except IndexError:
            return
        connection.disconnect()


def _describe(error: Exception) -> str:
    """The message is left out, because Redis can quote the command that held the password."""
    detail = getattr(error.__context__ or error, "strerror", None)
    return f"{type(error).__name__}: {detail}" if detail else type(error).__name__
