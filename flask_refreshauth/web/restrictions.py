"""The parameters that narrow or bind a token. A route honours each of them, or refuses it."""

from collections.abc import Collection

from flask import Request

from ..clients.client import StoredClient
from ..common.errors import OAuthError, invalid_proof, invalid_request
from ..common.methods import asks_for_two_factors
from ..grants.base import AUTHORIZATION_RESTRICTIONS
from ..grants.server import Server
from ..sessions.caller import Caller
from .decoding import Pairs, body_pairs
from .parameters import read_body
from .requested_details import read_requested

# Every grant honours ``dpop_jkt`` and the requested details.
_ALL = AUTHORIZATION_RESTRICTIONS | {"dpop_jkt", "authorization_details"}


def restrict(
    request: Request,
    server: Server,
    client: StoredClient,
    caller: Caller,
    honoured: Collection[str] = (),
) -> Caller:
    """Return the caller with the details that the request's body asks for.

    ``honoured`` has those of AUTHORIZATION_RESTRICTIONS that the grant takes care of.
    """
    of_session = server.services.session_parameters
    pairs = [pair for pair in body_pairs(request) if pair[0] in _ALL or pair[0] in of_session]
    if not pairs:
        return caller
    refuse_authorization_details(pairs)
    sent = read_body(request, AUTHORIZATION_RESTRICTIONS.difference(honoured) | {"dpop_jkt"})
    if sent.pop("dpop_jkt", caller.key_thumbprint) != caller.key_thumbprint:
        check_uses_dpop(client)
        raise invalid_proof("Send a DPoP proof by the key that dpop_jkt names.")
    if not asks_for_two_factors(sent):
        sent.pop("acr_values", None)
    if sent:
        raise invalid_request(f"This grant cannot honour the parameter '{min(sent)}'.")
    return caller._replace(requested=read_requested(server, pairs, client))


def refuse_authorization_details(pairs: Pairs) -> None:
    """RFC 9396 5: a type that the server does not know is an error, and we know none."""
    if any(name == "authorization_details" and value for name, value in pairs):
        raise OAuthError("invalid_authorization_details", "Use 'scope' and 'resource' instead.")


def check_uses_dpop(client: StoredClient) -> None:
    if client.policy.dpop == "off":
        raise invalid_request("DPoP is off for this client, so it cannot send 'dpop_jkt'.")
