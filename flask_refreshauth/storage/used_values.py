"""The hashes of values that may be used only once. They share a table with DPoP proofs."""

import sqlalchemy as sa

from .connections import MYSQL
from .database import Database
from .statements import for_keys, insert_if_missing
from .tables import Tables


class UsedValueStore:
    def __init__(self, database: Database, tables: Tables) -> None:
        self._database = database
        self._table = tables.proofs

    def add(self, value_hash: str, expires_at: float) -> bool:
        """Return True for the one caller that records the value first."""
        row = {"id": value_hash, "expires_at": expires_at}
        return insert_if_missing(self._database.connection(), self._table, row)

    def contains_now(self, value_hash: str) -> bool:
        """Return whether the value is recorded, even if this transaction's snapshot is older."""
        if self._database.connection().dialect.name in MYSQL:
            # A locking read of a missing row would lock a gap, and two inserts could deadlock.
            if not self.add(value_hash, 0):
                return True
            for delete in for_keys(self._table.delete(), self._table, [value_hash]):
                self._database.execute(delete)
            return False
        query = sa.select(self._table.c.id).where(self._table.c.id == value_hash)
        return self._database.execute(query).first() is not None
