"""Statements that several tables need and each database spells differently."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import mysql, postgresql, sqlite

S = TypeVar("S", sa.Update, sa.Delete)

_KEYS_PER_STATEMENT = 500


def key_column(table: sa.Table) -> sa.Column[Any]:
    return next(iter(table.primary_key))


def insert_or_lock(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]
) -> None:
    """Insert the rows that are missing; leave the others as they are, but locked."""
    key = key_column(table)
    statement: sa.Insert
    if connection.dialect.name in ("mysql", "mariadb"):
        statement = mysql.insert(table).on_duplicate_key_update({key.name: key})
    else:
        insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
        statement = insert(table).on_conflict_do_update(index_elements=[key], set_={key.name: key})
    connection.execute(statement, rows)


def for_keys(statement: S, table: sa.Table, keys: Sequence[str]) -> Iterator[S]:
    """The statement, limited to rows with these keys, in portions that every database takes."""
    for start in range(0, len(keys), _KEYS_PER_STATEMENT):
        yield statement.where(key_column(table).in_(keys[start : start + _KEYS_PER_STATEMENT]))
