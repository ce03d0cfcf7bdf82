"""What a token may have: its scopes, and how long its session lasts."""

from collections.abc import Sequence

from ..clients.client import StoredClient
from ..common.errors import OAuthError
from ..storage.sessions import SessionRow
from ..users.identity import Identity


def grant_scopes(
    requested: str | None, client: StoredClient, identity: Identity | None
) -> Sequence[str]:
    """For a new grant: all that was asked for, or a refusal. Asking for none gets all there is."""
    allowed = still_allowed(client.scopes, client, identity)
    wanted = list(dict.fromkeys((requested or "").split()))
    for scope in wanted:
        if scope not in allowed:
            raise OAuthError("invalid_scope", f"The scope '{scope[:80]}' cannot be granted.")
    return wanted or allowed


def still_allowed(
    scopes: Sequence[str], client: StoredClient, identity: Identity | None
) -> Sequence[str]:
    """For an earlier grant: what has been taken from the client or the user drops out."""
    cap = None if identity is None else identity.scopes
    return [scope for scope in scopes if scope in client.scopes and (cap is None or scope in cap)]


def session_deadline(client: StoredClient, created_at: float, refreshed_at: float) -> float:
    policy = client.policy
    return min(created_at + policy.absolute_lifetime, refreshed_at + policy.idle_lifetime)


def ends_at(session: SessionRow, client: StoredClient) -> float:
    """A shortened policy applies at once; a longer one revives nothing."""
    return min(
        session.expires_at, session_deadline(client, session.created_at, session.refreshed_at)
    )


def is_live(session: SessionRow, client: StoredClient, now: float) -> bool:
    return session.client_generation == client.generation and now < ends_at(session, client)


def access_expiry(client: StoredClient, created_at: float, now: float) -> int:
    policy = client.policy
    return int(min(now + policy.access_lifetime, created_at + policy.absolute_lifetime))
