"""The table of logins that are waiting for a factor, and of browsers that have shown one."""

from typing import NamedTuple

import sqlalchemy as sa

from ...storage.database import Database
from ...storage.schema import HASH, ID, NAME, TIME, Schema, index, optional, primary_key, required
from ...storage.statements import by_subject, for_keys
from ...users.identity import subject_hash


def define_table(schema: Schema) -> sa.Table:
    return schema.table(
        "auth_sessions",
        primary_key("id", HASH),  # of the auth_session, or of the value in a browser's session
        required("expires_at", TIME),
        required("details", sa.Text()),  # JSON: the details of the future session
        # These are NULL in a browser's row.
        optional("client_id", NAME),
        optional("client_generation", ID),
        optional("scope", sa.Text()),
        optional("key_thumbprint", HASH),
        optional("code_challenge", HASH),
        optional("passkey_challenge", HASH),
        # These are NULL in a login with a passkey alone, where the user is not known yet.
        optional("subject", NAME),
        optional("subject_hash", HASH),
        optional("stamp_hash", HASH),
        optional("authenticated_at", TIME),  # of the app's own login, in a browser's row
        optional("session_id", ID),  # the session that a step-up raises
        optional("origin_hash", HASH),  # of whoever opened it, if that took no password
        index("auth_sessions", "subject_hash"),
        index("auth_sessions", "origin_hash"),
    )


class AuthSession(NamedTuple):
    id: str
    expires_at: float
    details: str = "{}"
    client_id: str | None = None
    client_generation: str | None = None
    scope: str | None = None
    key_thumbprint: str | None = None
    code_challenge: str | None = None
    passkey_challenge: str | None = None
    subject: str | None = None
    subject_hash: str | None = None
    stamp_hash: str | None = None
    authenticated_at: float | None = None
    session_id: str | None = None
    origin_hash: str | None = None


class AuthSessionStore:
    def __init__(self, database: Database, table: sa.Table) -> None:
        self._database = database
        self._table = table

    def get_unexpired(self, row_id: str, now: float) -> AuthSession | None:
        columns = self._table.c
        query = sa.select(self._table).where(columns.id == row_id, columns.expires_at > now)
        row = self._database.execute(query).first()
        return None if row is None else AuthSession(**row._asdict())

    def count_unexpired(self, origin_hash: str, now: float) -> int:
        columns = self._table.c
        query = sa.select(sa.func.count()).where(
            columns.origin_hash == origin_hash, columns.expires_at > now
        )
        return int(self._database.execute(query).scalar_one())

    def add(self, row: AuthSession) -> None:
        self._database.execute(self._table.insert(), row._asdict())

    def replace_challenge(self, seen: AuthSession, challenge: str) -> bool:
        """Return True for the one caller that gets to use the challenge that it has read."""
        is_unused = self._table.c.passkey_challenge == seen.passkey_challenge
        update = self._table.update().where(is_unused).values(passkey_challenge=challenge)
        (statement,) = for_keys(update, self._table, [seen.id])
        return self._database.execute(statement).rowcount == 1

    def delete(self, row_id: str) -> bool:
        """Return True for the one caller that deletes the row."""
        (statement,) = for_keys(self._table.delete(), self._table, [row_id])
        return self._database.execute(statement).rowcount == 1

    def delete_all_of(self, subject: str) -> None:
        delete = self._table.delete().where(self._table.c.subject_hash == subject_hash(subject))
        self._database.execute(by_subject(self._database.connection(), delete, self._table))
