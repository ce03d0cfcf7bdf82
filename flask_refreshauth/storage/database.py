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

_ATTEMPTS = 6
_RETRY_SECONDS = 8  # lets SQLite wait out its busy timeout twice, well short of a worker timeout
_OURS = "refreshauth.ours"
_ONLY_READ = "refreshauth.only_read"


class Database:
    def __init__(self, session: Callable[[], Session]) -> None:
        self.session = session

    def connection(self) -> sa.Connection:
        return self.session().connection()

    def execute(
        self, statement: sa.Executable, parameters: Parameters | None = None
    ) -> sa.CursorResult[Any]:
        return self.connection().execute(statement, parameters)

    def select_locked(
        self, query: sa.Select[Any], *, skip_locked: bool = False
    ) -> Sequence[sa.Row[Any]]:
        """The newest version of the rows, which nobody else can change until we commit."""
        connection = self.connection()
        if connection.dialect.name == "sqlite":
            # It has no row locks, and its one write lock does the job. A write that changes
            # nothing takes it, also where the app has begun the transaction with a plain BEGIN.
            connection.execute(query.selected_columns[0].table.delete().where(sa.false()))
        return connection.execute(query.with_for_update(skip_locked=skip_locked)).all()

    def forget_loaded_objects(self) -> None:
        """Make the app's next ``session.get`` read the database, and lose none of its changes."""
        session = self.session()
        session.flush()
        session.expire_all()

    def commits_are_final(self) -> bool:
        """False in a test suite that joins the session to a transaction it will roll back."""
        return not isinstance(self.session().get_bind(), sa.Connection)

    def serve(self, handler: Callable[[], T]) -> T:
        """Run one of our own endpoints, whose transactions hold no work of the app's views."""
        session = self.session()
        session.info[_OURS] = True
        session.info[_ONLY_READ] = not session.in_transaction()
        try:
            with explained_failures:
                result = handler()
            # Left to the app's teardown, a connection that dies now would turn this into a 500.
            if session.info[_ONLY_READ]:
                self.rollback()
            return result
        except BaseException:
            self.rollback()
            raise
        finally:
            del session.info[_OURS], session.info[_ONLY_READ]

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
        session = self.session()
        session.commit()
        if _OURS in session.info:
            session.info[_ONLY_READ] = False
            # After a lost race the user is loaded again, and must not come from the identity map.
            if not session.expire_on_commit:
                session.expire_all()

    def rollback(self) -> None:
        session = self.session()
        transaction, bind = session.get_transaction(), session.get_bind()
        if transaction is None:
            return
        try:
            if not isinstance(bind, sa.Connection) or bind.in_nested_transaction():
                session.rollback()
            else:  # a rollback would reach the test's own transaction, and undo its set-up
                transaction.close()
        except sa.exc.DBAPIError:
            session.invalidate()

    def _retrying(self, work: Callable[[], T], *, then_commit: bool) -> T:
        session = self.session()
        # Starting over would silently drop whatever the app has already put in the transaction.
        may_retry = _OURS in session.info or not session.in_transaction()
        attempts, deadline = _ATTEMPTS if may_retry else 1, time.monotonic() + _RETRY_SECONDS
        while True:
            committing = False
            try:
                result = work()
                if then_commit:
                    committing = True
                    self.commit()
                return result
            except sa.exc.DBAPIError as error:
                self.rollback()
                # A connection lost in the commit may have committed; that must not run twice.
                lost_early = error.connection_invalidated and not committing
                attempts -= 1
                is_spent = not attempts or time.monotonic() > deadline
                if is_spent or not (lost_early or is_worth_retrying(error)):
                    raise
            time.sleep(random.uniform(0, 0.02))
