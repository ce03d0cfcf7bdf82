"""A connection beside the app's session, for the work that ``require_token`` does.

It comes from a pool of its own. A request may already hold the app's only connection, and the
session's transaction is not ours to commit or to read an old snapshot from.
"""

import os
from collections.abc import Callable
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session

from .database import holds_sqlite_lock
from .failures import explained_failures

T = TypeVar("T")


class SideConnection:
    def __init__(self, session: Callable[[], Session]) -> None:
        self._session = session
        self._pools: dict[int, sa.Pool] = {}  # by process: a fork must not share sockets

    def run(self, work: Callable[[sa.Connection], T], *, writes: bool = False) -> T:
        """Run ``work`` in a transaction of its own."""
        session = self._session()
        bind = session.get_bind()
        with explained_failures:
            if isinstance(bind, sa.Connection):  # a test suite that rolls everything back
                return work(bind)
            in_memory = isinstance(bind.pool, sa.StaticPool | sa.SingletonThreadPool)
            # An in-memory database has one connection, and SQLite has one writer.
            if session.in_transaction() and (in_memory or (writes and _is_writing(session, bind))):
                return work(session.connection())
            if in_memory:
                with bind.begin() as connection:
                    return work(connection)
            try:
                return self._run_pooled(bind, work)
            except sa.exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
                self._close_pool(bind)  # its other connections are as dead as this one
                return self._run_pooled(bind, work)

    def _run_pooled(self, engine: sa.Engine, work: Callable[[sa.Connection], T]) -> T:
        driver_error = engine.dialect.loaded_dbapi.Error
        try:
            raw = self._pool(engine).connect()
        except driver_error as error:
            raise sa.exc.OperationalError(None, None, error) from None
        with sa.Connection(engine, raw) as connection, connection.begin():
            return work(connection)

    def _pool(self, engine: sa.Engine) -> sa.Pool:
        process = os.getpid()
        if process not in self._pools:
            self._pools.setdefault(process, engine.pool.recreate())
            if not sa.event.contains(engine, "engine_disposed", self._close_pool):
                sa.event.listen(engine, "engine_disposed", self._close_pool)
        return self._pools[process]

    def _close_pool(self, engine: sa.Engine) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.dispose()


def _is_writing(session: Session, engine: sa.Engine) -> bool:
    return engine.dialect.name == "sqlite" and holds_sqlite_lock(session.connection())
