"""What a database error means for the caller."""

import logging
import re
from types import TracebackType

from sqlalchemy import exc

from ..common.errors import ConfigurationError, UnavailableError
from ..common.log import log_event
from .tables import PREFIX

_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
_NO_TABLE = re.compile(rf"no such table: \S*{PREFIX}")
_POSTGRES_NO_TABLE, _MYSQL_NO_TABLE = "42P01", 1146
# Deadlock and serialization failure, on PostgreSQL and then on MySQL and MariaDB.
_CONFLICTS = ("40P01", "40001", 1213, 1020)


def is_worth_retrying(error: exc.DBAPIError) -> bool:
    """The transaction is known to be undone, and another may well succeed."""
    return _code(error) in _CONFLICTS or "database is locked" in str(error.orig)


class ExplainedFailures:
    """Turns an outage into UnavailableError, and a missing table into ConfigurationError."""

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if not isinstance(error, exc.SQLAlchemyError):
            return
        # Only the driver's first line: SQLAlchemy's own message quotes the parameters.
        cause = str(getattr(error, "orig", None) or error).partition("\n")[0]
        no_table = _code(error) in (_POSTGRES_NO_TABLE, _MYSQL_NO_TABLE) and PREFIX in cause
        if no_table or _NO_TABLE.search(cause):
            raise ConfigurationError(
                f"A {PREFIX}* table is missing. Run 'flask refreshauth init-db', "
                "call db.create_all(), or apply your migrations."
            ) from None
        if isinstance(error, _OUTAGES) or getattr(error, "connection_invalidated", False):
            log_event(logging.ERROR, "database_unavailable", cause=cause)
            raise UnavailableError("The database is unavailable. Try again shortly.") from None


explained_failures = ExplainedFailures()


def _code(error: exc.SQLAlchemyError) -> object:
    driver_error = getattr(error, "orig", None)
    first_argument = next(iter(getattr(driver_error, "args", ())), None)
    if isinstance(first_argument, int):
        return first_argument
    return getattr(driver_error, "sqlstate", None) or getattr(driver_error, "pgcode", None)
