"""``flask refreshauth clients ...``"""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click
from flask.cli import AppGroup

from ..clients.client import Client
from ..context import current_services
from .base import json_option, parse_duration, print_record, print_table

clients = AppGroup("clients", help="Register and manage clients.")

_DURATION: dict[str, Any] = {"type": parse_duration, "metavar": "DURATION"}
_OPTIONS = [
    click.option("--scopes", help="Space-separated."),
    click.option(
        "--grant-type",
        "grant_types",
        multiple=True,
        metavar="GRANT",
        help="Repeatable. Default: password and refresh_token; with --introspect, none.",
    ),
    click.option("--name", help="Shown on the consent page."),
    click.option("--audience", multiple=True, help="Repeatable. Default: this app."),
    click.option("--redirect-uri", "redirect_uris", multiple=True, help="Repeatable."),
    click.option("--allowed-origin", "allowed_origins", multiple=True, help="Repeatable."),
    click.option("--first-party/--no-first-party", default=None, help="Skip the consent page."),
    click.option("--introspect/--no-introspect", default=None, help="May check others' tokens."),
    click.option(
        "--introspect-audience",
        multiple=True,
        help="Repeatable. Introspection shows only the tokens for these audiences.",
    ),
    click.option("--access-lifetime", **_DURATION),
    click.option("--idle-lifetime", **_DURATION),
    click.option("--absolute-lifetime", **_DURATION),
    click.option("--rotation", metavar="one_time|reuse"),
    click.option("--reuse-grace", **_DURATION),
    click.option("--dpop", metavar="off|optional|required"),
    click.option("--delivery", metavar="body|cookie"),
    click.option(
        "--set",
        "by_name",
        multiple=True,
        metavar="NAME=VALUE",
        help="Any other option, such as a feature's. The value is JSON or plain text. Repeatable.",
    ),
]
_secret_option = click.option(
    "--ask-secret", is_flag=True, help="Prompt for a secret of your own, instead of generating one."
)


def _client_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@clients.command()
@click.argument("client_id")
@click.option("--public", is_flag=True, help="Has no secret: a browser or mobile app.")
@_secret_option
@_client_options
@json_option
def create(client_id: str, public: bool, ask_secret: bool, as_json: bool, **options: Any) -> None:
    """Register a client. A DURATION is seconds, or a number with s, m, h or d."""
    defaults: dict[str, Any] = {"grant_types": ()} if options["introspect"] else {}
    client = current_services().clients.create(
        client_id, defaults | _given(options), secret=_prompt_secret(ask_secret), public=public
    )
    _show(client, as_json)


@clients.command("list")
@json_option
def list_clients(as_json: bool) -> None:
    """List all clients."""
    records = [_record(client.describe()) for client in current_services().registry.all()]
    print_table(records, ["client_id", "public", "disabled", "grant_types", "scopes"], as_json)


@clients.command()
@click.argument("client_id")
@json_option
def show(client_id: str, as_json: bool) -> None:
    """Show a client, with the policy that applies to it."""
    _show(current_services().registry.get(client_id).describe(), as_json)


@clients.command()
@click.argument("client_id")
@_client_options
@click.option(
    "--reset",
    multiple=True,
    metavar="OPTION",
    help="Go back to the default, as in --reset access_lifetime. Repeatable.",
)
@json_option
def update(client_id: str, reset: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Change the options given. A repeatable option replaces the whole list."""
    changes = {**dict.fromkeys(reset), **_given(options)}
    _show(current_services().clients.update(client_id, changes), as_json)


@clients.command("rotate-secret")
@click.argument("client_id")
@click.option("--overlap", default="1d", show_default=True, help="For the old secret.", **_DURATION)
@_secret_option
@json_option
def rotate_secret(client_id: str, overlap: int, ask_secret: bool, as_json: bool) -> None:
    """Give a client a new secret. For a leaked one, use --overlap 0."""
    manager = current_services().clients
    _show(manager.rotate_secret(client_id, overlap, _prompt_secret(ask_secret)), as_json)


@clients.command()
@click.argument("client_id")
def revoke(client_id: str) -> None:
    """End a client's sessions and tokens."""
    current_services().clients.revoke(client_id)
    click.echo(f"Revoked the sessions and tokens of {client_id}.")


@clients.command()
@click.argument("client_id")
def disable(client_id: str) -> None:
    """End a client's sessions and tokens, and refuse it from now on."""
    current_services().clients.update(client_id, {}, disabled=True)
    click.echo(f"Disabled {client_id}.")


@clients.command()
@click.argument("client_id")
def enable(client_id: str) -> None:
    """Let a disabled client log users in again."""
    current_services().clients.update(client_id, {}, disabled=False)
    click.echo(f"Enabled {client_id}.")


@clients.command()
@click.argument("client_id")
@click.confirmation_option(prompt="Delete the client and end all its sessions?")
def delete(client_id: str) -> None:
    """End a client's sessions and tokens, and delete it."""
    current_services().clients.delete(client_id)
    click.echo(f"Deleted {client_id}.")


def _given(options: dict[str, Any]) -> dict[str, Any]:
    by_name = dict(map(_parse_assignment, options.pop("by_name")))
    return {name: value for name, value in options.items() if value not in (None, ())} | by_name


def _parse_assignment(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise click.BadParameter("write NAME=VALUE", param_hint="--set")
    try:
        return name, json.loads(value)
    except (ValueError, RecursionError):
        return name, value


def _prompt_secret(ask: bool) -> str | None:
    # An argument would be visible in the process list and in the shell's history.
    return str(click.prompt("Secret", hide_input=True, err=True)) if ask else None


def _record(client: Client) -> dict[str, Any]:
    record = asdict(client)
    secret = record.pop("secret")
    record.update(record.pop("policy"), **record.pop("feature_options"))
    return record if secret is None else {**record, "secret": secret}


def _show(client: Client, as_json: bool) -> None:
    print_record(_record(client), as_json)
    if client.secret is not None and not as_json:
        click.echo("Store the secret now. It cannot be shown again.", err=True)
