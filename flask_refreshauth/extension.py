"""``RefreshAuth``: the extension and its calls."""

from collections.abc import Callable, Iterable
from inspect import iscoroutinefunction
from typing import Any, TypeVar

from flask import Flask, current_app
from flask_sqlalchemy import SQLAlchemy

from .clients.client import DEFAULT_GRANT_TYPES, Client
from .common.errors import ConfigurationError
from .common.scopes import Scopes
from .context import current_services
from .sessions.listing import Session
from .storage.failures import explained_failures
from .storage.tables import define_tables
from .users.identity import Identity, Subject, UserCallbacks, subject_text
from .verifying.setup import VerifyingExtension
from .web import app_login
from .wiring import install

Authenticator = TypeVar("Authenticator", bound=Callable[[str, str], Any])
Loader = TypeVar("Loader", bound=Callable[[str], Any])
BrowserLoader = TypeVar("BrowserLoader", bound=Callable[[], Any])


class RefreshAuth(VerifyingExtension):
    """Gives an app its token routes, its commands, and ``require_token``.

    The calls need an app context. Those that write use the app's ``db.session`` and commit it;
    with ``commit=False`` they join its transaction and take effect when the app commits.
    """

    def __init__(self, app: Flask | None = None, db: SQLAlchemy | None = None) -> None:
        if app is not None and not isinstance(app, Flask):
            raise ConfigurationError("The first argument is the app. Write RefreshAuth(db=db).")
        super().__init__()
        self._db = db
        self._users = UserCallbacks()
        if db is not None:
            define_tables(db.metadata)
        if app is not None:
            self.init_app(app)

    def init_app(self, app: Flask, db: SQLAlchemy | None = None) -> None:
        db = db or self._db or app.extensions.get("sqlalchemy")
        if db is None:
            raise ConfigurationError(
                "There is no database. Pass Flask-SQLAlchemy: RefreshAuth(db=db)."
            )
        self._install_verifier(app, install(app, db, self._users))

    def user_authenticator(self, callback: Authenticator) -> Authenticator:
        """Register ``(username, password) -> Identity | None``, for the password grant."""
        self._users.user_authenticator = _synchronous(callback)
        return callback

    def identity_loader(self, callback: Loader) -> Loader:
        """Register ``(subject) -> Identity | None``. It is called at every refresh."""
        self._users.identity_loader = _synchronous(callback)
        return callback

    def browser_user_loader(self, callback: BrowserLoader) -> BrowserLoader:
        """Register who is logged in to the app's own pages, for the authorization code grant.

        It returns None, the subject, or ``(subject, time of login)`` so that ``max_age`` can pass.
        """
        self._users.browser_user_loader = _synchronous(callback)
        return callback

    def create_client(
        self,
        client_id: str,
        *,
        scopes: Scopes,
        secret: str | None = None,
        public: bool = False,
        grant_types: Iterable[str] = DEFAULT_GRANT_TYPES,
        commit: bool = True,
        **options: Any,
    ) -> Client:
        """Register a client. The result's ``secret`` is the only sight of a generated secret."""
        options.update(scopes=scopes, grant_types=grant_types)
        registry = current_services().registry
        return registry.create(client_id, options, secret=secret, public=public, commit=commit)

    def get_client(self, client_id: str) -> Client | None:
        client = current_services().registry.find(client_id)
        return None if client is None else client.describe()

    def update_client(
        self, client_id: str, *, disabled: bool | None = None, commit: bool = True, **options: Any
    ) -> Client:
        """Change the options named; None restores a default. Disabling revokes the client too."""
        registry = current_services().registry
        return registry.update(client_id, options, disabled=disabled, commit=commit)

    def authenticate(self, username: str, password: str) -> Identity | None:
        """Call the user_authenticator under the limits on guessing, for the app's own forms.

        It always commits, since a failure must count. Past a limit it raises OAuthError (429).
        """
        with explained_failures:
            return app_login.authenticate(current_services(), username, password)

    def issue_tokens(
        self, subject: Subject, client_id: str, scope: Scopes | None = None, *, commit: bool = True
    ) -> dict[str, Any]:
        """Start a session for a user whom the app has logged in. Returns the token response."""
        if scope is not None and not isinstance(scope, str):
            scope = " ".join(scope)
        with explained_failures:
            return app_login.issue_tokens(
                current_services(), subject_text(subject), client_id, scope, commit=commit
            )

    def list_sessions(self, subject: Subject) -> list[Session]:
        return current_services().listing.sessions_of(subject_text(subject))

    def revoke_session(self, id: str, *, commit: bool = True) -> bool:
        """End a session and its access tokens. False if there is no such session."""
        return current_services().revoker.end_session(id, "revoke_session", commit=commit)

    def revoke_user(self, subject: Subject, keep: str | None = None, *, commit: bool = True) -> int:
        """End all of a user's sessions but the one with the id ``keep``. Returns how many."""
        revoker = current_services().revoker
        return revoker.end_user(subject_text(subject), keep, "revoke_user", commit=commit)

    def revoke_client(self, client_id: str, *, commit: bool = True) -> None:
        """End all of a client's sessions and tokens. It can go on logging users in."""
        current_services().registry.revoke(client_id, commit=commit)

    def expire_claims(self, subject: Subject, *, commit: bool = True) -> None:
        """Stop a user's access tokens. The sessions live on, and refresh into new claims."""
        current_services().revoker.expire_claims(subject_text(subject), commit=commit)

    def purge(self, *, commit: bool = True) -> int:
        """Delete dead rows in batches. Returns how many."""
        return current_services().purge(commit=commit)


def _synchronous(callback: Callable[..., Any]) -> Callable[..., Any]:
    if not iscoroutinefunction(callback):
        return callback
    return lambda *arguments: current_app.ensure_sync(callback)(*arguments)
