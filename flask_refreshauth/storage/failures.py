"""Translating database errors into errors that tell the caller what to do."""

import logging
import re
from types import TracebackType

from sqlalchemy import exc

from ..common.errors import ConfigurationError, UnavailableError
from ..common.log import log_event
from .schema import PREFIX

HOW_TO_MIGRATE = (
    "With Flask-Migrate, run 'flask db migrate' and 'flask db upgrade'. "
    "Without it, run 'flask refreshauth init-db' or call db.create_all()."
)

_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
# Strings are PostgreSQL's error codes, and numbers are those of MySQL and MariaDB.
_NO_TABLE = ("42P01", 1146)
_NO_COLUMN = ("42703", 1054)
_DEADLOCK = ("40P01", 1213)
_STALE_SNAPSHOT = ("40001", 1020)
_READ_ONLY = ("25006", 1290, 1792)
_PREPARED_STATEMENT = ("42P05", "26000")
# MariaDB writes "database.table", and the name of the database may have our prefix too.
_OUR_TABLE = re.compile(rf"\b({PREFIX}\w+)\b(?!\.\w)")
_SQLITE_NO_COLUMN = re.compile(r"no such column|has no column named")


def is_worth_retrying(error: exc.DBAPIError) -> bool:
    """Return whether the transaction is known to have failed, while another might succeed."""
    return _code(error) in (*_DEADLOCK, *_STALE_SNAPSHOT) or "database is locked" in str(error.orig)


def has_ended_transaction(error: exc.DBAPIError) -> bool:
    """Return whether the whole transaction is lost, and not only the failed statement."""
    code = _code(error)
    is_mysql_conflict = isinstance(code, int) and code in (*_DEADLOCK, *_STALE_SNAPSHOT)
    return error.connection_invalidated or is_mysql_conflict


class ExplainedFailures:
    """Turns an outage into UnavailableError, and a set-up mistake into ConfigurationError."""

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if not isinstance(error, exc.SQLAlchemyError):
            return
        # Only the driver's first line is used, as SQLAlchemy's message quotes the parameters.
        cause = str(getattr(error, "orig", None) or error).partition("\n")[0]
        if mistake := _describe_mistake(error, cause):
            raise ConfigurationError(mistake) from None
        if isinstance(error, _OUTAGES) or getattr(error, "connection_invalidated", False):
            log_event(logging.ERROR, "database_unavailable", cause=cause)
            raise UnavailableError(_describe_outage(error, cause)) from None


explained_failures = ExplainedFailures()


def _describe_mistake(error: exc.SQLAlchemyError, cause: str) -> str | None:
    code = _code(error)
    if (code in _NO_TABLE or "no such table" in cause) and (table := _OUR_TABLE.search(cause)):
        return f"The table {table[1]} is missing. {HOW_TO_MIGRATE}"
    is_our_statement = PREFIX in (getattr(error, "statement", None) or "")
    if is_our_statement and (code in _NO_COLUMN or _SQLITE_NO_COLUMN.search(cause)):
        return f"A column of a {PREFIX}* table is missing. {HOW_TO_MIGRATE}"
    if code in _PREPARED_STATEMENT:
        return (
            "Prepared statements do not work through this connection pooler. Add "
            "connect_args={'prepare_threshold': None} to SQLALCHEMY_ENGINE_OPTIONS."
        )
    return None


def _describe_outage(error: exc.SQLAlchemyError, cause: str) -> str:
    code = _code(error)
    if code in _READ_ONLY or "readonly database" in cause:
        return "The database is read-only. The session's get_bind must send writes to the primary."
    if code in _STALE_SNAPSHOT:
        return (
            "The transaction conflicted with another one. Try again. If this is frequent, set "
            "the engine's isolation_level to READ COMMITTED."
        )
    return "The database is unavailable. Try again shortly."


def _code(error: exc.SQLAlchemyError) -> object:
    driver_error = getattr(error, "orig", None)
    first_argument = next(iter(getattr(driver_error, "args", ())), None)
    if isinstance(first_argument, int):
        return first_argument
    return getattr(driver_error, "sqlstate", None) or getattr(driver_error, "pgcode", None)
