"""Listing the other people's apps that can use an account, and disconnecting one."""

from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

from ...clients.client import StoredClient
from ...common import clock
from ...common.hashing import sha256_hex
from ...services import Services
from ...sessions.lifetimes import is_live
from ...storage.sessions import SessionRow
from ...users.identity import subject_hash
from ..authorization_code.destinations import destination_of
from .storage import ConsentRow, ConsentStore


@dataclass(frozen=True)
class Connections:
    """An app is connected while it has a remembered consent or a live session."""

    services: Services
    consents: ConsentStore

    def of_user(self, subject: str) -> list[dict[str, Any]]:
        now, key = clock.now(), subject_hash(subject)
        consents = [row for row in self.consents.of_subject(key) if now < row.expires_at]
        sessions = self.services.session_store.of_subject(key)
        apps = []
        for client_id in sorted(
            {row.client_id for row in consents} | {row.client_id for row in sessions}
        ):
            client = self.services.registry.find(client_id)
            if client is None or client.first_party:
                continue
            generation = client.generation
            given = [row for row in consents if row.client_generation == generation]
            live = [
                row
                for row in sessions
                if row.client_generation == generation
                and (now < row.access_expires_at or is_live(row, client, now))
            ]
            # A client that may ask for the password is the app's own, unless it asked for consent.
            if given or (live and "password" not in client.grant_types):
                apps.append(_describe(client, given, live))
        return apps

    def disconnect(self, subject: str, app_id: str) -> bool:
        """Forget the consent, and end the app's sessions and pending grants for this user."""
        found = [app["client_id"] for app in self.of_user(subject) if app["id"] == app_id]
        if not found:
            return False
        client_id, services = found[0], self.services

        def work() -> None:
            rows = [
                row for row in services.revoker.lock_user(subject) if row.client_id == client_id
            ]
            self.consents.delete(subject_hash(subject), client_id)
            for hook in services.hooks.disconnected:
                hook(subject, client_id)
            services.revoker.end_locked(rows, "disconnected")

        services.database.commit()  # MariaDB may refuse to lock rows in the snapshot read above.
        services.database.transaction(work)
        return True


def _describe(
    client: StoredClient, consents: list[ConsentRow], sessions: list[SessionRow]
) -> dict[str, Any]:
    grants: list[ConsentRow | SessionRow] = [*consents, *sessions]
    starts = [row.granted_at for row in consents] + [row.created_at for row in sessions]
    last_use = max((row.refreshed_at for row in sessions), default=None)
    return {
        # A client id can be a URL, which does not fit into a path.
        "id": sha256_hex(client.client_id)[:32],
        "client_id": client.client_id,
        "name": client.name or client.client_id,
        "hosts": sorted({destination_of(uri) for uri in client.redirect_uris}),
        "scopes": sorted({scope for row in grants for scope in row.scope.split()}),
        "connected_at": _iso(min(starts)),
        "last_used_at": None if last_use is None else _iso(last_use),
    }


def _iso(moment: float) -> str:
    return datetime.fromtimestamp(moment, timezone.utc).isoformat(timespec="seconds")
