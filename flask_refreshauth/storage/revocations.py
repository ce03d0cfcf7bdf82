"""The log of revoked tags, in an order that a reader can follow without missing one.

Transactions commit out of id and clock order, so a row gets its position only after its commit.
Until then it stands at the far end, where every reader sees it whatever its cursor. Positions are
handed out under one lock, so they become visible in order.
"""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from .locks import REVOCATIONS, advance_lock
from .statements import for_keys, insert_or_lock
from .tables import Tables

UNPLACED = 2**62


def append_revocations(
    connection: sa.Connection, tables: Tables, revoked: Mapping[str, float]
) -> None:
    position = UNPLACED
    # SQLite has one writer at a time, so the order is known now, and readers need never write.
    if connection.dialect.name == "sqlite":
        position = advance_lock(connection, tables.locks, REVOCATIONS)
    rows = [{"tag": tag, "position": position, "expires_at": at} for tag, at in revoked.items()]
    insert_or_lock(connection, tables.revocations, rows)


def place_revocations(connection: sa.Connection, tables: Tables, tags: Sequence[str]) -> None:
    """Give committed rows their position."""
    table = tables.revocations
    position = advance_lock(connection, tables.locks, REVOCATIONS)
    update = table.update().where(table.c.position == UNPLACED).values(position=position)
    for statement in for_keys(update, table, tags):
        connection.execute(statement)
