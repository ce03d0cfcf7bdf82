"""The services that features share: ``core.users``, ``clients``, ``sessions`` and ``tokens``.

A method that says "the caller commits" must be called inside ``core.db.transaction``.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import sqlalchemy as sa
from flask import Blueprint
from joserfc.util import urlsafe_b64decode

from ..clients.client import Client, StoredClient
from ..clients.registry import UnknownClientError
from ..common import clock, values
from ..common.credentials import CredentialKind
from ..common.errors import invalid_grant
from ..common.methods import METHODS
from ..common.policy import resolve_policy
from ..grants.server import Server
from ..keys.signing_key import SigningKey
from ..services import Services
from ..sessions import in_guard
from ..sessions.access_tokens import TokenResponse
from ..sessions.caller import Caller
from ..sessions.delegated import is_delegated
from ..sessions.labels import SessionLabels
from ..sessions.lifetimes import is_live
from ..sessions.login import Login
from ..sessions.scopes import default_scopes_of, negotiate_scopes
from ..storage.records import Condition
from ..storage.sessions import Details, SessionRow
from ..users.identity import Identity, stamp_hash, subject_hash
from ..verifying.resources import add_resource
from ..verifying.tokens.jose import as_text, read_claims
from ..verifying.tokens.loaded import LoadedCredentials
from ..verifying.tokens.resource import ProtectedResource
from ..verifying.tokens.verified_token import VerifiedToken
from ..web.parameters import check_parameters
from ..web.translation import translatable
from .storage import Tables

T = TypeVar("T")


class Users:
    """The app's users, as its callbacks describe them."""

    def __init__(self, services: Services) -> None:
        self._services = services

    def has_callback(self, name: str) -> bool:
        return self._services.has_callback(name)

    def has_login_page(self) -> bool:
        return bool(self._services.settings.login_url or self._services.hooks.browser_session)

    def load(self, subject: str) -> Identity | None:
        return self._services.users.load(subject)

    def require(self, subject: str) -> Identity:
        """Load a user whom the app has named in a call, or raise OAuthError."""
        return self._services.users.require_user(subject)

    def of_session(self, session: SessionRow) -> Identity | None:
        """Return None if the session's user is gone or has a new stamp."""
        return self._services.users.load_unchanged(session.subject, session.id, session.stamp_hash)

    def stamp_of(self, identity: Identity, row_id: str) -> str | None:
        """Return the ``stamp_hash`` to store in a row, which must stop working when it differs."""
        return stamp_hash(identity.stamp, row_id)

    def load_in_guard(self, subject: str) -> Identity | None:
        is_client = self._services.signer.is_subject_of_client
        return self.ask_in_guard(lambda: None if is_client(subject) else self.load(subject))

    def ask_in_guard(self, loader: Callable[[], T]) -> T | None:
        """Call a loader before the app's view runs, and leave the app's session as it was."""
        return in_guard.call_app(self._services.database, loader)

    def may_be_outdated(self) -> bool:
        """Return whether a load could see an old snapshot, or an object that the app holds."""
        return in_guard.may_be_outdated(self._services.database)

    def check_password(
        self, username: str, password: str, client: StoredClient, caller: Caller, scope: str | None
    ) -> Login:
        """Return the login, within the limits on guessing, or raise OAuthError."""
        users, client_id = self._services.users, client.client_id
        found = self._services.passwords.authenticate(username, password, client_id, caller.address)
        if found is None:
            raise invalid_grant(translatable("The username or password is wrong."))
        return Login(
            client,
            found,
            negotiate_scopes(scope, client, found),
            caller,
            "password",
            clock.now(),
            {METHODS: ["pwd"]},
            check_password_again=lambda: users.authenticate(username, password),
        )

    def recheck_password(self, login: Login) -> None:
        """Call this after storing a login for later, which a password change may have missed.

        If the user has a stamp, the stored login is refused later, because it holds the old one.
        """
        check_again, subject = login.check_password_again, login.identity.subject
        if check_again is None or login.identity.stamp is not None:
            return
        if self._services.database.transaction(lambda: self.lock(subject)):
            self._services.database.app_session.forget_loaded_objects()
            if (current := check_again()) is None or current.subject != subject:
                raise invalid_grant("The account changed during the login. Log in again.")

    def check_approval(self, subject: str, details: Details) -> None:
        """Raise OAuthError if what the app says of its own login is too little for this user."""
        for check in self._services.hooks.before_approval:
            check(subject, details)

    def check_consent(self, subject: str, details: Details) -> None:
        """Raise OAuthError if the user cannot give a client a session with these details."""
        for check in self._services.hooks.before_consent:
            check(subject, details)

    def lock(self, subject: str) -> bool:
        """Wait for any revocation of the user, and return whether there was a recent one.

        A later revocation waits in turn, and so finds whatever the caller stores and commits.
        """
        return bool(self._services.session_store.lock_for_login(subject_hash(subject)))

    def revoke(self, subject: str, reason: str) -> None:
        """Do what ``revoke_user`` does. The caller commits."""
        self._services.revoker.end_user_in_transaction(subject, None, reason)

    def disconnect(self, subject: str, client_id: str) -> None:
        """End all that the user has granted to one client. The caller commits."""
        self._services.revoker.disconnect(subject, client_id)


