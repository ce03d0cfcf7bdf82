"""Deciding when a session and its access tokens expire."""

from dataclasses import replace

from ..clients.client import StoredClient
from ..common.policy import Policy
from ..storage.sessions import Details, SessionRow

LIFETIMES = ("access_lifetime", "idle_lifetime", "absolute_lifetime")


def session_policy(client: StoredClient, details: Details) -> Policy:
    """Return the client's policy, shortened by any lifetimes that were given at login."""
    policy = client.policy
    if not details:
        return policy
    shortened = {
        name: min(details[name], getattr(policy, name)) for name in LIFETIMES if name in details
    }
    return replace(policy, **shortened)


def session_deadline(policy: Policy, created_at: float, refreshed_at: float) -> float:
    return min(created_at + policy.absolute_lifetime, refreshed_at + policy.idle_lifetime)


def ends_at(session: SessionRow, client: StoredClient) -> float:
    """A shorter policy applies at once, but a longer one does not revive an expired session."""
    deadline = session_deadline(client.policy, session.created_at, session.refreshed_at)
    return min(session.expires_at, deadline)


def is_live(session: SessionRow, client: StoredClient, now: float) -> bool:
    return session.client_generation == client.generation and now < ends_at(session, client)


def access_expiry(policy: Policy, created_at: float, now: float) -> int:
    return int(min(now + policy.access_lifetime, created_at + policy.absolute_lifetime))
