"""A lease, which lets one process at a time do a job without holding a transaction open."""

import sqlalchemy as sa

from ..common import clock
from .database import Database
from .statements import insert_if_missing


class Lease:
    """It is a row of the locks table whose counter is the lease's end, in milliseconds."""

    def __init__(self, database: Database, locks: sa.Table, name: str, seconds: float) -> None:
        self._database = database
        self._locks = locks
        self._name = name
        self._milliseconds = int(seconds * 1000)
        self._held_until: int | None = None

    def acquire(self) -> bool:
        """Take or renew the lease. Return False if another process has it."""
        locks, now = self._locks, int(clock.now() * 1000)
        is_lease = locks.c.id == self._name
        seen = self._database.transaction(
            lambda: self._database.execute(sa.select(locks.c.tick).where(is_lease)).scalar()
        )
        # An end that is too far away was written before the clock was set back.
        is_running = seen is not None and now < seen <= now + 2 * self._milliseconds
        if is_running and seen != self._held_until:
            return False
        if is_running and (seen or 0) - now > self._milliseconds / 2:
            return True
        until = now + self._milliseconds

        def write() -> bool:
            if seen is None:
                row = {"id": self._name, "tick": until}
                return insert_if_missing(self._database.connection(), locks, row)
            update = locks.update().where(is_lease, locks.c.tick == seen).values(tick=until)
            return self._database.execute(update).rowcount == 1

        self._held_until = until if self._database.transaction(write) else None
        return self._held_until is not None