class Clients:
    """The OAuth clients. The methods that write leave the commit to the caller."""

    def __init__(self, services: Services) -> None:
        self._services = services

    def find(self, client_id: str) -> StoredClient | None:
        """Return the client, even if it is disabled."""
        return self._services.registry.find(client_id)

    def find_separately(self, client_id: str) -> StoredClient | None:
        """Do the same for a client that has had tokens, without using the app's session."""
        return _find_separately(self._services, client_id)

    def find_active(self, client_id: str) -> StoredClient | None:
        """Return the client if it may be given tokens. This may commit."""
        return self._services.registry.find_active(client_id)

    def grant_scopes(
        self, requested: str | None, client: StoredClient, identity: Identity | None
    ) -> Sequence[str]:
        """Return the scopes that a login gets, or raise OAuthError."""
        return negotiate_scopes(requested, client, identity, self.default_scopes(client))

    def default_scopes(self, client: StoredClient) -> Sequence[str] | None:
        return default_scopes_of(client, self._services.hooks)

    def add_option(self, name: str, check: values.Check) -> None:
        """Accept an option. Its value must be JSON, and appears in ``feature_options``."""
        self._services.registry.options.add(name, check)

    def assume_traits(self, traits: Iterable[str], *, option: str | None = None) -> None:
        """Let the metadata count on traits such as ``"public"``, before any client has them."""
        self._services.traits.assume(traits, option=option)

    def lock(self, client_id: str) -> StoredClient | None:
        try:
            return self._services.registry.from_row(self._services.registry.lock(client_id))
        except UnknownClientError:
            return None

    def create(self, client_id: str, options: Mapping[str, Any], *, public: bool) -> Client:
        return self._services.clients.create_in_transaction(client_id, options, public=public)

    def redefine(self, client_id: str, options: Mapping[str, Any], *, public: bool) -> None:
        """Change a client that has no secret. Unlike ``update_client``, this may add its keys."""
        self._services.clients.redefine_in_transaction(client_id, options, public=public)

    def revoke(self, client_id: str) -> None:
        """Do what ``revoke_client`` does. This commits."""
        self._services.clients.revoke(client_id)

    def revoke_with_option(self, name: str, value: str, reason: str) -> None:
        """Revoke each client whose option of a feature has this value."""
        services, clients = self._services, self._services.tables.clients.c
        mentions = clients.options.contains(json.dumps({name: value})[1:-1], autoescape=True)
        ids = set(services.database.execute(sa.select(clients.id).where(mentions)).scalars())
        configured = services.registry.configured.items()
        ids.update(client_id for client_id, each in configured if each.options.get(name) == value)
        for row in filter(None, map(services.client_store.lock, sorted(ids))):
            if services.registry.from_row(row).feature_options.get(name) == value:
                services.clients.revoke_locked(row, reason)

    def delete_unused(self, client_id: str) -> None:
        """Delete a client that never had a token, unless an administrator has disabled it."""
        row = self._services.client_store.lock(client_id)
        if row is not None and not row.disabled:
            self._services.client_store.delete([client_id])

    def purge_with(
        self, table: sa.Table, option: str, is_dead: Callable[[float], Condition]
    ) -> None:
        """Purge each client that has this option when its row in ``table`` is dead.

        A disabled client stays, so that it cannot register again. A row goes after its client.
        """
        services, clients = self._services, self._services.tables.clients
        # JSON escapes the quotes inside a string, so a client's name cannot match this.
        is_its_client = (clients.c.id == table.c.id) & clients.c.options.contains(
            f'"{option}": "', autoescape=True
        )

        def expired_clients(now: float) -> tuple[sa.Table, Condition]:
            has_expired = sa.exists().where(is_its_client, is_dead(now))
            is_stored = clients.c.id.not_in(list(services.registry.configured))
            return clients, has_expired & is_stored & ~clients.c.disabled

        services.purge_rules.append(expired_clients)
        services.purge_rules.append(lambda now: (table, ~sa.exists().where(is_its_client)))


