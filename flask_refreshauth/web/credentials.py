"""Reading a client's id and secret, from HTTP Basic or from the body (RFC 6749 2.3.1)."""

import base64
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import unquote, unquote_plus

from flask import Request, Response

from ..common.errors import invalid_client, invalid_request
from ..common.limits import MAX_TOKEN_LENGTH

CLIENT_PARAMETERS = frozenset(
    ("client_id", "client_secret", "client_assertion", "client_assertion_type")
)


class Credentials(NamedTuple):
    """What a client sent to identify itself."""

    client_id: str
    secrets: list[str]  # the possible decodings of the secret; empty if none was sent


def read_credentials(authorization: str, parameters: Mapping[str, str]) -> Credentials:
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


def check_assertion_is_alone(authorization: str, parameters: Mapping[str, str]) -> None:
    """RFC 6749 2.3: a request may use only one method of client authentication."""
    if "client_secret" in parameters or authorization.strip().lower().startswith("basic"):
        raise invalid_request("Use one client authentication method: client_assertion or a secret.")


def add_basic_challenge(request: Request, response: Response) -> None:
    """Challenge only a client that tried HTTP Basic (RFC 6749 5.2).

    A browser that sent no such header would answer the challenge with a login dialog.
    """
    if request.headers.get("Authorization", "").strip().lower().startswith("basic"):
        response.headers["WWW-Authenticate"] = 'Basic realm="oauth", charset="UTF-8"'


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
        text = raw.decode("latin-1")  # The requests library sends this.
    client_id, colon, secret = text.strip().partition(":")
    if not colon:
        raise invalid_client("The Basic credentials must have the form client_id:client_secret.")
    # The RFC says to form-encode the secret first. Many clients do not, or do so only in part.
    secrets = (each.strip() for each in (secret, unquote_plus(secret), unquote(secret)))
    return Credentials(unquote(client_id).strip(), list(dict.fromkeys(filter(None, secrets))))
