"""The table of factors.

All methods share it, so a factor stays required when the feature that added it is turned off.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from ...storage.database import Database
from ...storage.schema import HASH, NAME, TIME, Schema, index, optional, primary_key, required
from ...storage.statements import by_subject, for_keys, insert_if_missing
from ...users.identity import subject_hash

_BATCH_ROWS = 500


def define_table(schema: Schema) -> sa.Table:
    return schema.table(
        "factors",
        primary_key("id", HASH),
        required("subject", NAME),
        required("subject_hash", HASH),
        required("method", sa.String(16)),
        optional("name", NAME),
        required("data", sa.Text()),  # an encrypted secret, or JSON with a public key
        required("counter", sa.BigInteger()),  # the last time step, or the last signature count
        required("failures", sa.Integer()),  # since the last success
        required("created_at", TIME),
        optional("last_used_at", TIME),
        optional("expires_at", TIME),  # set only while the enrolment is not confirmed
        index("factors", "subject_hash"),
    )


class Factor(NamedTuple):
    id: str
    subject: str
    method: str
    created_at: float
    data: str = ""
    name: str | None = None
    counter: int = 0
    failures: int = 0
    last_used_at: float | None = None
    expires_at: float | None = None


class FactorStore:
    def __init__(self, database: Database, table: sa.Table) -> None:
        self._database = database
        self._table = table
        self._all = sa.select(*(table.c[name] for name in Factor._fields))
        self._is_confirmed = table.c.expires_at.is_(None)

    def get(self, factor_id: str) -> Factor | None:
        return next(iter(self._read(self._all.where(self._table.c.id == factor_id))), None)

    def confirmed_of(self, subject: str) -> list[Factor]:
        query = self._all.where(self._of(subject), self._is_confirmed)
        return sorted(self._read(query), key=lambda factor: (factor.created_at, factor.id))

    def lock_confirmed_of(self, subject: str) -> list[Factor]:
        """Return the newest rows, even if the app's transaction reads from an older snapshot."""
        query = self._all.where(self._of(subject), self._is_confirmed)
        locking = by_subject(self._database.connection(), query, self._table)
        return [Factor._make(row) for row in self._database.select_locked(locking)]

    def batches(self, method: str) -> Iterator[list[Factor]]:
        """Yield every user's confirmed factors of one method."""
        columns = self._table.c
        query = self._all.where(columns.method == method, self._is_confirmed)
        query, after = query.order_by(columns.id).limit(_BATCH_ROWS), ""
        while batch := self._read(query.where(columns.id > after)):
            yield batch
            after = batch[-1].id

    def add(self, factor: Factor) -> bool:
        """Return False if the id is taken."""
        row = {**factor._asdict(), "subject_hash": subject_hash(factor.subject)}
        return insert_if_missing(self._database.connection(), self._table, row)

    def advance(self, seen: Factor, counter: int, now: float) -> bool:
        """Record a use. Return True for the one caller that raises the counter to this value.

        A passkey that does not count always sends 0, which is accepted while 0 is stored.
        """
        stored = self._table.c.counter
        is_newer = stored < counter if counter else stored == 0
        return self._update(seen, is_newer, counter=counter, failures=0, last_used_at=now)

    def count_failure(self, seen: Factor) -> None:
        self._update(seen, failures=self._table.c.failures + 1)

    def change(self, seen: Factor, **values: object) -> bool:
        return self._update(seen, sa.true(), **values)

    def delete(self, factors: Sequence[Factor]) -> int:
        deletes = for_keys(self._table.delete(), self._table, [each.id for each in factors])
        return sum(self._database.execute(delete).rowcount for delete in deletes)

    def delete_unconfirmed(self, subject: str) -> None:
        delete = self._table.delete().where(self._of(subject), ~self._is_confirmed)
        self._database.execute(by_subject(self._database.connection(), delete, self._table))

    def _update(self, seen: Factor, *conditions: sa.ColumnElement[bool], **values: Any) -> bool:
        update = self._table.update().where(*conditions).values(values)
        (statement,) = for_keys(update, self._table, [seen.id])
        return self._database.execute(statement).rowcount == 1

    def _of(self, subject: str) -> sa.ColumnElement[bool]:
        return self._table.c.subject_hash == subject_hash(subject)

    def _read(self, query: sa.Select[Any]) -> list[Factor]:
        return [Factor._make(row) for row in self._database.execute(query)]
