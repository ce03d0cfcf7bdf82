"""Putting one app's parts together."""

from functools import partial

from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from . import context
from .cli import commands
from .common.errors import ConfigurationError
from .common.events import Listeners
from .config import load_secret_keys, load_settings
from .grants.server import Server
from .keys.signing_key import read_configured_keys
from .services import Services
from .signals import announce
from .storage.database import Database
from .storage.feed import DatabaseFeed
from .storage.separate_connection import SeparateConnection
from .storage.tables import define_tables
from .users.identity import UserCallbacks
from .verifying import verifier as verifying
from .web.blueprint import create_blueprint


def install(app: Flask, db: SQLAlchemy, users: UserCallbacks) -> verifying.Verifier:
    if verifying.EXTENSION_KEY in app.extensions:
        raise ConfigurationError("This app has RefreshAuth or RemoteAuth already; one is enough.")
    secret_keys, settings = load_secret_keys(app.config), load_settings(app.config)
    tables = define_tables(db.metadata)
    configured_keys = read_configured_keys(settings.signing_keys)

    # Looked up on each use, since test suites replace db.session.
    database = Database(lambda: db.session())
    public_keys = [key.public_jwk() for key in configured_keys]
    feed = DatabaseFeed(SeparateConnection(database.session), tables, public_keys)
    verifier = verifying.Verifier(
        settings, feed, settings.issuer if settings.issuer_is_set else None
    )
    listeners = Listeners(
        partial(announce, app),
        verifier.revocation_cache.add,
        verifier.revocation_cache.request_sync,
    )
    services = Services(settings, secret_keys, configured_keys, database, tables, users, listeners)

    app.extensions[context.EXTENSION_KEY] = services
    app.register_blueprint(create_blueprint(Server(services, verifier)))
    app.cli.add_command(commands)
    return verifier
