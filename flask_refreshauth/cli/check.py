"""``flask refreshauth check``: what is broken or unsafe in this app's set-up."""

from collections.abc import Iterator
from typing import NamedTuple

import click
import sqlalchemy as sa
from flask import current_app
from flask.cli import with_appcontext

from ..clients.client import StoredClient, find_conflict
from ..common.errors import ConfigurationError, UnavailableError
from ..config import load_secret_keys
from ..context import current_services
from ..services import Services
from ..storage.failures import explained_failures
from .base import json_option, print_table

_SHORTEST_SECRET_KEY = 32
_FEWEST_ROUNDS = 10
_LONG_ACCESS_LIFETIME = 3600
_CALLBACKS = {
    "password": ["user_authenticator"],
    "refresh_token": ["identity_loader"],
    "authorization_code": ["browser_user_loader", "identity_loader"],
}


class Finding(NamedTuple):
    level: str
    message: str


@click.command()
@json_option
@with_appcontext
def check(as_json: bool) -> None:
    """Report what is broken or unsafe for production. Exits with 1 on any error."""
    services = current_services()
    findings = [*_check_settings(services), *_check_database(services)]
    if findings or as_json:
        records = [finding._asdict() for finding in dict.fromkeys(findings)]
        print_table(records, Finding._fields, as_json)
    else:
        click.echo("No problems found.")
    if any(finding.level == "error" for finding in findings):
        raise SystemExit(1)


def _error(message: str) -> Finding:
    return Finding("error", message)


def _warning(message: str) -> Finding:
    return Finding("warning", message)


def _check_settings(services: Services) -> Iterator[Finding]:
    settings = services.settings
    secret_key = load_secret_keys(current_app.config)[0]
    if len(secret_key) < _SHORTEST_SECRET_KEY or len(set(secret_key)) < 8:
        yield _error(
            f"SECRET_KEY is guessable. Use {_SHORTEST_SECRET_KEY} or more random characters."
        )
    if current_app.debug:
        yield _error("Debug mode is on, and its error pages show secrets. Turn it off.")
    if settings.allow_http:
        yield _error("REFRESHAUTH_ALLOW_HTTP lets passwords and tokens travel in clear. Remove it.")
    if not settings.issuer.startswith("https://"):
        yield _error("Set REFRESHAUTH_ISSUER to the app's public https URL.")
    if settings.bcrypt_rounds < _FEWEST_ROUNDS:
        yield _error(f"REFRESHAUTH_BCRYPT_ROUNDS is too low. Use {_FEWEST_ROUNDS} or more.")
    # One address can spend two of its windows within one of the account's.
    if settings.max_account_failures <= 2 * settings.max_failures:
        yield _error(
            "One address can lock a user out. Set REFRESHAUTH_MAX_ACCOUNT_FAILURES to more than "
            "twice REFRESHAUTH_MAX_FAILURES."
        )


def _check_database(services: Services) -> Iterator[Finding]:
    try:
        with explained_failures:
            connection = services.database.connection()
            if faults := list(_check_schema(connection, services)):
                yield from faults
                return
            if connection.dialect.name == "sqlite" and not connection.engine.url.database:
                yield _error(
                    "The database is in memory. Set SQLALCHEMY_DATABASE_URI to a real one."
                )
            if getattr(connection.connection.dbapi_connection, "autocommit", None) is True:
                yield _error(
                    "The database is in autocommit mode, so locks do not hold. Turn it off."
                )
            clients = services.registry.enabled()
            if not clients:
                yield _warning("There is no client. Run 'flask refreshauth clients create'.")
            for client in clients:
                yield from _check_client(client, services)
            services.keyring.check()
    except UnavailableError:
        yield _error("The database cannot be reached. Check SQLALCHEMY_DATABASE_URI.")
    except ConfigurationError as error:
        yield _error(str(error))


def _check_schema(connection: sa.Connection, services: Services) -> Iterator[Finding]:
    inspector = sa.inspect(connection)
    for table in services.tables:
        if not inspector.has_table(table.name, table.schema):
            yield _error(f"The table {table.name} is missing. Run 'flask refreshauth init-db'.")
            continue
        present = {column["name"] for column in inspector.get_columns(table.name, table.schema)}
        if missing := sorted(set(table.columns.keys()) - present):
            yield _error(
                f"The table {table.name} lacks {', '.join(missing)}. Apply your migrations."
            )


def _check_client(client: StoredClient, services: Services) -> Iterator[Finding]:
    name = f"Client {client.client_id}:"
    for grant_type in client.grant_types:
        for callback in _CALLBACKS.get(grant_type, []):
            try:
                services.users.require(callback)
            except ConfigurationError as error:
                yield _error(f"{name} {error}")
    if "authorization_code" in client.grant_types and services.settings.login_url is None:
        yield _error(f"{name} Set REFRESHAUTH_LOGIN_URL for the authorization_code grant.")
    if conflict := find_conflict(client):
        yield _error(f"{name} {conflict}")
    if "password" in client.grant_types:
        yield _warning(f"{name} RFC 9700 forbids the password grant. Prefer authorization_code.")
    if client.policy.access_lifetime > _LONG_ACCESS_LIFETIME:
        yield _warning(f"{name} An access_lifetime over an hour keeps claims stale. Shorten it.")
