"""Limits on guessing, shared by all workers through the database."""

import hmac
import ipaddress
import json
import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from ..common import clock
from ..common.errors import OAuthError, UnavailableError
from ..config import Settings
from ..storage.database import Database
from ..storage.failures import explained_failures
from ..storage.throttles import Counter, ThrottleStore
from .usernames import normalize_username

T = TypeVar("T")

# An attempt that is not settled by then died with its worker.
_PENDING_LIFETIME = 30
_QUEUE_SECONDS = 5
_QUEUE_POLL_SECONDS = 0.05


class ThrottledError(OAuthError):
    def __init__(self, wait: float) -> None:
        seconds = max(1, math.ceil(wait))
        description = f"Too many failed attempts. Try again in {seconds} s."
        super().__init__("temporarily_unavailable", description, 429, {"Retry-After": str(seconds)})


class Limit(NamedTuple):
    counter_id: str
    failures: float

    def waived(self) -> "Limit":
        """Failures still count, but refuse nobody."""
        return self._replace(failures=math.inf)


class Limits(NamedTuple):
    pair: Limit  # one account from one address: the tightest, so one address locks nobody out
    account: Limit
    address: Limit


class Throttle:
    def __init__(
        self, settings: Settings, database: Database, store: ThrottleStore, secret_key: bytes
    ) -> None:
        self._settings = settings
        self._database = database
        self._store = store
        # Counter ids are keyed hashes, since people type passwords into the username field.
        self._key = hmac.digest(secret_key, b"flask-refreshauth throttle", "sha256")

    def login_limits(self, username: str, address: str | None) -> Limits:
        return self._limits("user", normalize_username(username), address)

    def client_limits(self, client_id: str, address: str | None) -> Limits:
        return self._limits("client", client_id, address)

    def has_room(self, limits: Sequence[Limit]) -> bool:
        """Whether an attempt could start at once. Raises if a limit is spent. It only reads."""
        allowed = dict(limits)
        return _has_room(_current(self._store.get(allowed)), allowed)

    def attempt(self, limits: Limits, check: Callable[[], T | None]) -> T | None:
        """Run ``check`` if the limits allow another failure. None or an exception counts as one."""
        allowed = dict(limits)
        # A flood of refused guesses takes no lock. The commit lets the booking start afresh, as
        # MariaDB refuses to lock a row that has changed since the transaction's first read.
        self._database.transaction(lambda: self.has_room(limits))
        # The attempt is booked before it runs, so that parallel guesses count against each other.
        # While unsettled ones fill the allowance we queue: they may all be honest logins.
        deadline = time.monotonic() + _QUEUE_SECONDS
        while not self._database.transaction(lambda: self._book(allowed)):
            if time.monotonic() > deadline:
                raise ThrottledError(1)
            time.sleep(_QUEUE_POLL_SECONDS)
        try:
            with explained_failures:
                result = check()
                self._database.commit()  # what the app's callback wrote
        except Exception as error:
            self._database.rollback()
            self._settle(allowed, failed=not isinstance(error, UnavailableError))
            raise
        self._settle(allowed, failed=result is None)
        return result

    def _book(self, allowed: dict[str, float]) -> bool:
        counters = _current(self._store.lock(allowed))
        if not _has_room(counters, allowed):
            return False
        until = clock.now() + _PENDING_LIFETIME
        for each in counters:
            self._store.save(each._replace(pending=each.pending + 1, pending_until=until))
        return True

    def _settle(self, allowed: dict[str, float], *, failed: bool) -> None:
        # Success forgives no failure: spellings share a counter, and one may be the guesser's own.
        def work() -> None:
            for each in _current(self._store.lock(allowed)):
                if failed and not each.failures:
                    each = each._replace(failures_until=clock.now() + self._settings.failure_window)
                self._store.save(
                    each._replace(failures=each.failures + failed, pending=max(0, each.pending - 1))
                )

        self._database.transaction(work)

    def _limits(self, kind: str, account: str, address: str | None) -> Limits:
        def limit(failures: int, *parts: str | None) -> Limit:
            name = json.dumps([kind, *parts]).encode()
            return Limit(hmac.digest(self._key, name, "sha256").hex(), failures)

        network = _network(address)
        return Limits(
            pair=limit(self._settings.max_failures, account, network),
            account=limit(self._settings.max_account_failures, account, None),
            address=limit(self._settings.max_address_failures, None, network),
        )


def _current(counters: Sequence[Counter]) -> list[Counter]:
    now = clock.now()
    return [
        each._replace(
            failures=each.failures if now < each.failures_until else 0,
            pending=each.pending if now < each.pending_until else 0,
        )
        for each in counters
    ]


def _has_room(counters: Sequence[Counter], allowed: dict[str, float]) -> bool:
    if spent := [each for each in counters if each.failures >= allowed[each.id]]:
        raise ThrottledError(max(each.failures_until for each in spent) - clock.now())
    return all(each.failures + each.pending < allowed[each.id] for each in counters)


def _network(address: str | None) -> str:
    """An IPv6 subscriber holds a whole /64."""
    try:
        parsed = ipaddress.ip_address(address or "")
    except ValueError:
        return address or ""
    if isinstance(parsed, ipaddress.IPv6Address):
        return str(parsed.ipv4_mapped or parsed.packed[:8].hex())
    return str(parsed)
