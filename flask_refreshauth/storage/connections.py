"""Making the app's connections safe to use: forks, replicas, poolers and snapshot isolation."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..common.errors import ConfigurationError

MYSQL = ("mysql", "mariadb")

_OPENED_BY = "refreshauth.opened_by"
_CHECKED_BY = "refreshauth.checked_by"
_SNAPSHOT_ISOLATION = "refreshauth.snapshot_isolation"
_FIRST_PROCESS = os.getpid()
# Closing an inherited connection, even by garbage collection, could end it for the parent too.
_inherited: list[object] = []


def protect_pools_from_forks() -> None:
    """Make a forked worker open its own connections instead of using its parent's sockets.

    This listens on the pool class, because the app may create its engine before or after the
    extension, and may use it without calling the extension at all. In-memory SQLite uses other
    pool classes, so it keeps its data.
    """
    if not sa.event.contains(sa.QueuePool, "checkout", _replace_if_inherited):
        sa.event.listen(sa.QueuePool, "connect", _record_process)
        sa.event.listen(sa.QueuePool, "checkout", _replace_if_inherited)


def _record_process(connection: object, record: Any) -> None:
    record.info[_OPENED_BY] = os.getpid()


def _replace_if_inherited(connection: object, record: Any, proxy: Any) -> None:
    if record.info.get(_OPENED_BY, _FIRST_PROCESS) != os.getpid():
        _inherited.append(connection)
        record.dbapi_connection = proxy.dbapi_connection = None
        record.info.clear()
        raise sa.exc.DisconnectionError("The connection was opened by the parent process.")


def primary_bind(session: Session, write: sa.Update) -> sa.Engine | sa.Connection:
    """Return the engine that the session uses for writes. All our statements go there."""
    # SQLAlchemy's recipe for replicas routes by the kind of statement and by this attribute.
    was_flushing, session._flushing = session._flushing, True
    try:
        return session.get_bind(None, clause=write)
    except sa.exc.UnboundExecutionError:
        raise ConfigurationError(
            "The session has no database for the extension's tables. Set "
            "SQLALCHEMY_DATABASE_URI, or pass the metadata of another bind, as in "
            "RefreshAuth(app, db, metadata=db.metadatas['auth'])."
        ) from None
    finally:
        session._flushing = was_flushing


def prepare(connection: sa.Connection) -> sa.Connection:
    """Check a connection the first time that this process uses it."""
    info, process = connection.info, os.getpid()
    if info.get(_CHECKED_BY) == process:
        return connection
    is_inherited = info.get(_OPENED_BY, _FIRST_PROCESS) != process
    if is_inherited and isinstance(connection.engine.pool, sa.QueuePool):
        raise ConfigurationError(
            "A database transaction was left open when the server forked its workers. At import "
            "time, use the database inside 'with app.app_context():', so that it is closed."
        )
    if is_psycopg_behind_pooler(connection):
        _disable_prepared_statements(connection.connection.dbapi_connection)
        if not sa.event.contains(connection.engine, "checkout", _disable_prepared_statements):
            sa.event.listen(connection.engine, "checkout", _disable_prepared_statements)
    info[_CHECKED_BY] = process
    return connection


def is_psycopg_behind_pooler(connection: sa.Connection) -> bool:
    """A pooler such as PgBouncer invents the process id that it reports at connection time."""
    if connection.dialect.driver != "psycopg":
        return False
    driver: Any = connection.connection.dbapi_connection
    server_process = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
    return bool(server_process != driver.info.backend_pid)


def _disable_prepared_statements(driver_connection: Any, *_: object) -> None:
    # Behind a pooler, a statement's name may be unknown, or may name another client's statement.
    driver_connection.prepare_threshold = None


@contextmanager
def inside_apps_transaction(connection: sa.Connection) -> Iterator[None]:
    """Run our statements so that they neither spoil the app's transaction nor fail on its age."""
    if connection.dialect.name == "postgresql":
        with connection.begin_nested():  # Any error would otherwise abort the whole transaction.
            yield
    elif _has_snapshot_isolation(connection):
        # With this on, locking a row that changed since the app's first read rolls everything back.
        connection.exec_driver_sql("SET SESSION innodb_snapshot_isolation = OFF")
        try:
            yield
        finally:
            if not connection.closed and not connection.invalidated:
                connection.exec_driver_sql("SET SESSION innodb_snapshot_isolation = ON")
    else:
        yield


def _has_snapshot_isolation(connection: sa.Connection) -> bool:
    if connection.dialect.name not in MYSQL:
        return False
    if _SNAPSHOT_ISOLATION not in connection.info:  # whether this server has the setting at all
        found = connection.exec_driver_sql("SHOW VARIABLES LIKE 'innodb_snapshot_isolation'")
        connection.info[_SNAPSHOT_ISOLATION] = found.first() is not None
    return connection.info[_SNAPSHOT_ISOLATION] and bool(
        connection.exec_driver_sql("SELECT @@innodb_snapshot_isolation").scalar()
    )
