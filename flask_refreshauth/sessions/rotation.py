"""Refreshing: client binding, one-time use, the grace window and replay detection."""

from dataclasses import dataclass
from typing import NamedTuple

from ..clients.client import StoredClient
from ..clients.registry import ClientRegistry
from ..common import clock
from ..common.errors import UnavailableError, invalid_grant, invalid_proof
from ..common.events import Announce
from ..storage.database import Database
from ..storage.sessions import SessionRow, SessionStore
from ..users.identity import UserCallbacks
from .access_tokens import TokenResponse, TokenSigner
from .caller import Caller
from .granting import access_expiry, is_live, session_deadline, still_allowed
from .refresh_token import RefreshToken, new_salt
from .revocation import Revoker

# Each lost race means that another request changed the session, so a few tries are plenty.
_ATTEMPTS = 5
# One answer for all of these, so that a stranger learns nothing about a token.
_NOT_VALID = "The refresh token is unknown, expired, revoked, or another client's."


class Found(NamedTuple):
    """Any token of a session that still exists; it may be an old one."""

    token: RefreshToken
    session: SessionRow
    owner: StoredClient


class RefreshAttempt(NamedTuple):
    """A token that may be used."""

    token: RefreshToken
    session: SessionRow
    client: StoredClient
    caller: Caller
    issued_successor: RefreshToken | None  # set if this repeats a refresh, within the grace window


@dataclass(frozen=True)
class Rotation:
    database: Database
    store: SessionStore
    registry: ClientRegistry
    users: UserCallbacks
    signer: TokenSigner
    revoker: Revoker
    announce: Announce

    def find(self, text: str) -> Found | None:
        token = RefreshToken.parse(text)
        if token is None:
            return None
        rows = self.database.read(lambda: self.store.get_with_client(token.session_id))
        return None if rows is None else Found(token, rows[0], self.registry.from_row(rows[1]))

    def present(self, found: Found | None, client: StoredClient, caller: Caller) -> RefreshAttempt:
        if found is None:
            raise invalid_grant(_NOT_VALID)
        token, session, _ = found
        now = clock.now()
        # RFC 6749 10.4. Both bindings come before the replay check: a stranger revokes nothing.
        if session.client_id != client.client_id or not is_live(session, client, now):
            raise invalid_grant(_NOT_VALID)
        check_key_binding(session.key_thumbprint, client, caller)
        if token.matches(session.secret_hash):
            return RefreshAttempt(token, session, client, caller, None)
        grace = client.policy.reuse_grace
        if grace and session.salt is not None and now - session.refreshed_at <= grace:
            successor = token.successor(session.salt)
            if successor.matches(session.secret_hash):
                return RefreshAttempt(token, session, client, caller, successor)
        # RFC 9700 4.14.2: two parties hold this family, and we cannot tell which is the thief.
        self.revoker.end_replayed(session.id, session.subject, session.client_id, caller.address)
        raise invalid_grant("The refresh token was used before, so its session has been revoked.")

    def renew(self, presented: RefreshAttempt, scope: str | None) -> TokenResponse:
        for _ in range(_ATTEMPTS):
            if response := self._try_renew(presented, scope):
                return response
            found = self.find(presented.token.serialize())
            presented = self.present(found, presented.client, presented.caller)
        raise UnavailableError("The session is changing too quickly. Try again.")

    def _try_renew(self, presented: RefreshAttempt, scope: str | None) -> TokenResponse | None:
        """Whatever can fail comes before the UPDATE, so that a failure spends no token."""
        _, session, client, caller, _ = presented
        identity = self.users.load_unchanged(session.subject, session.id, session.stamp_hash)
        if identity is None:
            self.revoker.end_session(session.id, "user_changed")
            raise invalid_grant("The account has changed, so the session has ended.")
        granted = session.scope.split()
        asked = (scope or "").split() or granted
        scopes = still_allowed([each for each in granted if each in asked], client, identity)
        now = clock.now()
        successor, renewed = _next_state(presented, now)
        response = self.signer.for_session(
            client, renewed, identity, scopes, caller.key_thumbprint, issued_at=now
        )
        if not self.database.transaction(lambda: self.store.advance(session, renewed)):
            return None
        self.announce(
            "refreshed",
            subject=session.subject,
            client_id=session.client_id,
            session_id=session.id,
            address=caller.address,
        )
        response["refresh_token"] = successor.serialize()
        return response


def check_key_binding(bound_to: str | None, client: StoredClient, caller: Caller) -> None:
    """RFC 9449 5 and 10."""
    if bound_to is None or bound_to == caller.key_thumbprint:
        return
    if caller.key_thumbprint is None and client.policy.dpop != "off":
        raise invalid_proof("The grant is bound to a key. Send a DPoP proof.")
    raise invalid_grant("The grant is bound to another DPoP key.")


def _next_state(presented: RefreshAttempt, now: float) -> tuple[RefreshToken, SessionRow]:
    token, session, client, caller, issued_successor = presented
    access_expires_at = access_expiry(client, session.created_at, now)
    if issued_successor is not None:  # nothing else moves, so the window is not extended
        return issued_successor, session._replace(access_expires_at=access_expires_at)
    # RFC 9700 4.14.2: only a token that is useless on its own may go unrotated.
    is_constrained = not client.public or session.key_thumbprint is not None
    if client.policy.rotation == "reuse" and is_constrained:
        successor, salt = token, None
    else:
        salt = new_salt()
        successor = token.successor(salt)
    return successor, session._replace(
        secret_hash=successor.secret_hash,
        salt=salt if client.policy.reuse_grace else None,
        refreshed_at=now,
        expires_at=session_deadline(client, session.created_at, now),
        access_expires_at=access_expires_at,
        address=caller.address,
        user_agent=caller.user_agent,
    )
