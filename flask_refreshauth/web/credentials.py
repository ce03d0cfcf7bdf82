"""Reading a client's id and secret, from HTTP Basic or from the body (RFC 6749 2.3.1)."""

import base64
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import unquote, unquote_plus

from ..common.errors import invalid_client, invalid_request
from ..common.limits import MAX_TOKEN_LENGTH


class Credentials(NamedTuple):
    client_id: str
    readings: list[str]  # of the secret; empty if none was sent


def read_credentials(authorization: str, parameters: Mapping[str, str]) -> Credentials:
    if "client_assertion" in parameters:  # ignoring it would let a second method through
        raise invalid_request("client_assertion is not supported. Use HTTP Basic or client_secret.")
    scheme, _, encoded = authorization.strip().partition(" ")
    if scheme.lower() != "basic":
        if "client_id" not in parameters:
            raise invalid_client("Name the client, with HTTP Basic or with client_id in the body.")
        secret = parameters.get("client_secret")
        return Credentials(parameters["client_id"], [secret] if secret else [])
    basic = _read_basic(encoded.strip())
    if "client_secret" in parameters:
        raise invalid_request("Use one client authentication method: HTTP Basic or client_secret.")
    if parameters.get("client_id", basic.client_id) != basic.client_id:
        raise invalid_request("The client_id differs from the one in HTTP Basic.")
    return basic


def _read_basic(encoded: str) -> Credentials:
    if len(encoded) > MAX_TOKEN_LENGTH:
        raise invalid_client(
            f"The Basic credentials are longer than {MAX_TOKEN_LENGTH} characters."
        )
    try:
        raw = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        raise invalid_client("The Basic credentials are not valid base64.") from None
    try:
        text = raw.decode()
    except UnicodeError:
        text = raw.decode("latin-1")  # what the requests library sends
    client_id, colon, secret = text.strip().partition(":")
    if not colon:
        raise invalid_client("The Basic credentials must have the form client_id:client_secret.")
    # The RFC wants the secret form-encoded first. Many clients skip that, or do half of it.
    readings = (each.strip() for each in (secret, unquote_plus(secret), unquote(secret)))
    return Credentials(unquote(client_id).strip(), list(dict.fromkeys(filter(None, readings))))
