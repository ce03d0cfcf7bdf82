"""``Core``, which a feature gets in ``install``, and the types that the two exchange."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import click
import sqlalchemy as sa
from flask import Flask, Request, Response

from ..clients.client import ASSERTION_OPTIONAL, Client, StoredClient
from ..common import clock
from ..common.credentials import CredentialKind
from ..common.findings import Finding, error
from ..common.hashing import sha256_hex
from ..config import load_secret_keys
from ..events import Event
from ..grants.base import Grant
from ..internals.flask_apps import wrap_response_processing
from ..keys.encryption import Encryptor
from ..sessions.access_tokens import FIXED_CLAIMS, SessionGrant
from ..sessions.caller import RESOURCES, Caller
from ..sessions.changes import SessionChange, UserChange
from ..sessions.delegated import ACTOR, INHERITED_TAGS, PRIOR_ACTOR, is_delegated
from ..sessions.labels import PARENT
from ..sessions.login import BrowserUser, Login
from ..sessions.refresh_token import RefreshToken
from ..sessions.scopes import grant_scopes, still_allowed
from ..sessions.short_lived import ShortLived
from ..signals import signal
from ..storage.locks import advance_lock, read_counter, take_lock
from ..storage.records import Condition, Records, Row
from ..storage.sessions import Details, SessionRow
from ..users.identity import Identity
from ..users.throttle import ThrottledError
from ..verifying.guard.access_token import AccessToken
from ..verifying.guard.login_cookie import LoginCookie
from ..verifying.placement.app_problems import is_guarded
from ..verifying.responses import json_response
from ..verifying.tokens.verified_token import VerifiedToken
from ..web.app_routes import login_details
from ..web.delivery import Delivery
from ..web.routes import Kind, Routes
from .background import Background
from .base import STATES_KEY, Feature
from .hooks import Hooks
from .services import Clients, Sessions, Tokens, Users
from .storage import Tables
from .web import Call

__all__ = [
    "ACTOR",
    "ASSERTION_OPTIONAL",
    "FIXED_CLAIMS",
    "INHERITED_TAGS",
    "PARENT",
    "PRIOR_ACTOR",
    "RESOURCES",
    "AccessToken",
    "Background",
    "BrowserUser",
    "Caller",
    "Client",
    "Core",
    "CredentialKind",
    "Details",
    "Event",
    "Hooks",
    "Identity",
    "Login",
    "RefreshToken",
    "SessionChange",
    "SessionGrant",
    "SessionRow",
    "StoredClient",
    "ThrottledError",
    "UserChange",
    "VerifiedToken",
    "grant_scopes",
    "is_delegated",
    "signal",
    "still_allowed",
]

T = TypeVar("T")


class Transactions(Protocol):
    """Our routes commit each transaction. A call by the app may join the app's own instead."""

    def call(self, work: Callable[[], T], *, commit: bool = True) -> T:
        """Run a public method of the feature that writes."""

    def query(self, work: Callable[[], T]) -> T:
        """Run a public method of the feature that only reads."""

    def transaction(self, work: Callable[[], T]) -> T:
        """Write atomically. ``work`` may be run again, so it must not call the app's callbacks."""

    def independent_transaction(self, work: Callable[[], T]) -> T:
        """Do the same for a write that must last even if the app rolls back."""

    def read(self, work: Callable[[], T]) -> T:
        """Run a request's first query, which may meet a connection that has died."""

    def commit(self) -> None:
        """In a route, end the snapshot of the earlier reads."""

    def rollback(self) -> None:
        """In a route, undo a transaction that has raised, before reading again."""

    def after_commit(self, callback: Callable[[], None]) -> None:
        """Call back when the open transaction commits."""


