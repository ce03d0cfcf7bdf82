"""Which key signs, and how keys come and go."""

import json
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..common import clock
from ..common.errors import ConfigurationError
from ..common.limits import EXPIRY_MARGIN
from ..config import Settings
from ..storage.database import Database
from ..storage.keys import KeyRow, KeyStore
from .signing_key import Sealer, SigningKey


class KeyInfo(NamedTuple):
    id: str
    algorithm: str
    state: str  # "signing", "upcoming" or "verifying"
    signs_from: float | None


class Keyring:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        store: KeyStore,
        sealer: Sealer,
        configured: Sequence[SigningKey],
        keys_changed: Callable[[], None],
    ) -> None:
        self._configured = configured
        self._settings = settings
        self._database = database
        self._store = store
        self._sealer = sealer
        self._open = lru_cache(maxsize=8)(sealer.open)
        self._keys_changed = keys_changed
        self._rows: tuple[float, list[KeyRow]] | None = None

    def signing_key(self, *, commit: bool = True) -> SigningKey:
        """Makes the first key if there is none."""
        if self._configured:
            return self._configured[0]
        now, cached = clock.now(), self._rows
        if cached is None or not 0 <= now - cached[0] < self._settings.sync_interval:
            cached = now, self._store.all()
            # Otherwise the rows may include a key that the caller has yet to roll back.
            if commit and self._database.commits_are_final():
                self._rows = cached
        row = self._signer(cached[1]) or self._database.transaction(self._ensure, commit=commit)
        key, took_fallback = self._unseal(row)
        if took_fallback:  # so that the fallback can be dropped
            self._database.transaction(lambda: self._reseal(key), commit=commit)
        return key

    def describe(self) -> list[KeyInfo]:
        if self._configured:
            return [
                KeyInfo(key.id, key.algorithm, "verifying" if index else "signing", None)
                for index, key in enumerate(self._configured)
            ]
        rows = self._database.read(self._store.all)
        signer = self._signer(rows)

        def state(row: KeyRow) -> str:
            if row is signer:
                return "signing"
            return "upcoming" if row.signs_from > clock.now() else "verifying"

        return [KeyInfo(row.id, row.algorithm, state(row), row.signs_from) for row in rows]

    def check(self) -> None:
        """Raise if the signing key cannot be decrypted."""
        if not self._configured and (row := self._signer(self._database.read(self._store.all))):
            self._unseal(row)

    def rotate(self) -> KeyRow:
        def work() -> KeyRow:
            rows = self._lock()
            signer = self._signer(rows)
            # A key signs only once every verifier has had a sync in which to learn of it.
            can_wait = signer is not None and self._open(signer.sealed_private_key) is not None
            return self._add(rows, self._settings.sync_interval if can_wait else 0)

        return self._database.transaction(work)

    def retire(self, key_id: str) -> None:
        def work() -> None:
            rows = self._lock()
            others = [row for row in rows if row.id != key_id]
            if len(others) == len(rows):
                raise ValueError(f"There is no key {key_id!a}. See 'flask refreshauth keys list'.")
            signer = self._signer(rows)
            self._store.delete(key_id)
            if signer is not None and signer.id == key_id:  # an older key must not take over
                self._add(others, 0)
            self._database.after_commit(self._changed)

        self._database.transaction(work)

    def drop_superseded(self, longest_access_lifetime: float) -> int:
        """Delete the keys whose last token has expired. The caller commits."""
        quiet = longest_access_lifetime + self._settings.sync_interval + EXPIRY_MARGIN
        settled = [row for row in self._store.all() if row.signs_from < clock.now() - quiet]
        newest = {row.algorithm: row for row in reversed(settled)}
        superseded = [row for row in settled if row is not newest[row.algorithm]]
        for row in superseded:
            self._store.delete(row.id)
        return len(superseded)

    def _signer(self, newest_first: Sequence[KeyRow]) -> KeyRow | None:
        now = clock.now()
        rows = [row for row in newest_first if row.algorithm == self._settings.algorithm]
        # With none due, the key was made by a host whose clock is ahead.
        return next((row for row in rows if row.signs_from <= now), rows[-1] if rows else None)

    def _unseal(self, row: KeyRow) -> tuple[SigningKey, bool]:
        if opened := self._open(row.sealed_private_key):
            return opened
        raise ConfigurationError(
            "The signing key was encrypted under another SECRET_KEY. Add the old one to "
            "SECRET_KEY_FALLBACKS, or run 'flask refreshauth keys rotate'; neither logs anyone out."
        )

    def _ensure(self) -> KeyRow:
        rows = self._lock()
        self._rows = None
        return self._signer(rows) or self._add(rows, 0)

    def _lock(self) -> list[KeyRow]:
        if self._configured:
            raise ValueError("The keys come from REFRESHAUTH_SIGNING_KEYS. Change them there.")
        return self._store.lock_all()

    def _add(self, rows: Sequence[KeyRow], delay: float) -> KeyRow:
        key = SigningKey.generate(self._settings.algorithm)
        signs_from = clock.now() + delay
        while any(row.signs_from == signs_from for row in rows):
            signs_from += 0.001
        row = KeyRow(
            key.id, key.algorithm, json.dumps(key.public_jwk()), self._sealer.seal(key), signs_from
        )
        self._store.add(row)
        self._database.after_commit(self._changed)
        return row

    def _reseal(self, key: SigningKey) -> None:
        self._store.reseal(key.id, self._sealer.seal(key))
        self._rows = None

    def _changed(self) -> None:
        self._rows = None
        self._keys_changed()
