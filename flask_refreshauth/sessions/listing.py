"""Listing a user's sessions."""

from dataclasses import asdict, dataclass
from datetime import datetime, timezone
from typing import Any

from ..clients.registry import ClientRegistry
from ..common import clock
from ..storage.database import Database
from ..storage.sessions import SessionStore
from ..users.identity import subject_hash
from .lifetimes import is_live


@dataclass(frozen=True)
class Session:
    """One login of a user, from ``list_sessions``. ``last_used_at`` is its last refresh."""

    id: str
    client_id: str
    created_at: datetime
    last_used_at: datetime
    address: str | None
    user_agent: str | None

    def as_json(self) -> dict[str, Any]:
        return {
            name: value.isoformat(timespec="seconds") if isinstance(value, datetime) else value
            for name, value in asdict(self).items()
        }


@dataclass(frozen=True)
class SessionLister:
    database: Database
    store: SessionStore
    registry: ClientRegistry

    def sessions_of(self, subject: str) -> list[Session]:
        """Return those that can refresh or still have an access token, the last used first."""
        now = clock.now()
        rows = self.database.read(lambda: self.store.of_subject(subject_hash(subject)))
        clients = {name: self.registry.find(name) for name in {row.client_id for row in rows}}
        return [
            Session(
                row.id,
                row.client_id,
                datetime.fromtimestamp(row.created_at, timezone.utc),
                datetime.fromtimestamp(row.refreshed_at, timezone.utc),
                row.address,
                row.user_agent,
            )
            for row in sorted(rows, key=lambda row: row.refreshed_at, reverse=True)
            if (client := clients[row.client_id])
            and client.generation == row.client_generation
            and (now < row.access_expires_at or is_live(row, client, now))
        ]
