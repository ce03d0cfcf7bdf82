"""The table of consents.

It has one row for each user, client and set of resources, and for an unverified client also for
each destination.
"""

from typing import NamedTuple

import sqlalchemy as sa

from ...storage.database import Database
from ...storage.schema import HASH, ID, NAME, TIME, Schema, index, primary_key, required
from ...storage.statements import by_subject, for_keys, insert_or_lock


def define_table(schema: Schema) -> sa.Table:
    return schema.table(
        "consents",
        primary_key("id", HASH),
        required("subject_hash", HASH),
        required("client_id", NAME),
        required("client_generation", ID),
        required("scope", sa.Text()),
        required("granted_at", TIME),
        required("expires_at", TIME),
        index("consents", "subject_hash"),
    )


class ConsentRow(NamedTuple):
    id: str
    subject_hash: str
    client_id: str
    client_generation: str
    scope: str
    granted_at: float
    expires_at: float


class ConsentStore:
    def __init__(self, database: Database, table: sa.Table) -> None:
        self._database = database
        self._table = table

    def get(self, consent_id: str) -> ConsentRow | None:
        query = sa.select(self._table).where(self._table.c.id == consent_id)
        return next(map(ConsentRow._make, self._database.execute(query).all()), None)

    def of_subject(self, subject_hash: str) -> list[ConsentRow]:
        query = sa.select(self._table).where(self._table.c.subject_hash == subject_hash)
        return [ConsentRow._make(row) for row in self._database.execute(query)]

    def lock_or_add(self, row: ConsentRow) -> ConsentRow:
        insert_or_lock(self._database.connection(), self._table, [row._asdict()])
        query = sa.select(self._table).where(self._table.c.id == row.id)
        return ConsentRow._make(self._database.select_locked(query)[0])

    def save(self, row: ConsentRow) -> None:
        for update in for_keys(self._table.update().values(row._asdict()), self._table, [row.id]):
            self._database.execute(update)

    def delete(self, subject_hash: str, client_id: str | None = None) -> None:
        delete = self._table.delete().where(self._table.c.subject_hash == subject_hash)
        if client_id is not None:
            delete = delete.where(self._table.c.client_id == client_id)
        self._database.execute(by_subject(self._database.connection(), delete, self._table))
