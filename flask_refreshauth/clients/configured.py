"""Clients that are defined by the REFRESHAUTH_CLIENTS setting."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..common import values
from ..common.errors import ConfigurationError
from ..config import Settings
from .client import Client, check_client_id
from .options import ClientOptions
from .secrets import check_chosen, hash_supplied, make_secret


@dataclass(frozen=True)
class ConfiguredClient:
    """Its options and its secret are never stored, so each release uses its own."""

    options: Mapping[str, Any]
    secret: str | None = field(repr=False)
    rounds: int

    @cached_property
    def secret_hash(self) -> str | None:
        """This is computed on first use, so that bcrypt does not slow down start-up."""
        return None if self.secret is None else hash_supplied(self.secret, self.rounds)


def read_configured_clients(
    settings: Settings, options: ClientOptions
) -> dict[str, ConfiguredClient]:
    clients = {}
    for client_id, given in settings.clients.items():
        try:
            clients[client_id] = _read(client_id, dict(given), settings, options)
        except ValueError as error:
            raise ConfigurationError(f"REFRESHAUTH_CLIENTS[{client_id!a}]: {error}") from None
    return clients


def _read(
    client_id: str, given: dict[str, Any], settings: Settings, options: ClientOptions
) -> ConfiguredClient:
    check_client_id(client_id)
    if not all(isinstance(name, str) for name in given):
        raise ValueError("The names of the options must be strings.")
    secret = given.pop("secret", None)
    flags = values.check_all({"public": given.pop("public", None)}, {"public": values.flag})
    public = flags.get("public", False)
    checked = options.check(given)
    if "scopes" not in checked:
        raise ValueError("Set 'scopes' to the most that the client may be granted.")
    if public and secret is not None:
        raise ValueError("A public client has no secret.")
    if not public and secret is None:
        if "jwks" not in checked:
            raise ValueError("Set 'secret', or set 'public' to True for a browser or mobile app.")
        # It authenticates with its keys. A secret that nobody knows makes it confidential.
        secret = make_secret(None, 0)[0]
    if secret is not None:
        check_chosen(secret)
    client = Client(
        client_id=client_id, public=public, disabled=False, **options.as_fields(checked)
    )
    if conflict := options.find_conflict(client):
        raise ValueError(conflict)
    return ConfiguredClient(checked, secret, settings.bcrypt_rounds)
