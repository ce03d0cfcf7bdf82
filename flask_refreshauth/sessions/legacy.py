"""Turning a refresh token of the app's previous system into one session."""

import hmac
from collections.abc import Sequence
from dataclasses import dataclass

from ..clients.client import StoredClient
from ..common import clock
from ..common.errors import OAuthError, UnavailableError, invalid_grant
from ..common.hashing import sha256_hex
from ..storage.database import Database
from ..storage.used_values import UsedValueStore
from ..users.callbacks import UserCallbacks
from .access_tokens import TokenResponse
from .caller import Caller
from .legacy_spellings import is_well_formed, spelling_keys
from .login import Login, SessionStarter
from .refresh_token import PREFIX, RefreshToken
from .rotation import NOT_VALID, SessionMatch, TokenRotator
from .scopes import grant_scopes

_NEVER = 2**36  # a time that is far in the future


class _AlreadyUsedError(OAuthError):
    def __init__(self) -> None:
        super().__init__("invalid_grant", NOT_VALID, reason="revoked")


@dataclass(frozen=True)
class LegacyTokens:
    """Starts an ordinary session, once, for a token that the legacy_token_loader recognizes.

    A client with ``rotation="reuse"`` never stores a new refresh token. Its session therefore gets
    a token that is derived from the legacy token, which then stands for it in later requests.
    """

    database: Database
    used: UsedValueStore
    users: UserCallbacks
    starter: SessionStarter
    rotator: TokenRotator
    secret_keys: Sequence[bytes]

    def handles(self, text: str) -> bool:
        return self.users.legacy_token_loader is not None and not text.startswith(PREFIX)

    def exchange(
        self, text: str, client: StoredClient, caller: Caller, scope: str | None
    ) -> TokenResponse:
        loaded = self._load(text)
        if loaded is None:
            raise invalid_grant(NOT_VALID, "malformed")
        subject, expires_at = loaded
        if not clock.now() < expires_at:
            raise invalid_grant(NOT_VALID, "expired")
        if (match := self._find_session(text)) is None:
            try:
                return self._start(text, subject, expires_at, client, caller, scope)
            except _AlreadyUsedError:
                if (match := self._find_session_after_race(text, client, caller)) is None:
                    raise invalid_grant(NOT_VALID, "revoked") from None
        attempt = self.rotator.accept(match.token.serialize(), match, client, caller)
        return self.rotator.renew(attempt, scope)

    def revoke(self, text: str) -> None:
        """Use the token up, and end the session that it stands for, if there is one."""
        loaded = self._load(text)
        if loaded is None or not clock.now() < loaded[1]:
            return
        self.database.transaction(lambda: self._use(text, loaded[1]))
        # This comes second, so that it finds a session that was being started at the same time.
        for token in self._derived_tokens(text):
            self.starter.revoker.end_session(token.session_id, "logout")

    def recognizes(self, text: str) -> bool:
        return self.handles(text) and self._load(text) is not None

    def revoke_user(self, subject: str, reason: str) -> None:
        """A user's old tokens cannot be listed, so all of them are refused from now on."""
        if self.users.legacy_token_loader is not None:
            self.used.add(_user_key(subject), _NEVER)

    def _load(self, text: str) -> tuple[str, float] | None:
        loaded = self.users.read_legacy_token(text) if is_well_formed(text) else None
        if loaded is None:
            return None
        subject, expires_at = loaded
        return subject, _NEVER if expires_at is None else min(expires_at, _NEVER)

    def _start(
        self,
        text: str,
        subject: str,
        expires_at: float,
        client: StoredClient,
        caller: Caller,
        scope: str | None,
    ) -> TokenResponse:
        identity = self.users.load(subject)
        if identity is None:
            raise invalid_grant(NOT_VALID, "revoked")

        def claim(session_id: str) -> None:
            # A plain read could use a snapshot from before the user's revocation.
            if self.used.contains_now(_user_key(subject)) or not self._use(text, expires_at):
                raise _AlreadyUsedError

        login = Login(
            client,
            identity,
            grant_scopes(scope, client, identity),
            caller,
            "legacy_token",
            authenticated_at=None,  # Presenting an old token is not a fresh login.
            refresh_token=self._derived_tokens(text)[0] if _keeps_token(client, caller) else None,
        )
        return self.starter.start(login, claim=claim)

    def _use(self, text: str, expires_at: float) -> bool:
        """Return True for the first use of the token."""
        return all(self.used.add(key, expires_at) for key in spelling_keys(text))

    def _find_session(self, text: str) -> SessionMatch | None:
        found = (self.rotator.find(token.serialize()) for token in self._derived_tokens(text))
        return next(filter(None, found), None)

    def _find_session_after_race(
        self, text: str, client: StoredClient, caller: Caller
    ) -> SessionMatch | None:
        """Return the session that a simultaneous request has started for the same token."""
        if not _keeps_token(client, caller):
            return None
        if not self.database.is_joined():
            self.database.rollback()  # The next read gets a new snapshot.
            return self._find_session(text)
        # The app's transaction may still read from a snapshot, and a locking read does not.
        token, store = self._derived_tokens(text)[0], self.rotator.store
        session = self.database.transaction(lambda: store.lock_by_id(token.session_id))
        if session is None:
            return None
        if session.claims_version:  # The snapshot would show outdated claims, or no details.
            raise UnavailableError("The session is being changed by another request. Try again.")
        return SessionMatch(token, session, {}, client, None)

    def _derived_tokens(self, text: str) -> list[RefreshToken]:
        """The key keeps the holder of an expired legacy token from working out its successor."""
        message = f"flask-refreshauth legacy token:{text}".encode()
        digests = (hmac.digest(key, message, "sha384") for key in self.secret_keys)
        return [RefreshToken(family=digest[:16], secret=digest[16:]) for digest in digests]


def _keeps_token(client: StoredClient, caller: Caller) -> bool:
    is_constrained = not client.public or caller.key_thumbprint is not None
    return client.policy.rotation == "reuse" and is_constrained


def _user_key(subject: str) -> str:
    return sha256_hex(f"legacy user:{subject}")
