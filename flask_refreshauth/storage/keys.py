"""The signing keys table. Private keys are encrypted before they reach this module."""

from typing import NamedTuple

import sqlalchemy as sa

from .database import Database
from .locks import KEYS, take_lock
from .tables import Tables


class KeyRow(NamedTuple):
    id: str
    algorithm: str
    public_jwk: str
    sealed_private_key: str
    signs_from: float


class KeyStore:
    def __init__(self, database: Database, tables: Tables) -> None:
        self._database = database
        self._locks = tables.locks
        self._table = tables.keys
        self._newest_first = sa.select(tables.keys).order_by(tables.keys.c.signs_from.desc())

    def all(self) -> list[KeyRow]:
        return [KeyRow(**row._asdict()) for row in self._database.execute(self._newest_first)]

    def lock_all(self) -> list[KeyRow]:
        take_lock(self._database.connection(), self._locks, KEYS)
        return [KeyRow(**row._asdict()) for row in self._database.select_locked(self._newest_first)]

    def add(self, row: KeyRow) -> None:
        self._database.execute(self._table.insert(), row._asdict())

    def replace_private_key(self, key_id: str, sealed_private_key: str) -> None:
        update = self._table.update().where(self._table.c.id == key_id)
        self._database.execute(update.values(sealed_private_key=sealed_private_key))

    def delete(self, key_id: str) -> None:
        self._database.execute(self._table.delete().where(self._table.c.id == key_id))