class Core:
    """One app's extension, as a feature sees it."""

    def __init__(self, app: Flask, routes: Routes, commands: click.Group) -> None:
        self._routes, self._server = routes, routes.server
        self._services = services = routes.server.services
        self._kept_for: dict[sa.Table, float] = {}
        self._waiting: list[tuple[type[Feature[Any]], Callable[[Any], None]]] = []
        app.extensions[STATES_KEY] = {}
        self.app = app
        self.settings = services.settings
        self.secret_keys = load_secret_keys(app.config)  # SECRET_KEY, and then its fallbacks
        self.blueprint = routes.blueprint  # for hooks around all of our routes
        self.commands = commands
        self.authlib_server: Any = routes.server  # for registering Authlib's endpoints
        self.tables = Tables(services.database.schema)
        self.db: Transactions = services.database
        self.events = services.events
        self.limits = services.throttle
        self.legacy_tokens = services.legacy_tokens
        self.users = Users(services)
        self.clients = Clients(services)
        self.sessions = Sessions(services)
        self.tokens = Tokens(routes.server, routes.blueprint)

    def add_route(
        self,
        methods: str,
        path: str,
        handler: Callable[..., object],
        endpoint: str,
        kind: Kind = "api",
    ) -> None:
        """Add a route under REFRESHAUTH_URL_PREFIX, or at the root if it is a well-known one.

        ``handler`` gets a ``Call`` and the URL's arguments. It returns a response, a JSON body, or
        None for a 204. An OAuthError becomes JSON, or a page if ``kind`` is ``"page"``.
        """

        def respond(request: Any, server: Any, **arguments: str) -> Response:
            result = handler(Call(request, server), **arguments)
            if result is None:
                return Response(status=204)
            return result if isinstance(result, Response) else json_response(result)

        self._routes.add(methods, path, respond, endpoint, kind)

    def add_grant(self, grant: type[Grant], state: object) -> None:
        """Accept a grant at the token route. Its instances get ``state`` as an attribute."""
        self._server.add_grant(type(grant.__name__, (grant,), {"state": state}))

    def accept_cookie(
        self,
        client_id: str,
        cookie: LoginCookie,
        delivery: Callable[[Request, StoredClient, Delivery], Delivery],
    ) -> None:
        """Let the guard accept a cookie, which ``delivery`` sets beside this client's own."""
        self._server.verifier.login_cookie = cookie
        wrap_response_processing(self.app, cookie.keep_from_shared_caches)
        self._services.registry.options.login_clients[client_id] = delivery

    def add_hooks(self, *objects: Hooks, first: bool = False) -> None:
        """``first`` is for a refusal that must come before another feature's hook can act."""
        for hooks in objects:
            for name, registered in vars(self._services.hooks).items():
                if getattr(type(hooks), name) is not getattr(Hooks, name):
                    registered.insert(0 if first else len(registered), getattr(hooks, name))

    def with_feature(self, feature: type[Feature[T]], use: Callable[[T], None]) -> None:
        """Call ``use`` with the state of an optional feature, once it is installed, if ever."""
        for kind, state in self.app.extensions[STATES_KEY].items():
            if issubclass(kind, feature):
                return use(state)
        return self._waiting.append((feature, use))

    def install(self, feature: Feature[Any]) -> None:
        """The extension calls this for each feature."""
        state = self.app.extensions[STATES_KEY][type(feature)] = feature.install(self)
        # An app's subclass of a feature still needs the templates of its base class.
        for kind in type(feature).__mro__:
            for package in getattr(sys.modules.get(kind.__module__), "__path__", ()):
                self._routes.add_templates(Path(package, "templates"))
        for wanted, use in self._waiting:
            if isinstance(feature, wanted):
                use(state)

    def require_callbacks(self, feature: str, *names: str) -> None:
        """Make ``flask refreshauth check`` report each of these callbacks that the app lacks."""

        def check(name: str) -> list[Finding]:
            message = f"{feature} needs a function that is registered with @auth.{name}."
            return [] if self.users.has_callback(name) else [error(message)]

        self._services.hooks.check.extend(partial(check, name) for name in names)

    def records(self, table: sa.Table, row_type: type[Row], *, purged: bool = True) -> Records[Row]:
        """Return the rows of a table. Those whose ``expires_at`` has passed are purged."""
        if purged:
            self._purge(table, 0)
        return Records(self._services.database, table, row_type)

    def short_lived(
        self,
        prefix: str,
        table: sa.Table | None = None,
        *,
        kept_for: float = 0,
        is_used: Condition | None = None,
    ) -> ShortLived:
        """Return a store of values that start with ``prefix``, such as ``"fra_xx1_"``.

        The feature's ``define_tables`` must call ``tables.short_lived()``. A value is purged
        ``kept_for`` seconds after it expires. One that ``is_used`` is no longer cancelled.
        """
        services = self._services
        rows = self.tables.short_lived() if table is None else table
        store = ShortLived(
            services.database, rows, services.tables.locks, services.starter, prefix, is_used
        )
        services.hooks.user_changed.append(store.user_changed)
        self._purge(rows, kept_for)
        return store

    def background(self, name: str, *, threads: int = 4, queue: int = 1000) -> Background:
        """Return a runner of jobs. Each process has these limits, apart from other runners'."""
        return Background(self.app, name, threads, queue)

    def purge(self, table: sa.Table, is_dead: Callable[[float], Condition]) -> None:
        """Purge the rows that meet the condition, which gets the current time."""
        self._services.purge_rules.append(lambda now: (table, is_dead(now)))

    def lock(self, name: str) -> None:
        """Make other transactions that take this lock wait until ours ends."""
        advance_lock(self._services.database.connection(), self._services.tables.locks, name)

    def watch_lock(self, name: str) -> Callable[[], bool]:
        """Return a function that takes a lock, and says if ``lock`` has been called since now."""
        database, locks = self._services.database, self._services.tables.locks
        seen = database.read(lambda: read_counter(database.connection(), locks, name))
        return lambda: take_lock(database.connection(), locks, name) > seen

    def use_once(self, value: str, lifetime: float) -> bool:
        """Return True for the one caller that uses a value first. The caller commits."""
        return self._services.used_values.add(sha256_hex(value), clock.now() + lifetime)

    def encryptor(self, purpose: str) -> Encryptor:
        """Return a cipher for stored secrets, under a key that is derived from SECRET_KEY."""
        return Encryptor(self.secret_keys, purpose)

    def claims_detail(self, claims: Mapping[str, Any] | None) -> dict[str, Any]:
        """Check a ``claims`` argument as ``issue_tokens`` does, and return a session's details."""
        return login_details(self._server, claims, None, {})

    def current_call(self) -> Call | None:
        """Return the request in which the app has called the feature, if there is one."""
        return Call.current(self._server)

    def is_guarded(self, endpoint: str) -> bool:
        """Return False if one of the app's views shows no sign of ``require_token``."""
        return is_guarded(self.app, endpoint)

    def _purge(self, table: sa.Table, kept_for: float) -> None:
        if table not in self._kept_for:
            self._services.purge_rules.append(
                lambda now: (table, table.c.expires_at < now - self._kept_for[table])
            )
        # The kinds that share a table are all kept for as long as any of them needs.
        self._kept_for[table] = max(kept_for, self._kept_for.get(table, 0))
