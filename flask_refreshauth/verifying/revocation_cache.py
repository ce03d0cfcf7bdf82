"""This process's copy of the public keys and the live revocations.

It catches up on a request's own thread, so there is nothing to start, stop or lose in a fork.
"""

import math
import threading
from collections.abc import Mapping
from typing import NamedTuple

from ..common import clock
from ..common.errors import UnavailableError
from ..common.feed import SIGNING_ALGORITHMS, Feed
from ..common.limits import EXPIRY_MARGIN
from ..config import Settings
from .jose import PublicKey, import_public_key

_UNKNOWN_KEY_INTERVAL = 1
_RETRY_INTERVAL = 1
_PRUNE_INTERVAL = 60
# How long a request waits for another thread's sync: with an older copy to fall back on, or not.
_SHORT_WAIT, _LONG_WAIT = 1, 5
_NEVER = -math.inf


class VerifyingKey(NamedTuple):
    algorithm: str
    material: PublicKey


class RevocationCache:
    def __init__(self, settings: Settings, feed: Feed) -> None:
        # Requests read these two without a lock.
        self.keys: Mapping[str, VerifyingKey] = {}
        self.revoked: dict[str, float] = {}
        self._feed = feed
        self._interval = settings.sync_interval
        self._max_staleness = max(settings.max_staleness, settings.sync_interval)
        self._syncing = threading.Lock()
        self._changing = threading.Lock()
        self._cursor = 0
        self._is_due = False
        self._synced_at = self._pruned_at = self._sought_key_at = _NEVER
        self._failed_at: float | None = None

    def sync_if_due(self, now: float) -> None:
        """Sync if it is time. Raises UnavailableError when the copy is too old to trust."""
        if 0 <= now - self._synced_at < self._interval and not self._is_due:
            return
        # In an outage one thread probes, and the others go on serving.
        wait = _SHORT_WAIT if self._failed_at is None else 0
        if self._syncing.acquire(timeout=wait if self._is_usable(now) else _LONG_WAIT):
            try:
                done_meanwhile = now - self._interval < self._synced_at <= clock.now()
                if (done_meanwhile and not self._is_due) or self._try_sync():
                    return
            finally:
                self._syncing.release()
        if not self._is_usable(clock.now()):  # a sync can hang for long before it fails
            raise UnavailableError("Revocations cannot be checked right now. Try again shortly.")

    def find_key(self, key_id: str) -> VerifyingKey | None:
        """An unknown id may be a brand-new key, or one of a flood of forgeries."""
        if key_id not in self.keys and self._syncing.acquire(timeout=_SHORT_WAIT):
            try:
                now = clock.now()
                if key_id not in self.keys and not _within(
                    self._sought_key_at, _UNKNOWN_KEY_INTERVAL, now
                ):
                    self._sought_key_at = now
                    self._try_sync()
            finally:
                self._syncing.release()
        key = self.keys.get(key_id)
        if key is None and self._failed_at is not None:
            raise UnavailableError("The token's key cannot be looked up right now.")
        return key

    def add(self, revoked: Mapping[str, float]) -> None:
        with self._changing:
            self.revoked.update(revoked)

    def request_sync(self) -> None:
        self._is_due = True

    def _is_usable(self, now: float) -> bool:
        return abs(now - self._synced_at) <= self._max_staleness

    def _try_sync(self) -> bool:
        started_at = clock.now()
        pause = min(self._interval, _RETRY_INTERVAL)
        if self._failed_at is not None and _within(self._failed_at, pause, started_at):
            return False
        self._is_due = False
        try:
            changes = self._feed.changes_since(self._cursor)
            self.add(changes.revoked)
            self._cursor = changes.cursor
            if changes.key_ids != self.keys.keys():
                self._load_keys(changes.key_ids)
        except UnavailableError:
            self._failed_at = clock.now()
            return False
        self._synced_at, self._failed_at = started_at, None
        if not _within(self._pruned_at, _PRUNE_INTERVAL, started_at):
            self._prune(started_at)
        return True

    def _load_keys(self, key_ids: frozenset[str]) -> None:
        # A retired key goes first, in case the fetch fails.
        self.keys = {key_id: key for key_id, key in self.keys.items() if key_id in key_ids}
        if key_ids != self.keys.keys():
            self.keys = {
                jwk["kid"]: VerifyingKey(jwk["alg"], import_public_key(jwk))
                for jwk in self._feed.public_keys()
                if jwk["alg"] in SIGNING_ALGORITHMS
            }

    def _prune(self, now: float) -> None:
        self._pruned_at = now
        past = now - EXPIRY_MARGIN
        with self._changing:
            self.revoked = {tag: until for tag, until in self.revoked.items() if until > past}


def _within(moment: float, interval: float, now: float) -> bool:
    """False also if the clock has been set back since."""
    return 0 <= now - moment < interval
