"""Grants that a user has approved, but that have not become a session yet."""

from dataclasses import dataclass

import sqlalchemy as sa

from ..storage.database import Database
from ..storage.statements import by_subject, for_keys
from ..users.identity import stamp_hash, subject_hash
from .hooks import SessionHooks


@dataclass(frozen=True)
class PendingGrants:
    """Makes ``revoke_user``, ``restamp`` and disconnecting an app reach a feature's table.

    The table needs ``id``, ``client_id``, ``stamp_hash`` and an indexed ``subject_hash``.
    """

    database: Database
    table: sa.Table
    is_pending: sa.ColumnElement[bool]

    def register(self, hooks: SessionHooks) -> None:
        hooks.user_revoked.append(self._cancel)
        hooks.restamped.append(self._restamp)
        hooks.disconnected.append(self._cancel_for_client)

    def _cancel(self, subject: str, reason: str) -> None:
        self._delete(self._of(subject))

    def _cancel_for_client(self, subject: str, client_id: str) -> None:
        self._delete(self._of(subject) & (self.table.c.client_id == client_id))

    def _delete(self, condition: sa.ColumnElement[bool]) -> None:
        delete = self.table.delete().where(condition)
        self.database.execute(by_subject(self.database.connection(), delete, self.table))

    def _restamp(self, subject: str, old_stamp: str | None, new_stamp: str | None) -> None:
        table = self.table
        query = sa.select(table.c.id, table.c.stamp_hash).where(self._of(subject))
        for row in self.database.select_locked(
            by_subject(self.database.connection(), query, table)
        ):
            if row.stamp_hash == stamp_hash(old_stamp, row.id):
                update = table.update().values(stamp_hash=stamp_hash(new_stamp, row.id))
                for statement in for_keys(update, table, [row.id]):
                    self.database.execute(statement)

    def _of(self, subject: str) -> sa.ColumnElement[bool]:
        return (self.table.c.subject_hash == subject_hash(subject)) & self.is_pending
