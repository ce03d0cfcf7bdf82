"""The description of an API key that the public calls return, and when a key may be used."""

import json
from dataclasses import asdict, dataclass, field
from datetime import datetime, timezone
from typing import Any

from ...clients.client import StoredClient
from ...users.identity import Identity, stamp_hash
from .storage import KeyRow

SCOPE = "api-keys"
# A key never gets these scopes, so a leaked key cannot be used to keep access to the account.
WITHHELD_SCOPES = frozenset((SCOPE, "factors"))


@dataclass(frozen=True)
class ApiKey:
    """An API key. ``secret`` is what a script sends, and it is set only by ``create``."""

    id: str
    subject: str
    name: str
    scopes: tuple[str, ...]
    audience: tuple[str, ...]
    client_id: str | None
    created_at: datetime
    expires_at: datetime
    last_used_at: datetime | None
    secret: str | None = field(default=None, repr=False)

    def as_json(self) -> dict[str, Any]:
        """Return the form that the routes and the commands use."""
        return {
            name: value.isoformat(timespec="seconds") if isinstance(value, datetime) else value
            for name, value in asdict(self).items()
            if name != "secret" or value is not None
        }


def describe(row: KeyRow, own_audience: str, secret: str | None = None) -> ApiKey:
    return ApiKey(
        id=row.id,
        subject=row.subject,
        name=row.name,
        scopes=tuple(row.scope.split()),
        audience=audience_of(row, own_audience),
        client_id=row.client_id,
        created_at=_datetime(row.created_at),
        expires_at=_datetime(row.expires_at),
        last_used_at=None if row.last_used_at is None else _datetime(row.last_used_at),
        secret=secret,
    )


def audience_of(row: KeyRow, own_audience: str) -> tuple[str, ...]:
    return (own_audience,) if row.audience is None else tuple(json.loads(row.audience))


def is_live(row: KeyRow, client: StoredClient | None, now: float) -> bool:
    """A key that a client created is revoked together with that client's tokens."""
    if now >= row.expires_at:
        return False
    if row.client_id is None:
        return True
    return client is not None and not client.disabled and client.generation == row.client_generation


def has_stamp_of(row: KeyRow, identity: Identity) -> bool:
    return row.stamp_hash == stamp_hash(identity.stamp, row.id)


def _datetime(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, timezone.utc)
