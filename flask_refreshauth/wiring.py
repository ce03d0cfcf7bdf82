"""Putting one app's parts together."""

from functools import partial

from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from . import context
from .cli import commands
from .common.errors import ConfigurationError, OAuthError
from .config import load_secret_keys, load_settings
from .grants.server import Server
from .sessions.authority import Authority
from .sessions.events import Listeners
from .sessions.identity import Users
from .sessions.signing_key import read_configured_keys
from .signals import announce
from .storage.database import Database
from .storage.feed import DatabaseFeed
from .storage.side import SideConnection
from .storage.tables import define_tables
from .verifying import verifier as verifying
from .verifying.answers import error_response
from .web.blueprint import create_blueprint


def install(app: Flask, db: SQLAlchemy, users: Users) -> None:
    if verifying.EXTENSION_KEY in app.extensions:
        raise ConfigurationError("This app has RefreshAuth or RemoteAuth already; one is enough.")
    secret_keys, settings = load_secret_keys(app.config), load_settings(app.config)
    tables = define_tables(db.metadata)
    configured_keys = read_configured_keys(settings.signing_keys)

    # Looked up on each use, since test suites replace db.session.
    database = Database(lambda: db.session())
    public_keys = [key.public_jwk() for key in configured_keys]
    feed = DatabaseFeed(SideConnection(database.session), tables, public_keys)
    verifier = verifying.Verifier(
        settings, feed, settings.issuer if settings.issuer_is_set else None
    )
    listeners = Listeners(partial(announce, app), verifier.mirror.add, verifier.mirror.mark_due)
    authority = Authority(
        settings, secret_keys, configured_keys, database, tables, users, listeners
    )

    app.extensions[context.EXTENSION_KEY] = authority
    app.extensions[verifying.EXTENSION_KEY] = verifier
    app.register_blueprint(create_blueprint(Server(authority, verifier)))
    app.register_error_handler(OAuthError, error_response)  # from calls in the app's own views
    app.cli.add_command(commands)
