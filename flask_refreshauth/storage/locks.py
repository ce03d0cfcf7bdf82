"""Named locks that last until the commit. Each has a tick, which only ever grows."""

import sqlalchemy as sa

from ..common import clock
from .statements import insert_or_lock

KEYS = "keys"
REVOCATIONS = "revocations"

_RECENT_SECONDS = 24 * 3600


def oldest_recent_tick() -> int:
    """No login under way can have read its user before this, so older ticks mean nothing."""
    return int(clock.now() - _RECENT_SECONDS) * 1000


def take_lock(connection: sa.Connection, locks: sa.Table, name: str) -> int:
    """Returns the tick, which is 0 for a lock that was never advanced."""
    insert_or_lock(connection, locks, [{"id": name, "tick": 0}])
    query = sa.select(locks.c.tick).where(locks.c.id == name).with_for_update()
    return int(connection.execute(query).scalar_one())


def read_tick(connection: sa.Connection, locks: sa.Table, name: str) -> int:
    return int(connection.scalar(sa.select(locks.c.tick).where(locks.c.id == name)) or 0)


def advance_lock(connection: sa.Connection, locks: sa.Table, name: str) -> int:
    """Take the lock and move its tick on."""
    # Keeping up with the clock's milliseconds makes ticks grow across a restore from backup.
    tick = max(take_lock(connection, locks, name) + 1, int(clock.now() * 1000))
    connection.execute(locks.update().where(locks.c.id == name).values(tick=tick))
    return tick
