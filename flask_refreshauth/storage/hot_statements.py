"""Running the two statements of a refresh with less overhead on PostgreSQL."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa


class HotStatement:
    """A statement whose SQL is compiled once and then passed straight to the driver.

    SQLAlchemy's cursor events, logging and error handling still apply. Its type conversions do
    not, so all values must be parameters that are strings, numbers or None.
    """

    def __init__(self, statement: sa.Select[Any] | sa.Update) -> None:
        self._statement = statement
        self._compiled: dict[tuple[object, ...], str] = {}

    def execute(
        self, connection: sa.Connection, parameters: Mapping[str, Any]
    ) -> sa.CursorResult[Any]:
        dialect = connection.dialect
        if (
            dialect.name != "postgresql"
            or dialect.paramstyle != "pyformat"
            or connection.get_execution_options().get("schema_translate_map")
        ):
            return connection.execute(self._statement, parameters)
        key = (dialect.driver, *parameters)
        if (sql := self._compiled.get(key)) is None:
            compiled = self._statement.compile(dialect=dialect, column_keys=list(parameters))
            sql = self._compiled[key] = str(compiled)
        return connection.exec_driver_sql(sql, parameters)


class WideQuery:
    """A query for one row of many strings, numbers and booleans.

    PostgreSQL's drivers describe every column of every result, which takes longer than the query.
    There the row is therefore fetched as one JSON array. A whole float then arrives as an int.
    """

    def __init__(self, query: sa.Select[Any]) -> None:
        self._query = query
        array = sa.cast(sa.func.json_build_array(*query.selected_columns), sa.Text())
        self._packed = HotStatement(query.with_only_columns(array))

    def first(
        self, connection: sa.Connection, parameters: Mapping[str, Any]
    ) -> Sequence[Any] | None:
        if connection.dialect.name != "postgresql":
            return connection.execute(self._query, parameters).first()
        packed = self._packed.execute(connection, parameters).scalar()
        return None if packed is None else json.loads(packed)
