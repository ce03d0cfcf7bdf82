"""Starting a session."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..clients.client import StoredClient
from ..common import clock
from ..common.errors import invalid_grant
from ..common.events import Announce
from ..config import Settings
from ..storage.database import Database
from ..storage.sessions import SessionRow, SessionStore
from ..users.identity import Identity, UserCallbacks, stamp_hash, subject_hash
from ..users.throttle import Throttle, ThrottledError
from .access_tokens import TokenResponse, TokenSigner
from .caller import Caller
from .granting import access_expiry, session_deadline, still_allowed
from .refresh_token import RefreshToken
from .revocation import Revoker


@dataclass(frozen=True)
class Login:
    """A user who has proved who they are, and what they are granted."""

    client: StoredClient
    identity: Identity
    scopes: Sequence[str]
    caller: Caller
    method: str
    authenticated_at: float | None
    made_up: bool = False  # by a test, so there is no user to look up
    prove_again: Callable[[], Identity | None] | None = None  # repeats the password check


@dataclass(frozen=True)
class Logins:
    settings: Settings
    database: Database
    store: SessionStore
    users: UserCallbacks
    throttle: Throttle
    signer: TokenSigner
    revoker: Revoker
    announce: Announce

    def check_password(
        self, username: str, password: str, client_id: str | None, address: str | None
    ) -> Identity | None:
        self.users.require("user_authenticator")
        limits = self.throttle.login_limits(username, address)
        # The keyed hash groups a user's failures; the name itself may be a mistyped password.
        failed = partial(
            self.announce,
            "login_failed",
            client_id=client_id,
            address=address,
            account=limits.account.counter_id[:16],
        )
        try:
            identity = self.throttle.attempt(
                limits, lambda: self.users.authenticate(username, password)
            )
        except ThrottledError:
            self.database.rollback()
            failed(reason="throttled")
            raise
        if identity is None:
            failed(reason="bad_credentials")
        return identity

    def start(
        self, login: Login, *, claim: Callable[[str], None] | None = None, commit: bool = True
    ) -> TokenResponse:
        """``claim`` gets the session id inside the transaction, and may raise to call it off."""
        token = RefreshToken.generate()
        session = _new_session(login, token)

        def sign(identity: Identity) -> TokenResponse:
            scopes = still_allowed(login.scopes, login.client, identity)
            return self.signer.for_session(
                login.client,
                session,
                identity,
                scopes,
                session.key_thumbprint,
                issued_at=session.created_at,
                commit=commit,
            )

        def store() -> int:
            revocation = self.store.queue_login(session.subject_hash)
            if claim is not None:
                claim(session.id)
            # In this order, since two logins that lock a gap and then insert into it deadlock.
            self.store.add(session)
            self._make_room(session)
            return revocation

        response = sign(login.identity)
        revocation = self.database.transaction(store, commit=commit)
        if revocation and not login.made_up:
            # A password change or demotion may have committed since the identity was read, and
            # found no session to act on. From here on any such change finds this one.
            reload = partial(self._reload, login, session, revocation)
            identity = self.database.transaction(reload, commit=commit)
            if identity is None:
                self.revoker.end_session(session.id, "user_changed", commit=commit)
                raise invalid_grant("The account changed during the login. Log in again.")
            response = sign(identity)
        if commit:
            self._announce(session, login.method)
        else:
            self.database.after_commit(partial(self._announce, session, login.method))
        if session.secret_hash is not None:
            response["refresh_token"] = token.serialize()
        return response

    def _reload(self, login: Login, session: SessionRow, revocation: int) -> Identity | None:
        if self.store.visible_revocation(session.subject_hash) < revocation:
            return None  # the caller's snapshot is too old to show the user as they are now
        self.database.forget_loaded_objects()
        # With no stamp to load, only the password itself shows whether it has changed.
        has_loader = self.users.identity_loader is not None
        if login.prove_again is not None and (session.stamp_hash is None or not has_loader):
            proven, first = login.prove_again(), login.identity
            if proven is None or (proven.subject, proven.stamp) != (first.subject, first.stamp):
                return None
            if not has_loader:
                return proven
        return self.users.load_unchanged(session.subject, session.id, session.stamp_hash)

    def _make_room(self, new: SessionRow) -> None:
        if (cap := self.settings.max_sessions) is None:
            return
        others = [row for row in self.store.lock_all_of(new.subject_hash) if row.id != new.id]
        if len(others) >= cap:
            generations = self.store.generations_of({row.client_id for row in others})

            def worth_keeping(row: SessionRow) -> tuple[bool, float]:
                is_live = row.expires_at > new.created_at and row.client_generation in generations
                return is_live, row.refreshed_at

            others.sort(key=worth_keeping)
            self.revoker.end_locked(others[: len(others) + 1 - cap], "session_limit")

    def _announce(self, session: SessionRow, method: str) -> None:
        self.announce(
            "logged_in",
            subject=session.subject,
            client_id=session.client_id,
            session_id=session.id,
            address=session.address,
            method=method,
        )


def _new_session(login: Login, token: RefreshToken) -> SessionRow:
    client, caller, now = login.client, login.caller, clock.now()
    refreshes = "refresh_token" in client.grant_types
    access_expires_at = access_expiry(client, now, now)
    return SessionRow(
        id=token.session_id,
        subject=login.identity.subject,
        subject_hash=subject_hash(login.identity.subject),
        client_id=client.client_id,
        client_generation=client.generation,
        scope=" ".join(login.scopes),
        stamp_hash=stamp_hash(login.identity, token.session_id),
        key_thumbprint=caller.key_thumbprint,
        authenticated_at=login.authenticated_at,
        secret_hash=token.secret_hash if refreshes else None,
        salt=None,
        claims_version=0,
        created_at=now,
        refreshed_at=now,
        expires_at=session_deadline(client, now, now) if refreshes else access_expires_at,
        access_expires_at=access_expires_at,
        address=caller.address,
        user_agent=caller.user_agent,
    )
