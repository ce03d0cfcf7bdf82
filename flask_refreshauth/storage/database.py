"""Running statements and transactions on the app's SQLAlchemy session."""

import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..common.errors import ConfigurationError, OAuthError
from .after_commit import (
    dropping_callbacks_on_error,
    outside_begin_block,
    run_after_commit,
    run_after_rollback,
)
from .connections import prepare, primary_bind, without_snapshot_isolation
from .failures import HOW_TO_MIGRATE, explained_failures, has_ended_transaction, is_worth_retrying
from .savepoints import protected_read, protected_write
from .schema import Schema, missing_columns
from .separate_connection import Bind, SeparateConnection, may_hold_sqlite_lock

T = TypeVar("T")
Parameters = Mapping[str, Any] | Sequence[Mapping[str, Any]]

_ATTEMPTS = 6
_RETRY_SECONDS = 8  # SQLite can wait out its busy timeout twice, well within a worker's timeout.
_SCOPE = "refreshauth.scope"
_HOLDS_OUR_LOCKS = "refreshauth.holds_our_locks"
# Set in the info of a session that we made ourselves, which the app has no way to commit.
PRIVATE_SESSION = "refreshauth.private_session"


@dataclass(slots=True)
class _Scope:
    """The state of one request to our routes, or of one call by the app."""

    session: Session
    joined: bool = False
    will_commit: bool = True
    committed: bool = False
    bind: Bind | None = None


