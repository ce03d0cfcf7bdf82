"""Statements and transactions on the app's own session."""

import random
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session

from .after_commit import run_after_commit
from .failures import explained_failures, is_worth_retrying

T = TypeVar("T")
Parameters = Mapping[str, Any] | Sequence[Mapping[str, Any]]

_ATTEMPTS = 4
_OURS = "refreshauth.ours"


class Database:
    def __init__(self, session: Callable[[], Session]) -> None:
        self.session = session

    def connection(self) -> sa.Connection:
        return self.session().connection()

    def execute(
        self, statement: sa.Executable, parameters: Parameters | None = None
    ) -> sa.CursorResult[Any]:
        return self.connection().execute(statement, parameters)

    def select_locked(self, query: sa.Select[Any]) -> Sequence[sa.Row[Any]]:
        """The newest version of the rows, which nobody else can change until we commit."""
        connection = self.connection()
        # SQLite has no row locks; its one write lock does the job.
        if connection.dialect.name == "sqlite" and not holds_sqlite_lock(connection):
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        return connection.execute(query.with_for_update()).all()

    def serve(self, handler: Callable[[], T]) -> T:
        """Run one of our own endpoints, whose transactions hold no work of the app's views."""
        session = self.session()
        session.info[_OURS] = True
        try:
            with explained_failures:
                return handler()
        except BaseException:
            self.rollback()
            raise
        finally:
            del session.info[_OURS]

    def transaction(self, work: Callable[[], T], *, commit: bool = True) -> T:
        """Run ``work`` and commit, or leave it in the caller's transaction."""
        with explained_failures:
            return self._retrying(work, then_commit=True) if commit else work()

    def read(self, work: Callable[[], T]) -> T:
        """Run a request's first query, which may meet a connection that died while idle."""
        with explained_failures:
            return self._retrying(work, then_commit=False)

    def after_commit(self, callback: Callable[[], None]) -> None:
        run_after_commit(self.session(), callback)

    def commit(self) -> None:
        self.session().commit()

    def rollback(self) -> None:
        session = self.session()
        try:
            session.rollback()
        except sa.exc.DBAPIError:
            session.invalidate()

    def _retrying(self, work: Callable[[], T], *, then_commit: bool) -> T:
        session = self.session()
        # Starting over would silently drop whatever the app has already put in the transaction.
        retries = _ATTEMPTS - 1 if _OURS in session.info or not session.in_transaction() else 0
        while True:
            committing = False
            try:
                result = work()
                if then_commit:
                    committing = True
                    session.commit()
                return result
            except sa.exc.DBAPIError as error:
                self.rollback()
                # A connection lost in the commit may have committed; that must not run twice.
                lost_early = error.connection_invalidated and not committing
                if not retries or not (lost_early or is_worth_retrying(error)):
                    raise
            retries -= 1
            time.sleep(random.uniform(0, 0.02))


def holds_sqlite_lock(connection: sa.Connection) -> bool:
    return bool(getattr(connection.connection.dbapi_connection, "in_transaction", False))
