"""Sessions: one row per login, however often it refreshes."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from .clients import ClientRow
from .database import Database
from .locks import advance_lock, oldest_recent_tick, read_tick, take_lock
from .statements import MYSQL, by_subject, for_keys
from .tables import Tables


class SessionRow(NamedTuple):
    id: str
    subject: str
    subject_hash: str
    client_id: str
    client_generation: str
    scope: str
    stamp_hash: str | None
    key_thumbprint: str | None
    authenticated_at: float | None
    secret_hash: str | None
    salt: str | None
    claims_version: int
    created_at: float
    refreshed_at: float
    expires_at: float
    access_expires_at: float
    address: str | None
    user_agent: str | None


_REFRESHED = ("secret_hash", "salt", "refreshed_at", "expires_at", "address", "user_agent")


class SessionStore:
    def __init__(self, database: Database, tables: Tables) -> None:
        self._database = database
        self._locks = tables.locks
        self._clients = tables.clients
        self._table = table = tables.sessions
        self._all = sa.select(*(table.c[name] for name in SessionRow._fields))
        self._by_id = self._all.where(table.c.id == sa.bindparam("id"))
        self._with_client = self._by_id.add_columns(
            *(tables.clients.c[name] for name in ClientRow._fields)
        ).join_from(table, tables.clients, tables.clients.c.id == table.c.client_id)
        stored_expiry = table.c.access_expires_at
        new_expiry = sa.bindparam("new_access_expires_at", type_=stored_expiry.type)
        self._advance = (
            table.update()
            .where(
                table.c.id == sa.bindparam("seen_id"),
                table.c.secret_hash == sa.bindparam("seen_secret_hash"),
                table.c.claims_version == sa.bindparam("seen_claims_version"),
            )
            .values(
                access_expires_at=sa.case(
                    (stored_expiry > new_expiry, stored_expiry), else_=new_expiry
                )
            )
        )

    def get(self, session_id: str) -> SessionRow | None:
        row = self._database.execute(self._by_id, {"id": session_id}).first()
        return None if row is None else SessionRow._make(row)

    def get_with_client(self, session_id: str) -> tuple[SessionRow, ClientRow] | None:
        row = self._database.execute(self._with_client, {"id": session_id}).first()
        if row is None:
            return None
        split = len(SessionRow._fields)
        return SessionRow._make(row[:split]), ClientRow._make(row[split:])

    def of_subject(self, subject_hash: str) -> list[SessionRow]:
        rows = self._database.execute(self._of_subject(subject_hash))
        return [SessionRow._make(row) for row in rows]

    def generations_of(self, client_ids: Collection[str]) -> set[str]:
        """A session with any other generation was revoked with its client."""
        clients = self._clients.c
        query = sa.select(clients.generation).where(clients.id.in_(client_ids))
        return set(self._database.execute(query).scalars())

    def lock(self, session_id: str) -> list[SessionRow]:
        query = self._all.where(self._table.c.id == session_id)
        if self._database.connection().dialect.name in MYSQL and (seen := self.get(session_id)):
            query = self._of_subject(seen.subject_hash).where(self._table.c.id == session_id)
        return self._lock(query)

    def lock_all_of(self, subject_hash: str) -> list[SessionRow]:
        return self._lock(self._of_subject(subject_hash))

    def queue_login(self, subject_hash: str) -> int:
        """Wait for any revocation of this subject to commit. Returns its tick; 0: none of late."""
        tick = take_lock(self._database.connection(), self._locks, subject_hash)
        return tick if tick >= oldest_recent_tick() else 0

    def visible_revocation(self, subject_hash: str) -> int:
        """The same tick as plain reads see it, which may be in an older snapshot."""
        return read_tick(self._database.connection(), self._locks, subject_hash)

    def hold_logins(self, subject_hash: str) -> None:
        """Keep this subject's logins waiting until we commit."""
        advance_lock(self._database.connection(), self._locks, subject_hash)

    def add(self, row: SessionRow) -> None:
        self._database.execute(self._table.insert(), row._asdict())

    def advance(self, seen: SessionRow, new: SessionRow) -> bool:
        """Store a refresh, unless the session was rotated, ended or expired since it was seen."""
        parameters = {name: getattr(new, name) for name in _REFRESHED}
        parameters.update(
            seen_id=seen.id,
            seen_secret_hash=seen.secret_hash,
            seen_claims_version=seen.claims_version,
            new_access_expires_at=new.access_expires_at,
        )
        return self._database.execute(self._advance, parameters).rowcount == 1

    def bump_claims_version(self, session_ids: Sequence[str]) -> None:
        bump = self._table.update().values(claims_version=self._table.c.claims_version + 1)
        for statement in for_keys(bump, self._table, session_ids):
            self._database.execute(statement)

    def delete(self, session_ids: Sequence[str]) -> None:
        for statement in for_keys(self._table.delete(), self._table, session_ids):
            self._database.execute(statement)

    def _of_subject(self, subject_hash: str) -> sa.Select[Any]:
        return by_subject(self._all.where(self._table.c.subject_hash == subject_hash), self._table)

    def _lock(self, query: sa.Select[Any]) -> list[SessionRow]:
        rows = self._database.select_locked(query.order_by(self._table.c.id))
        return [SessionRow._make(row) for row in rows]
