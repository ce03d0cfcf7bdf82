"""Issuing and redeeming authorization codes, which are short-lived and work only once."""

import secrets
from dataclasses import dataclass, field

from ...clients.client import StoredClient
from ...common import clock
from ...common.errors import OAuthError, invalid_grant
from ...common.hashing import sha256_hex
from ...services import Services
from ...sessions.access_tokens import TokenResponse
from ...sessions.caller import Caller, check_key_binding
from ...sessions.login import Login
from ...sessions.scopes import still_allowed
from ...users.identity import stamp_hash, subject_hash
from .hooks import AuthorizationHooks
from .storage import CodeRow, CodeStore

_PREFIX = "fra_ac1_"
_LIFETIME = 60


class _LostRaceError(Exception):
    pass


def new_code() -> str:
    return _PREFIX + secrets.token_hex(32)


@dataclass(frozen=True)
class AuthorizationCodes:
    """Stores a login as a code, and later turns that code into a session."""

    services: Services
    store: CodeStore
    hooks: AuthorizationHooks = field(default_factory=AuthorizationHooks)

    def save(self, code: str, login: Login, redirect_uri: str | None, challenge: str) -> None:
        """An empty ``challenge`` means that the code is redeemed without PKCE."""
        code_id = sha256_hex(code)
        row = CodeRow(
            id=code_id,
            subject=login.identity.subject,
            subject_hash=subject_hash(login.identity.subject),
            client_id=login.client.client_id,
            client_generation=login.client.generation,
            scope=" ".join(login.scopes),
            stamp_hash=stamp_hash(login.identity.stamp, code_id),
            key_thumbprint=login.caller.key_thumbprint,
            authenticated_at=login.authenticated_at,
            redirect_uri=redirect_uri,
            code_challenge=challenge,
            session_id=None,
            expires_at=clock.now() + _LIFETIME,
        )
        self.services.database.transaction(lambda: self.store.add(row, login.details))

    def find(self, code: str, client: StoredClient) -> CodeRow | None:
        row = self.store.get(sha256_hex(code))
        if row is None or row.client_id != client.client_id:
            return None
        return row if row.client_generation == client.generation else None

    def redeem(self, code: CodeRow, client: StoredClient, caller: Caller) -> TokenResponse:
        """Call this after the PKCE check, so that someone who sees a used code cannot replay it."""
        check_key_binding(code.key_thumbprint, client, caller)
        if code.session_id is not None:
            raise self._replayed(code, caller)
        if clock.now() >= code.expires_at:
            raise invalid_grant("The code has expired.", "expired")
        identity = self.services.users.load_unchanged(code.subject, code.id, code.stamp_hash)
        if identity is None:
            raise invalid_grant("The account has changed since the code was issued.", "revoked")

        def claim(session_id: str) -> None:
            if not self.store.claim(code.id, session_id):
                raise _LostRaceError

        scopes = still_allowed(code.scope.split(), client, identity)
        details = self.store.details_of(code.id)
        login = Login(
            client, identity, scopes, caller, "authorization_code", code.authenticated_at, details
        )
        try:
            return self.services.starter.start(login, claim=claim)
        except _LostRaceError:
            self.services.database.rollback()
            raise self._replayed(self.store.get(code.id), caller) from None

    def _replayed(self, code: CodeRow | None, caller: Caller) -> OAuthError:
        """RFC 6749 4.1.2: the tokens from the code's first use are revoked."""
        if code is None or code.session_id is None:
            return invalid_grant("The code has been revoked.", "revoked")
        revoker = self.services.revoker
        revoker.end_replayed(code.session_id, code.subject, code.client_id, caller.address)
        return invalid_grant(
            "The code was used before, so its session has been revoked.", "revoked"
        )
