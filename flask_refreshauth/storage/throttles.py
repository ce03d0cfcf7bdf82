"""Counters of failed and unfinished attempts to guess a secret."""

from collections.abc import Collection
from typing import Any, NamedTuple

import sqlalchemy as sa

from .database import Database
from .statements import insert_or_lock
from .tables import Tables


class Counter(NamedTuple):
    """The failed and the unfinished attempts under one id. Each count has its own expiry."""

    id: str
    failures: int = 0
    failures_until: float = 0
    pending: int = 0
    pending_until: float = 0


class ThrottleStore:
    """Reads and writes the counters."""

    def __init__(self, database: Database, tables: Tables) -> None:
        self._database = database
        self._table = tables.throttles

    def get(self, ids: Collection[str]) -> list[Counter]:
        return [Counter(**row._asdict()) for row in self._database.execute(self._query(ids))]

    def lock(self, ids: Collection[str]) -> list[Counter]:
        """Lock the counters, creating those that are missing."""
        counters = []
        # They are locked one at a time and in a fixed order, so that two attempts cannot deadlock.
        for counter_id in sorted(ids):
            blank = Counter(counter_id)._asdict()
            insert_or_lock(self._database.connection(), self._table, [blank])
            (row,) = self._database.select_locked(self._query([counter_id]))
            counters.append(Counter(**row._asdict()))
        return counters

    def ids_between(self, first: str, last: str) -> list[str]:
        query = sa.select(self._table.c.id).where(self._table.c.id.between(first, last))
        return list(self._database.execute(query).scalars())

    def save(self, counter: Counter) -> None:
        update = self._table.update().where(self._table.c.id == counter.id)
        self._database.execute(update.values(counter._asdict()))

    def _query(self, ids: Collection[str]) -> sa.Select[Any]:
        return sa.select(self._table).where(self._table.c.id.in_(list(ids)))
