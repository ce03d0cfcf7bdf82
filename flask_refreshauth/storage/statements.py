"""Statements that several tables need and each database spells differently."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import mysql, postgresql, sqlite

S = TypeVar("S", sa.Select[Any], sa.Update, sa.Delete)

MYSQL = ("mysql", "mariadb")
_KEYS_PER_STATEMENT = 500


def key_column(table: sa.Table) -> sa.Column[Any]:
    return next(iter(table.primary_key))


def insert_or_lock(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]
) -> None:
    """Insert the rows that are missing; leave the others as they are, but locked."""
    key = key_column(table)
    statement: sa.Insert
    if connection.dialect.name in MYSQL:
        statement = mysql.insert(table).on_duplicate_key_update({key.name: key})
    else:
        insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
        statement = insert(table).on_conflict_do_update(index_elements=[key], set_={key.name: key})
    connection.execute(statement, rows)


def insert_if_missing(connection: sa.Connection, table: sa.Table, row: Mapping[str, Any]) -> bool:
    """False if the key is taken. An error in its place would spoil a PostgreSQL transaction."""
    statement: sa.Insert
    if connection.dialect.name in MYSQL:
        statement = table.insert().prefix_with("IGNORE")
    else:
        insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
        statement = insert(table).on_conflict_do_nothing()
    counted = statement.execution_options(preserve_rowcount=True)
    return connection.execute(counted, row).rowcount == 1


def by_subject(statement: S, table: sa.Table) -> S:
    """InnoDB locks an index entry and then its row. So that no two transactions take the pair
    in opposite orders, whoever may delete a subject's rows locks them through this index."""
    (index,) = (each for each in table.indexes if "subject_hash" in each.columns)
    return _through_index(statement, table, str(index.name))


def for_keys(statement: S, table: sa.Table, keys: Sequence[str]) -> Iterator[S]:
    """The statement, limited to rows with these keys, in portions that every database takes."""
    statement = _through_index(statement, table, "PRIMARY")
    if isinstance(statement, sa.Delete):
        # Always true. With only the key named, MariaDB takes a scan for a use of that index.
        other = next(column for column in table.columns if not column.primary_key)
        statement = statement.where(other.is_(None) | other.is_not(None))
    for start in range(0, len(keys), _KEYS_PER_STATEMENT):
        yield statement.where(key_column(table).in_(keys[start : start + _KEYS_PER_STATEMENT]))


def _through_index(statement: S, table: sa.Table, index: str) -> S:
    """InnoDB locks every row it passes, and left to itself it scans a small table whole."""
    hint = f"FORCE INDEX ({index})"
    for dialect in MYSQL:
        if isinstance(statement, sa.Select):
            statement = statement.with_hint(table, hint, dialect)
        else:
            statement = statement.with_hint(hint, dialect_name=dialect)
        if isinstance(statement, sa.Delete):  # only "DELETE t FROM t" takes a hint
            statement = statement.prefix_with(table.fullname, dialect=dialect)
    return statement
