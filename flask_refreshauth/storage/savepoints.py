"""Running our statements inside the app's transaction, so that a failure spoils none of it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import sqlalchemy as sa

from .connections import without_snapshot_isolation

_HAS_SAVEPOINT = "refreshauth.has_savepoint"


def protected_read(connection: sa.Connection) -> AbstractContextManager[None]:
    """On PostgreSQL, even a failed read would abort the whole transaction."""
    if connection.dialect.name != "postgresql" or connection.info.get(_HAS_SAVEPOINT):
        return nullcontext()
    return _savepoint(connection)


@contextmanager
def protected_write(connection: sa.Connection) -> Iterator[None]:
    """Undo all of our statements if one fails, because the app may go on to commit."""
    driver: Any = connection.connection.dbapi_connection
    if connection.dialect.name != "sqlite" or driver.in_transaction:
        with without_snapshot_isolation(connection), _savepoint(connection):
            yield
        return
    # Python's SQLite driver begins at the first write, so the app has written nothing yet.
    # Releasing a savepoint that was made now would commit.
    try:
        yield
    except BaseException:
        driver.rollback()
        raise


def is_autocommit(connection: sa.Connection) -> bool:
    """Ask the driver, without a round trip."""
    driver: Any = connection.connection.dbapi_connection
    if connection.dialect.name == "sqlite" and driver.isolation_level is None:
        return not driver.in_transaction  # SQLAlchemy's recipe for savepoints sends its own BEGIN.
    if hasattr(driver, "get_autocommit"):  # PyMySQL and mysqlclient
        return bool(driver.get_autocommit())
    return getattr(driver, "autocommit", None) is True


@contextmanager
def _savepoint(connection: sa.Connection) -> Iterator[None]:
    if is_autocommit(connection):  # There is no transaction, so a savepoint would be an error.
        yield
        return
    savepoint, info = connection.begin_nested(), connection.info
    had_savepoint, info[_HAS_SAVEPOINT] = info.get(_HAS_SAVEPOINT), True
    try:
        yield
    except BaseException:
        # After a deadlock, MariaDB has no savepoint left. That must not hide the real error.
        with suppress(sa.exc.DBAPIError):
            savepoint.rollback()
        raise
    finally:
        info[_HAS_SAVEPOINT] = had_savepoint
    savepoint.commit()