class Sessions:
    """Logins of users on clients."""

    def __init__(self, services: Services) -> None:
        self._services, self._store = services, services.session_store
        self._labels: SessionLabels | None = None
        self._loader = in_guard.SessionLoader(
            services.database, services.tables, services.users, services.signer
        )

    def start(self, login: Login, *, claim: Callable[[str], None] | None = None) -> TokenResponse:
        """The one gate. ``claim`` gets the session id in its transaction, and may raise."""
        return self._services.starter.start(login, claim=claim)

    def add_parameter(self, name: str, check: Callable[[str], object]) -> None:
        """Let every request for a grant ask for the detail of this name. ``check`` may raise.

        A login stores the detail. At a refresh, it is only in ``Caller.requested``.
        """
        self._services.session_parameters[name] = lambda sent, _: {
            key: check(text) for key, text in check_parameters(sent).items()
        }

    def get(self, session_id: str) -> SessionRow | None:
        return self._store.get(session_id)

    def get_separately(self, session_id: str) -> tuple[SessionRow, Details] | None:
        """Read a session and its details, without using the app's session."""
        return self._loader.find(session_id)

    def claims_in_guard(self, session: SessionRow, details: Details) -> dict[str, Any] | None:
        """Count a use of such a session. Return its tokens' claims, or None if it is dead."""
        client = _find_separately(self._services, session.client_id)
        return None if client is None else self._loader.claims_of(session, details, client)

    def of_user(self, subject: str) -> list[SessionRow]:
        """Return the user's own sessions, which leaves out the delegated ones."""
        rows = self._store.of_subject(subject_hash(subject))
        return [row for row in rows if not is_delegated(row)]

    def details_of(self, session: SessionRow) -> Details:
        return self._store.details_of(session)

    def can_refresh(self, session: SessionRow, client: StoredClient) -> bool:
        return not is_delegated(session) and is_live(session, client, clock.now())

    def lock(self, session_id: str) -> SessionRow | None:
        return next(iter(self._store.lock(session_id)), None)

    def lock_of_user(self, subject: str) -> list[tuple[SessionRow, Details]]:
        rows = self._store.lock_all_of(subject_hash(subject))
        details = self._store.details_by_id(rows)
        return [(row, details.get(row.id, {})) for row in rows]

    def end_locked(self, sessions: Sequence[SessionRow], reason: str) -> int:
        """The caller commits."""
        return self._services.revoker.end_locked(sessions, reason)

    def change(
        self,
        session: SessionRow,
        details: Details,
        authenticated_at: float | None,
        *,
        stop_tokens: bool = True,
    ) -> None:
        """Change a locked session. Its next refresh gets the new values. The caller commits."""
        self._services.revoker.change(session, details, authenticated_at, stop_tokens)

    def end(self, session_id: str, reason: str) -> bool:
        return self._services.revoker.end_session(session_id, reason)

    def use_labels(self, labeller: Callable[[Details], Iterable[str]] | None = None) -> None:
        """Index sessions by the labels that ``labeller`` finds in their details.

        This also makes a session end with the one that its detail PARENT names. The feature's
        ``define_tables`` must call ``tables.session_labels()``.
        """
        if self._labels is None:
            services, sessions = self._services, self._services.tables.sessions
            table = Tables(services.database.schema).session_labels()
            self._labels = SessionLabels(services.database, table, self._store, services.revoker)
            services.hooks.session_stored.append(self._labels.session_stored)
            services.hooks.sessions_ended.append(self._labels.sessions_ended)
            is_orphan = ~sa.exists().where(sessions.c.id == table.c.session_id)
            services.purge_rules.append(lambda now: (table, is_orphan))
        self._labels.labellers.extend([labeller] if labeller else ())

    def label_earlier(self, key: str) -> None:
        """Scan for unlabelled sessions whose details have this key. The caller commits."""
        if self._labels:
            self._labels.add_missing(key)

    def end_labelled(self, label: str, reason: str) -> int:
        """End the sessions that have this label, and return how many. The caller commits."""
        return self._labels.end([label], reason) if self._labels else 0

    def end_replayed(self, session_id: str, subject: str, client_id: str, caller: Caller) -> None:
        """End a session whose grant was used again, even if the app then rolls back."""
        self._services.revoker.end_replayed(session_id, subject, client_id, caller.address)


