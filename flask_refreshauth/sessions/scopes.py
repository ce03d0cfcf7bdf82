"""Deciding which scopes a token gets."""

from collections.abc import Sequence

from ..clients.client import StoredClient
from ..common.errors import OAuthError
from ..common.hooks import RegisteredHooks
from ..users.identity import Identity

OPENID, OFFLINE_ACCESS = "openid", "offline_access"


def grant_scopes(
    requested: str | None, client: StoredClient, identity: Identity | None
) -> Sequence[str]:
    """Return all the requested scopes, or refuse. A request for none gets all that are allowed."""
    return _all_of(_split(requested), still_allowed(client.scopes, client, identity))


def negotiate_scopes(
    requested: str | None,
    client: StoredClient,
    identity: Identity | None,
    defaults: Sequence[str] | None = None,
) -> Sequence[str]:
    """Do the same for a client's login, which may get less than it asks for (RFC 6749 3.3).

    Scopes that cannot be granted are dropped from an OpenID request (Core 3.1.2.1), and from any
    request of a client that has ``defaults``. It gets those if nothing else is left.
    """
    return _negotiate(_split(requested), still_allowed(client.scopes, client, identity), defaults)


def default_scopes_of(client: StoredClient, hooks: RegisteredHooks) -> Sequence[str] | None:
    """Return the ``defaults`` that a feature gives this client, if any."""
    for hook in hooks.default_scopes:
        scopes: Sequence[str] | None = hook(client)
        if scopes is not None:
            return scopes
    return None


def refresh_scopes(
    requested: str, granted: Sequence[str], defaults: Sequence[str] | None
) -> Sequence[str]:
    """Clients repeat their login's request at a refresh, with the scopes that were dropped."""
    wanted = _split(requested)
    if not wanted:
        return granted
    if OFFLINE_ACCESS in wanted and OFFLINE_ACCESS not in granted and len(wanted) > 1:
        wanted.remove(OFFLINE_ACCESS)
    scopes = _negotiate(wanted, granted, defaults)
    # To the caller, an empty list would mean all the granted scopes.
    return scopes or _all_of(wanted if granted else [], granted)


def still_allowed(
    scopes: Sequence[str], client: StoredClient, identity: Identity | None
) -> Sequence[str]:
    """Return an earlier grant's scopes, without those that the client or the user has lost."""
    cap = None if identity is None else identity.scopes
    return [scope for scope in scopes if scope in client.scopes and (cap is None or scope in cap)]


def _negotiate(
    wanted: Sequence[str], allowed: Sequence[str], defaults: Sequence[str] | None
) -> Sequence[str]:
    kept = [scope for scope in wanted if scope in allowed]
    if defaults is not None:
        return kept or [scope for scope in defaults if scope in allowed]
    return kept if OPENID in kept else _all_of(wanted, allowed)


def _all_of(wanted: Sequence[str], allowed: Sequence[str]) -> Sequence[str]:
    for scope in wanted:
        if scope not in allowed:
            raise OAuthError("invalid_scope", f"The scope '{scope[:80]}' cannot be granted.")
    return wanted or allowed


def _split(scope: str | None) -> list[str]:
    return list(dict.fromkeys((scope or "").split()))
