"""A connection beside the app's session, for the work that ``require_token`` does.

It comes from a pool of its own. A request may already hold the app's only connection, and the
session's transaction is not ours to commit or to read an old snapshot from.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..common.errors import UnavailableError
from .after_commit import run_after_transaction
from .failures import explained_failures, is_worth_retrying

T = TypeVar("T")


class SeparateConnection:
    def __init__(self, session: Callable[[], Session]) -> None:
        self._session = session
        self._pools: dict[int, sa.Pool] = {}  # by process: a fork must not share sockets

    def run(self, work: Callable[[sa.Connection], T], *, writes: bool = False) -> T:
        """Run ``work`` in a transaction of its own. It must do no harm if it runs twice."""
        session = self._session()
        bind = session.get_bind()
        with explained_failures:
            if isinstance(bind, sa.Connection):  # a test suite that rolls everything back
                return work(bind)
            # An in-memory database has one connection, and SQLite has one writer.
            if (writes or _is_in_memory(bind)) and _may_hold_sqlite_lock(session, bind):
                if writes:  # the app may roll this back
                    run_after_transaction(session, partial(self._repeat, bind, work))
                return work(session.connection())
            return self._run_apart(bind, work)

    def _repeat(self, engine: sa.Engine, work: Callable[[sa.Connection], object]) -> None:
        with suppress(UnavailableError), explained_failures:
            self._run_apart(engine, work)

    def _run_apart(self, engine: sa.Engine, work: Callable[[sa.Connection], T]) -> T:
        if _is_in_memory(engine):
            with engine.begin() as connection:
                return work(connection)
        try:
            return self._run_pooled(engine, work)
        except sa.exc.DBAPIError as error:
            if error.connection_invalidated:
                self._close_pool(engine)  # its other connections are as dead as this one
            elif not is_worth_retrying(error):
                raise
            return self._run_pooled(engine, work)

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


def _is_in_memory(engine: sa.Engine) -> bool:
    return isinstance(engine.pool, sa.StaticPool | sa.SingletonThreadPool)


def _may_hold_sqlite_lock(session: Session, engine: sa.Engine) -> bool:
    if engine.dialect.name != "sqlite" or not session.in_transaction() or not session.is_active:
        return False
    return bool(getattr(session.connection().connection.dbapi_connection, "in_transaction", False))
