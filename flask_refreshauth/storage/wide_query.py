"""Reading one row of many columns quickly."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa


class WideQuery:
    """A query for one row of strings, numbers and booleans.

    PostgreSQL's drivers describe every column of every result, which takes longer than the query.
    There the row is therefore fetched as one JSON array. A whole float then arrives as an int.
    """

    def __init__(self, query: sa.Select[Any]) -> None:
        self._query = query
        array = sa.cast(sa.func.json_build_array(*query.selected_columns), sa.Text())
        self._packed = query.with_only_columns(array)

    def first(
        self, connection: sa.Connection, parameters: Mapping[str, Any]
    ) -> Sequence[Any] | None:
        if connection.dialect.name != "postgresql":
            return connection.execute(self._query, parameters).first()
        packed = connection.execute(self._packed, parameters).scalar()
        return None if packed is None else json.loads(packed)
