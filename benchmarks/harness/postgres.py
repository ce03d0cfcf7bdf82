"""Throwaway databases on the PostgreSQL server that BENCH_DATABASE_URL names."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import NullPool, create_engine, make_url, text
from sqlalchemy.exc import DBAPIError

from benchmarks.harness.errors import BenchmarkError

SERVER_URL = os.environ.get(
    "BENCH_DATABASE_URL", "postgresql+psycopg://postgres@127.0.0.1/postgres"
)


def run_sql(url: str, statement: str, **parameters: Any) -> Any:
    """Run one statement outside any transaction, and return its first value if it has one."""
    engine = create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        result = connection.execute(text(statement), parameters)
        return result.scalar() if result.returns_rows else None


def require_server() -> None:
    try:
        run_sql(SERVER_URL, "CHECKPOINT")
    except DBAPIError as error:
        raise BenchmarkError(
            f"Cannot use PostgreSQL at {make_url(SERVER_URL)}. Set BENCH_DATABASE_URL to a "
            f"server where you may create databases and run CHECKPOINT.\n{error.orig}"
        ) from error


@contextmanager
def scratch_database() -> Iterator[str]:
    name = f"refreshauth_bench_{secrets.token_hex(6)}"
    run_sql(SERVER_URL, f"CREATE DATABASE {name}")
    try:
        yield make_url(SERVER_URL).set(database=name).render_as_string(hide_password=False)
    finally:
        run_sql(SERVER_URL, f"DROP DATABASE {name} WITH (FORCE)")
