"""Registering, changing and revoking clients."""

import json
import secrets
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from ..common import clock, values
from ..common.errors import UnavailableError
from ..config import Settings
from ..sessions.revocation import Revoker
from ..storage.clients import ClientRow, ClientStore
from ..storage.database import Database
from .client import CLIENT_ID, OPTION_CHECKS, Client, StoredClient, as_fields, find_conflict
from .secrets import make_secret

# Tokens are still issued while a revoking transaction is open. It may stay open this long.
_LONGEST_TRANSACTION = 3600


class UnknownClientError(ValueError):
    def __init__(self, client_id: str) -> None:
        super().__init__(f"There is no client {client_id!a}. See 'flask refreshauth clients list'.")


class ClientRegistry:
    def __init__(
        self, settings: Settings, database: Database, store: ClientStore, revoker: Revoker
    ) -> None:
        self._settings = settings
        self._database = database
        self._store = store
        self._revoker = revoker
        self.from_row = lru_cache(maxsize=1024)(self._parse)
        self._enabled: tuple[float, list[StoredClient]] | None = None

    def find(self, client_id: str) -> StoredClient | None:
        if not CLIENT_ID.fullmatch(client_id):
            return None
        row = self._database.read(lambda: self._store.get(client_id))
        return None if row is None else self.from_row(row)

    def get(self, client_id: str) -> StoredClient:
        if client := self.find(client_id):
            return client
        raise UnknownClientError(client_id)

    def all(self) -> list[StoredClient]:
        return [self.from_row(row) for row in self._database.read(self._store.all)]

    def enabled(self) -> list[StoredClient]:
        """Up to one sync interval old, as anonymous requests can ask for it."""
        now, cached = clock.now(), self._enabled
        if cached is None or not 0 <= now - cached[0] < self._settings.sync_interval:
            cached = self._enabled = now, [each for each in self.all() if not each.disabled]
        return cached[1]

    def create(
        self,
        client_id: str,
        options: Mapping[str, Any],
        *,
        secret: str | None = None,
        public: bool = False,
        commit: bool = True,
    ) -> Client:
        if not CLIENT_ID.fullmatch(client_id):
            raise ValueError("A client id has 1 to 255 letters, digits or any of . _ ~ : / @ -")
        if public and secret is not None:
            raise ValueError("A public client has no secret.")
        generated, secret_hash = (
            (None, None) if public else make_secret(secret, self._settings.bcrypt_rounds)
        )
        blank = ClientRow(
            id=client_id,
            options="{}",
            disabled=False,
            secret_hash=secret_hash,
            previous_secret_hash=None,
            previous_secret_expires_at=None,
            generation=_new_generation(),
            longest_access_lifetime=0,
            created_at=clock.now(),
        )
        row = self._with_options(blank, options)
        if not self._database.transaction(lambda: self._store.add(row), commit=commit):
            raise ValueError(f"The client {client_id!a} exists already.")
        self._enabled = None
        return self.from_row(row).describe(generated)

    def update(
        self,
        client_id: str,
        options: Mapping[str, Any],
        *,
        disabled: bool | None = None,
        commit: bool = True,
    ) -> Client:
        """An option set to None goes back to its default."""
        if not isinstance(disabled, bool | None):
            raise ValueError("disabled must be True or False.")

        def change(row: ClientRow) -> ClientRow:
            if options:
                row = self._with_options(row, options)
            if disabled and not row.disabled:
                row = self._revoked(row, "client_disabled")
            return row if disabled is None else row._replace(disabled=disabled)

        return self._change(client_id, change, commit).describe()

    def rotate_secret(self, client_id: str, overlap: float, chosen: str | None = None) -> Client:
        generated, secret_hash = make_secret(chosen, self._settings.bcrypt_rounds)

        def change(row: ClientRow) -> ClientRow:
            if row.secret_hash is None:
                raise ValueError("A public client has no secret.")
            return row._replace(
                secret_hash=secret_hash,
                previous_secret_hash=row.secret_hash if overlap else None,
                previous_secret_expires_at=clock.now() + overlap if overlap else None,
            )

        return self._change(client_id, change).describe(generated)

    def revoke(self, client_id: str, *, commit: bool = True) -> None:
        self._change(client_id, lambda row: self._revoked(row, "revoke_client"), commit)

    def delete(self, client_id: str) -> None:
        def work() -> None:
            self._revoked(self._lock(client_id), "client_deleted")
            self._store.delete(client_id)

        self._database.transaction(work)
        self._enabled = None

    def record_access_lifetime(self, client: StoredClient, *, commit: bool) -> None:
        """Revoking a client must outlast its tokens, and the app-wide lifetime may have grown."""
        lifetime = client.policy.access_lifetime

        def change(row: ClientRow) -> ClientRow:
            if row.generation != client.generation:
                raise UnavailableError("The client is being changed. Try again.")
            return row._replace(longest_access_lifetime=max(lifetime, row.longest_access_lifetime))

        if lifetime > client.longest_access_lifetime:
            self._change(client.client_id, change, commit)

    def _change(
        self, client_id: str, change: Callable[[ClientRow], ClientRow], commit: bool = True
    ) -> StoredClient:
        def work() -> ClientRow:
            row = change(self._lock(client_id))
            self._store.save(row)
            return row

        try:
            row = self._database.transaction(work, commit=commit)
        except ValueError:
            if commit:
                self._database.commit()  # nothing of ours was written; let go of the row lock
            raise
        self._enabled = None
        return self.from_row(row)

    def _lock(self, client_id: str) -> ClientRow:
        if CLIENT_ID.fullmatch(client_id) and (row := self._store.lock(client_id)):
            return row
        raise UnknownClientError(client_id)

    def _revoked(self, row: ClientRow, reason: str) -> ClientRow:
        until = clock.now() + row.longest_access_lifetime + _LONGEST_TRANSACTION
        self._revoker.revoke_client_tag(row.generation, until, row.id, reason)
        return row._replace(generation=_new_generation())

    def _with_options(self, row: ClientRow, changes: Mapping[str, Any]) -> ClientRow:
        kept = {name: v for name, v in json.loads(row.options).items() if name not in changes}
        options = {**kept, **values.check_all(changes, OPTION_CHECKS)}
        row = row._replace(options=json.dumps(options, sort_keys=True))
        client = self._parse(row)
        if conflict := find_conflict(client):
            raise ValueError(conflict)
        longest = max(row.longest_access_lifetime, client.policy.access_lifetime)
        return row._replace(longest_access_lifetime=longest)

    def _parse(self, row: ClientRow) -> StoredClient:
        return StoredClient(
            client_id=row.id,
            public=row.secret_hash is None,
            disabled=row.disabled,
            secret_hash=row.secret_hash,
            previous_secret_hash=row.previous_secret_hash,
            previous_secret_expires_at=row.previous_secret_expires_at,
            generation=row.generation,
            longest_access_lifetime=row.longest_access_lifetime,
            **as_fields(json.loads(row.options), self._settings.policy),
        )


def _new_generation() -> str:
    return secrets.token_hex(8)
