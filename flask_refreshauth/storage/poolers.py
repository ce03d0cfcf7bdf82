"""Turning off psycopg's prepared statements behind a connection pooler such as PgBouncer."""

from typing import Any
from weakref import WeakKeyDictionary

import sqlalchemy as sa

# This is remembered for the engine, because with NullPool every request has a new connection.
_is_pooled: WeakKeyDictionary[sa.Engine, bool] = WeakKeyDictionary()


def adapt_to_pooler(connection: sa.Connection) -> None:
    """Behind a pooler, a statement's name may be unknown, or may name another client's."""
    driver: Any = connection.connection.dbapi_connection
    if connection.dialect.driver != "psycopg" or driver.prepare_threshold is None:
        return
    engine = connection.engine
    if engine not in _is_pooled:
        # A pooler invents the process id that it reports at connection time.
        server_process = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        _is_pooled[engine] = server_process != driver.info.backend_pid
    if _is_pooled[engine]:
        _disable_prepared_statements(driver)
        if not sa.event.contains(engine, "checkout", _disable_prepared_statements):
            sa.event.listen(engine, "checkout", _disable_prepared_statements)


def was_adapted_to_pooler(engine: sa.Engine) -> bool:
    """Return whether the engine is behind a pooler and the app left prepared statements on."""
    return _is_pooled.get(engine, False)


def _disable_prepared_statements(driver_connection: Any, *_: object) -> None:
    driver_connection.prepare_threshold = None