class Database:
    """Decides which connection our statements use, and who commits them.

    In our own routes, and in calls made while the app has no open transaction, each
    ``transaction()`` commits and is retried after a conflict. Otherwise the call *joins* the app's
    transaction. Then nothing is committed until the call has succeeded, nothing is retried, and a
    ``transaction()`` that fails undoes only its own statements.
    """

    def __init__(self, session: Callable[[], Session], schema: Schema) -> None:
        self.schema = schema
        self._app_session = session
        self._any_write = schema.published["locks"].update()
        self._known_columns: set[sa.Column[Any]] = set()
        self.separate = SeparateConnection(session, self._bind)

    def serve(self, handler: Callable[[], T]) -> T:
        """Run one of our own routes."""
        session = self._app_session()
        was_idle = not session.in_transaction()
        with self._entered(_Scope(session)) as scope:
            result = handler()
            # If this were left to the app's teardown, a connection that died now would cause a 500.
            if was_idle and not scope.committed:
                self.rollback()
            return result

    def call(self, work: Callable[[], T], *, commit: bool = True) -> T:
        """Run a public call that writes. If it raises, the app's pending work is left as it was."""
        session = self._app_session()
        if not commit and session.info.get(PRIVATE_SESSION):
            raise ConfigurationError(
                "commit=False needs a session that the app can commit, but the session function "
                "returns a new one each time. Make it return the current session."
            )
        joined = not commit or session.in_transaction()
        # A call that commits may need several transactions, and it leaves none for the app to end.
        may_begin_again = outside_begin_block(session) if commit else nullcontext()
        with may_begin_again, self._entered(_Scope(session, joined, commit)) as scope:
            result = work()
            if commit and scope.joined:
                scope.joined = False
                self.commit()
            return result

    def query(self, work: Callable[[], T]) -> T:
        """Run a public call that only reads. It never commits."""
        session = self._app_session()
        with self._entered(_Scope(session, session.in_transaction(), will_commit=False)):
            return work()

    def transaction(self, work: Callable[[], T]) -> T:
        """Run ``work`` and commit it, unless we have joined the app's transaction.

        ``work`` may be run again after a conflict, so it must not call the app's callbacks.
        """
        with explained_failures:
            if not self.is_joined():
                return self._retrying(work, then_commit=True)
            session = self.session()
            connection = self.connection()
            session.info[_HOLDS_OUR_LOCKS] = session.get_transaction()
            with dropping_callbacks_on_error(session):
                return self._joining(protected_write(connection), work)

    def independent_transaction(self, work: Callable[[], T]) -> T:
        """Run ``work`` so that it lasts even if the app rolls its own transaction back."""
        if not self.is_joined():
            return self.transaction(work)
        session = self.session()
        bind = self._bind(session)
        if isinstance(bind, sa.Connection):  # a test suite that rolls everything back
            return self.transaction(work)
        holds_locks = session.info.get(_HOLDS_OUR_LOCKS, False) is session.get_transaction()
        if holds_locks or may_hold_sqlite_lock(session, bind):
            # A second connection would wait for ever for the locks that this session holds.
            result = self.transaction(work)
            run_after_rollback(session, partial(self._repeat, work))
            return result
        return self.separate_transaction(work)

    def separate_transaction(self, work: Callable[[], T]) -> T:
        """Run ``work`` and commit it on a second connection, leaving the app's session alone."""
        engine = self._bind(self._app_session()).engine
        with (
            explained_failures,
            self.separate.connect(engine) as connection,
            Session(connection) as session,
            self._entered(_Scope(session)),
        ):
            return self.transaction(work)

    def read(self, work: Callable[[], T]) -> T:
        """Run a request's first query, which may meet a connection that died while it was idle."""
        with explained_failures:
            if self.is_joined():
                return self._joining(protected_read(self.connection()), work)
            return self._retrying(work, then_commit=False)

    def session(self) -> Session:
        session = self._app_session()
        scope: _Scope | None = session.info.get(_SCOPE)
        return session if scope is None else scope.session

    def connection(self) -> sa.Connection:
        session = self._app_session()
        scope: _Scope | None = session.info.get(_SCOPE)
        if scope is None:
            bind = self._bind(session)
        else:
            session = scope.session
            bind = scope.bind = scope.bind or self._bind(session)
        if not session.autobegin and not session.in_transaction():
            session.begin()
        return prepare(session.connection(bind_arguments={"bind": bind}))

    def execute(
        self, statement: sa.Executable, parameters: Parameters | None = None
    ) -> sa.CursorResult[Any]:
        connection = self.connection()
        if not self.is_joined():
            return connection.execute(statement, parameters)
        with protected_read(connection):
            return connection.execute(statement, parameters)

    def select_locked(
        self, query: sa.Select[Any], *, skip_locked: bool = False
    ) -> Sequence[sa.Row[Any]]:
        """Return the newest version of the rows, and lock them until the transaction ends."""
        connection = self.connection()
        if connection.dialect.name == "sqlite":
            # SQLite has one write lock instead of row locks. A write that changes nothing takes
            # it, even if the app began the transaction with a plain BEGIN.
            connection.execute(query.selected_columns[0].table.delete().where(sa.false()))
        return connection.execute(query.with_for_update(skip_locked=skip_locked)).all()

    def has_column(self, column: sa.Column[Any]) -> bool:
        """Return whether the database has a column that an older format lacks."""
        if column not in self._known_columns:
            missing = missing_columns(self.connection(), column.table)
            if missing is None or column.name in missing:
                return False
            self._known_columns.add(column)
        return True

    def require_column(self, column: sa.Column[Any]) -> None:
        if not self.has_column(column):
            raise ConfigurationError(f"The database has no column {column} yet. {HOW_TO_MIGRATE}")

    def is_joined(self) -> bool:
        scope: _Scope | None = self._app_session().info.get(_SCOPE)
        return scope is not None and scope.joined

    def commits_are_final(self) -> bool:
        """Return False if the app, or its test suite, may still roll back what we write."""
        return not self.is_joined() and not isinstance(self._bind(self.session()), sa.Connection)

    def renew_snapshot(self) -> bool:
        """Commit early, if the call was going to commit, so that reads see newer data."""
        scope: _Scope | None = self._app_session().info.get(_SCOPE)
        if scope is not None and not scope.will_commit:
            return False
        self.commit()
        return True

    def forget_loaded_objects(self) -> None:
        """Make the app's next ``session.get`` read the database, without losing its changes."""
        self.flush()
        self._app_session().expire_all()

    def flush(self) -> None:
        self._app_session().flush()

    def after_commit(self, callback: Callable[[], None]) -> None:
        """Call back when the open transaction commits."""
        run_after_commit(self.session(), callback)

    def once_committed(self, callback: Callable[[], None]) -> None:
        """Call back when the ``transaction()`` that has just returned is committed."""
        if self.is_joined():
            self.after_commit(callback)
        else:
            callback()

    def commit(self) -> None:
        if (session := self.session()).in_transaction():
            session.commit()
        if scope := self._app_session().info.get(_SCOPE):
            scope.committed, scope.joined = True, False

    def rollback(self) -> None:
        session = self.session()
        transaction = session.get_transaction()
        if transaction is None:
            return
        try:
            bind = self._bind(session)
            if not isinstance(bind, sa.Connection) or bind.in_nested_transaction():
                session.rollback()
            else:  # A rollback would reach a test's outer transaction and undo its set-up.
                transaction.close()
        except (sa.exc.DBAPIError, ConfigurationError):
            session.invalidate()

    def _bind(self, session: Session) -> Bind:
        return primary_bind(session, self._any_write)

    @contextmanager
    def _entered(self, scope: _Scope) -> Iterator[_Scope]:
        # Scopes nest, because a callback or a signal receiver may make a public call.
        info = self._app_session().info
        outer, info[_SCOPE] = info.get(_SCOPE), scope
        try:
            with explained_failures:
                yield scope
        except BaseException:
            if not scope.joined:
                self.rollback()
            raise
        finally:
            info[_SCOPE] = outer

    def _repeat(self, work: Callable[[], object]) -> None:
        with suppress(OAuthError):  # No caller is waiting for the result, and outages are logged.
            self.separate_transaction(work)

    def _joining(self, protection: AbstractContextManager[None], work: Callable[[], T]) -> T:
        try:
            with protection:
                return work()
        except sa.exc.DBAPIError as error:
            if has_ended_transaction(error):
                self.rollback()
            raise

    def _retrying(self, work: Callable[[], T], *, then_commit: bool) -> T:
        # Starting again would silently drop whatever the app has already put in the transaction.
        session = self._app_session()
        may_retry = session.info.get(_SCOPE) is not None or not session.in_transaction()
        attempts, deadline = _ATTEMPTS if may_retry else 1, time.monotonic() + _RETRY_SECONDS
        attempt = work
        while True:
            committing = False
            try:
                result = attempt()
                if then_commit:
                    committing = True
                    self.commit()
                return result
            except sa.exc.DBAPIError as error:
                self.rollback()
                # If the connection was lost during the commit, the work may have been committed.
                lost_early = error.connection_invalidated and not committing
                attempts -= 1
                is_exhausted = not attempts or time.monotonic() > deadline
                if is_exhausted or not (lost_early or is_worth_retrying(error)):
                    raise
            attempt = partial(self._on_newest_rows, work)
            time.sleep(random.uniform(0, 0.02))

    def _on_newest_rows(self, work: Callable[[], T]) -> T:
        """Under snapshot isolation, every attempt could lose to a client that keeps refreshing."""
        with without_snapshot_isolation(self.connection()):
            return work()
