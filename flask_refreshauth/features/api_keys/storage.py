"""The table of API keys. A key is stored as a hash."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from ...storage.clients import ClientRow
from ...storage.connections import MYSQL
from ...storage.database import Database
from ...storage.schema import HASH, ID, NAME, TIME, Schema, index, optional, primary_key, required
from ...storage.statements import by_subject, for_keys


def define_table(schema: Schema) -> sa.Table:
    return schema.table(
        "api_keys",
        primary_key("id", ID),
        required("secret_hash", HASH),
        required("name", NAME),
        required("subject", NAME),
        required("subject_hash", HASH),
        optional("stamp_hash", HASH),
        required("scope", sa.Text()),
        optional("audience", sa.Text()),  # a JSON list, or NULL for the app's own audience
        # These are set if a client created the key through the route.
        optional("client_id", NAME),
        optional("client_generation", ID),
        required("claims_version", sa.Integer()),
        optional("claims_expired_at", TIME),
        required("created_at", TIME),
        required("expires_at", TIME),
        optional("last_used_at", TIME),
        index("api_keys", "subject_hash"),
    )


class KeyRow(NamedTuple):
    id: str
    secret_hash: str
    name: str
    subject: str
    subject_hash: str
    stamp_hash: str | None
    scope: str
    audience: str | None
    client_id: str | None
    client_generation: str | None
    created_at: float
    expires_at: float
    claims_version: int = 0
    claims_expired_at: float | None = None
    last_used_at: float | None = None


class ApiKeyStore:
    def __init__(self, database: Database, table: sa.Table, clients: sa.Table) -> None:
        self._database = database
        self._table = table
        self._all = sa.select(*(table.c[name] for name in KeyRow._fields))
        self._with_client = (
            self._all.add_columns(*(clients.c[name] for name in ClientRow._fields))
            .outerjoin_from(table, clients, clients.c.id == table.c.client_id)
            .where(table.c.id == sa.bindparam("id"))
        )

    def look_up(self, key_id: str) -> tuple[KeyRow, ClientRow | None] | None:
        """Read a key and the client that created it, without using the app's session."""
        row = self._database.separate.run(
            lambda connection: connection.execute(self._with_client, {"id": key_id}).first()
        )
        if row is None:
            return None
        key, client = row[: len(KeyRow._fields)], row[len(KeyRow._fields) :]
        return KeyRow._make(key), None if client[0] is None else ClientRow._make(client)

    def record_use(self, key_id: str, now: float) -> None:
        """Set the time of last use, without using the app's session."""
        table = self._table
        (lock,) = for_keys(sa.select(table.c.id), table, [key_id])
        (update,) = for_keys(table.update().values(last_used_at=now), table, [key_id])

        def work(connection: sa.Connection) -> None:
            # The app's own transaction may hold the row, so waiting for it could last for ever.
            if connection.execute(lock.with_for_update(skip_locked=True)).all():
                connection.execute(update)

        self._database.separate.run(work, writes=True)

    def get(self, key_id: str) -> KeyRow | None:
        row = self._database.execute(self._all.where(self._table.c.id == key_id)).first()
        return None if row is None else KeyRow._make(row)

    def of_subject(self, subject_hash: str) -> list[KeyRow]:
        return [KeyRow._make(row) for row in self._database.execute(self._of(subject_hash))]

    def lock(self, key_id: str) -> list[KeyRow]:
        query = self._all
        if self._database.connection().dialect.name in MYSQL and (seen := self.get(key_id)):
            query = self._of(seen.subject_hash)
        return self._lock(query.where(self._table.c.id == key_id))

    def lock_all_of(self, subject_hash: str) -> list[KeyRow]:
        return self._lock(self._of(subject_hash))

    def add(self, row: KeyRow) -> None:
        self._database.execute(self._table.insert(), row._asdict())

    def bump_claims_version(self, key_ids: Sequence[str], now: float) -> None:
        version = self._table.c.claims_version + 1
        update = self._table.update().values(claims_version=version, claims_expired_at=now)
        for statement in for_keys(update, self._table, key_ids):
            self._database.execute(statement)

    def set_stamp(self, key_id: str, stamp_hash: str | None) -> None:
        update = self._table.update().values(stamp_hash=stamp_hash)
        for statement in for_keys(update, self._table, [key_id]):
            self._database.execute(statement)

    def delete(self, key_ids: Sequence[str]) -> None:
        for statement in for_keys(self._table.delete(), self._table, key_ids):
            self._database.execute(statement)

    def _of(self, subject_hash: str) -> sa.Select[Any]:
        query = self._all.where(self._table.c.subject_hash == subject_hash)
        return by_subject(self._database.connection(), query, self._table)

    def _lock(self, query: sa.Select[Any]) -> list[KeyRow]:
        rows = self._database.select_locked(query.order_by(self._table.c.id))
        return [KeyRow._make(row) for row in rows]
