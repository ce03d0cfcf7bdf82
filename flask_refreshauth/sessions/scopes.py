"""Deciding which scopes a token gets."""

from collections.abc import Sequence

from ..clients.client import StoredClient
from ..common.errors import OAuthError
from ..users.identity import Identity


def grant_scopes(
    requested: str | None, client: StoredClient, identity: Identity | None
) -> Sequence[str]:
    """Return all the requested scopes, or refuse. A request for none gets all that are allowed."""
    allowed = still_allowed(client.scopes, client, identity)
    wanted = list(dict.fromkeys((requested or "").split()))
    for scope in wanted:
        if scope not in allowed:
            raise OAuthError("invalid_scope", f"The scope '{scope[:80]}' cannot be granted.")
    return wanted or allowed


def still_allowed(
    scopes: Sequence[str], client: StoredClient, identity: Identity | None
) -> Sequence[str]:
    """Return an earlier grant's scopes, without those that the client or the user has lost."""
    cap = None if identity is None else identity.scopes
    return [scope for scope in scopes if scope in client.scopes and (cap is None or scope in cap)]
