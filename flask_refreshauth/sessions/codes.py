"""Authorization codes: hashed, short-lived, and good for one session."""

import secrets
from dataclasses import dataclass

from ..clients.client import StoredClient
from ..common import clock
from ..common.errors import OAuthError, invalid_grant
from ..common.hashing import sha256_hex
from ..storage.codes import CodeRow, CodeStore
from ..storage.database import Database
from ..users.identity import UserCallbacks, stamp_hash, subject_hash
from .access_tokens import TokenResponse
from .caller import Caller
from .granting import still_allowed
from .login import Login, Logins
from .revocation import Revoker
from .rotation import check_key_binding

_PREFIX = "fra_ac1_"
_LIFETIME = 60


class _LostRaceError(Exception):
    pass


def new_code() -> str:
    return _PREFIX + secrets.token_hex(32)


@dataclass(frozen=True)
class Codes:
    database: Database
    store: CodeStore
    users: UserCallbacks
    logins: Logins
    revoker: Revoker

    def save(self, code: str, login: Login, redirect_uri: str | None, challenge: str) -> None:
        code_id = sha256_hex(code)
        row = CodeRow(
            id=code_id,
            subject=login.identity.subject,
            subject_hash=subject_hash(login.identity.subject),
            client_id=login.client.client_id,
            client_generation=login.client.generation,
            scope=" ".join(login.scopes),
            stamp_hash=stamp_hash(login.identity, code_id),
            key_thumbprint=login.caller.key_thumbprint,
            authenticated_at=login.authenticated_at,
            redirect_uri=redirect_uri,
            code_challenge=challenge,
            session_id=None,
            expires_at=clock.now() + _LIFETIME,
        )
        self.database.transaction(lambda: self.store.add(row))

    def find(self, code: str, client: StoredClient) -> CodeRow | None:
        row = self.store.get(sha256_hex(code))
        is_clients = row and (row.client_id, row.client_generation) == (
            client.client_id,
            client.generation,
        )
        return row if is_clients else None

    def redeem(self, code: CodeRow, client: StoredClient, caller: Caller) -> TokenResponse:
        """Call once PKCE has passed, so that seeing a used code is not enough to end a session."""
        check_key_binding(code.key_thumbprint, client, caller)
        if code.session_id is not None:
            raise self._replayed(code, caller)
        if clock.now() >= code.expires_at:
            raise invalid_grant("The code has expired.")
        identity = self.users.load_unchanged(code.subject, code.id, code.stamp_hash)
        if identity is None:
            raise invalid_grant("The account has changed since the code was issued.")

        def claim(session_id: str) -> None:
            if not self.store.claim(code.id, session_id):
                raise _LostRaceError

        scopes = still_allowed(code.scope.split(), client, identity)
        login = Login(client, identity, scopes, caller, "authorization_code", code.authenticated_at)
        try:
            return self.logins.start(login, claim=claim)
        except _LostRaceError:
            self.database.rollback()
            raise self._replayed(self.store.get(code.id), caller) from None

    def _replayed(self, code: CodeRow | None, caller: Caller) -> OAuthError:
        """RFC 6749 4.1.2: what the code's first use gave out is revoked."""
        if code is None or code.session_id is None:
            return invalid_grant("The code has been revoked.")
        self.revoker.end_replayed(code.session_id, code.subject, code.client_id, caller.address)
        return invalid_grant("The code was used before, so its session has been revoked.")