class Tokens:
    """Access tokens, the other credentials that stand for them, and the signing keys."""

    def __init__(self, server: Server, blueprint: Blueprint) -> None:
        self._services, self._verifier = server.services, server.verifier
        self._blueprint = blueprint
        self.resources: Sequence[ProtectedResource] = server.verifier.resources

    def verify(self, text: str) -> VerifiedToken:
        """Return a valid token, or raise OAuthError. Check its audience and its DPoP key."""
        return self._verifier.verify(text, clock.now())

    def revoke_tags(self, tags: Mapping[str, float]) -> None:
        """Stop the tokens that have these tags, each until the time given. The caller commits."""
        self._services.revoker.publish(tags)

    def add_kind(self, kind: CredentialKind) -> None:
        self._verifier.credential_kinds[kind.prefix] = kind

    def new_cache(self, load: Callable[[str], dict[str, Any] | None]) -> LoadedCredentials:
        """Return a cache like that of ``add_kind``, for a credential that is no bearer token."""
        return LoadedCredentials(load, self._verifier.revocation_cache)

    def add_resource(self, resource: ProtectedResource) -> None:
        """Give a path its own audience, and publish its metadata."""
        add_resource(resource, self._verifier, self._blueprint)

    def audience_of(self, client: StoredClient) -> tuple[str, ...]:
        """Return every audience that the client may use."""
        return self._verifier.with_resources(client.audience or (self._services.settings.audience,))

    def cache_lifetime(self, client: StoredClient | None) -> float:
        """Return the longest that the claims of this client's loaded credentials may last."""
        if client is None:
            return resolve_policy(self._services.settings.policy, {}).access_lifetime
        # The revocation of a client is kept only for its longest recorded lifetime.
        return min(client.policy.access_lifetime, client.longest_access_lifetime)

    def claims_of(self, identity: Identity) -> dict[str, Any]:
        """Return the user's claims as plain JSON, without the names that are reserved."""
        return self.app_claims(identity.claims)

    def app_claims(self, claims: Mapping[str, Any]) -> dict[str, Any]:
        return self.as_json(self._services.signer.app_claims(claims))

    def reserve_claim(self, name: str) -> None:
        """Drop this claim from whatever the app supplies, so that only a hook can set it."""
        self._services.signer.reserved_claims.add(name)

    def details_of(self, claims: Mapping[str, Any]) -> Details:
        """Return the details, such as the tenant, that a verified token's claims stand for."""
        hooks = self._services.hooks.details_of_claims
        return {name: value for hook in hooks for name, value in hook(claims).items()}

    def as_json(self, claims: Mapping[str, Any]) -> dict[str, Any]:
        """Convert values such as UUIDs and dates as the app does it."""
        plain: dict[str, Any] = json.loads(self._services.signer.as_json(claims))
        return plain

    def use_algorithm(self, algorithm: str) -> None:
        """Keep a published signing key for this algorithm, and rotate it with the others."""
        self._services.keyring.algorithms.add(algorithm)

    def signing_key(self, algorithm: str) -> SigningKey:
        return self._services.keyring.signing_key(algorithm=algorithm)

    def read_signed(self, text: str) -> tuple[dict[str, Any], dict[str, Any], bool | None]:
        """Return a JWT's header and claims, and whether we signed it, or None if its key is gone.

        :raises ValueError: If the text is not a JWT.
        """
        try:
            *signed, signature = text.encode("ascii").split(b".")
            header, claims = (read_claims(urlsafe_b64decode(part)) for part in signed)
            keys = self._verifier.revocation_cache
            keys.sync_if_due(clock.now())
            if (key := keys.find_key(as_text(header["kid"]))) is None:
                return header, claims, None
            is_signed = key.check_signature(b".".join(signed), urlsafe_b64decode(signature))
            return header, claims, is_signed and key.algorithm == header["alg"]
        except (TypeError, LookupError, RecursionError):
            raise ValueError("The text is not a JWT.") from None

    def seconds_since_sync(self) -> float | None:
        return self._verifier.revocation_cache.age()


def _find_separately(services: Services, client_id: str) -> StoredClient | None:
    row = services.client_store.get_separately(client_id)
    return None if row is None else services.registry.from_row(row)
