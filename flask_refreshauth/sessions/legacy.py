"""Accepting a refresh token of the app's previous system, once."""

import base64
import json
import re
from dataclasses import dataclass

from ..clients.client import StoredClient
from ..common import clock
from ..common.errors import invalid_grant
from ..common.hashing import sha256_hex
from ..storage.database import Database
from ..storage.used_values import UsedValueStore
from ..users.callbacks import UserCallbacks
from .access_tokens import TokenResponse
from .caller import Caller
from .login import Login, SessionStarter
from .refresh_token import PREFIX
from .rotation import NOT_VALID
from .scopes import grant_scopes

_NEVER = 2**36  # a time that is far in the future
_SHORTEST_SIGNATURE = 27  # HMAC-SHA1 in base64


@dataclass(frozen=True)
class LegacyTokens:
    """Turns a token that the legacy_token_loader recognizes into an ordinary session."""

    database: Database
    used: UsedValueStore
    users: UserCallbacks
    starter: SessionStarter

    def handles(self, text: str) -> bool:
        return self.users.legacy_token_loader is not None and not text.startswith(PREFIX)

    def exchange(
        self, text: str, client: StoredClient, caller: Caller, scope: str | None
    ) -> TokenResponse:
        loaded = self.users.read_legacy_token(text)
        if loaded is None:
            raise invalid_grant(NOT_VALID, "malformed")
        subject, expires_at = loaded[0], _NEVER if loaded[1] is None else min(loaded[1], _NEVER)
        if not clock.now() < expires_at:
            raise invalid_grant(NOT_VALID, "expired")
        identity = self.users.load(subject)
        if identity is None:
            raise invalid_grant(NOT_VALID, "revoked")

        def claim(session_id: str) -> None:
            if self._is_revoked(subject) or not self.used.add(_token_key(text), expires_at):
                raise invalid_grant(NOT_VALID, "revoked")

        # There is no login time, because presenting an old token is not a fresh login.
        scopes = grant_scopes(scope, client, identity)
        login = Login(client, identity, scopes, caller, "legacy_token", None)
        return self.starter.start(login, claim=claim)

    def revoke(self, text: str) -> None:
        if loaded := self.users.read_legacy_token(text):
            expires_at = _NEVER if loaded[1] is None else min(loaded[1], _NEVER)
            self.database.transaction(lambda: self.used.add(_token_key(text), expires_at))

    def revoke_user(self, subject: str, reason: str) -> None:
        """A user's old tokens cannot be listed, so all of them are refused from now on."""
        if self.users.legacy_token_loader is not None:
            self.used.add(_user_key(subject), _NEVER)

    def _is_revoked(self, subject: str) -> bool:
        # A plain read could use a snapshot from before the revocation.
        return self.used.contains_now(_user_key(subject))


def _user_key(subject: str) -> str:
    return sha256_hex(f"legacy user:{subject}")


def _token_key(text: str) -> str:
    """Return the same key for all the spellings of a token that a loader might accept."""
    signed_part, dot, signature = text.rpartition(".")
    if _is_jwt(signed_part):
        # A signature can be re-encoded, or with ECDSA even replaced. The signed part cannot.
        return sha256_hex(f"legacy token:{signed_part}")
    letters = re.sub(r"[\W_]", "", text).casefold()
    if dot and len(signature) >= _SHORTEST_SIGNATURE:
        letters = letters[:-1]  # Base64 decoders ignore some bits of the last character.
    return sha256_hex(f"legacy token:{letters}")


def _is_jwt(signed_part: str) -> bool:
    header, dot, _ = signed_part.partition(".")
    try:
        return bool(dot) and "alg" in json.loads(base64.urlsafe_b64decode(header + "=="))
    except (ValueError, TypeError, RecursionError):
        return False
