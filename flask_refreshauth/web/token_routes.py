"""The routes where clients get tokens and revoke them."""

from collections.abc import Mapping

from flask import Request, Response

from ..clients.client import StoredClient
from ..common.errors import invalid_request
from ..grants import base
from ..grants.refresh_token import RefreshRequest
from ..grants.server import Server
from ..sessions.access_tokens import TokenResponse
from ..sessions.caller import Caller
from ..sessions.rotation import SessionMatch
from ..verifying.responses import json_response
from .callers import authenticate_client, identify_caller
from .credentials import CLIENT_PARAMETERS
from .delivery import Delivery, delivery_for
from .owner import looks_delegated
from .parameters import read_body
from .restrictions import restrict

GRANT_TYPE_KEY = "refreshauth.grant_type"  # in the WSGI environment, if the grant is supported


def token(request: Request, server: Server) -> Response:
    """The steps of a token request, from top to bottom. Any of them may raise OAuthError."""
    services = server.services
    parameters = _read_token_request(request, server)
    # One query reads the session and its client, which is nearly always the calling client.
    match = services.rotator.find(parameters.get("refresh_token", ""))
    client = authenticate_client(request, parameters, services, match)
    delivery = delivery_for(request, services, client)
    delivery.check_origin()
    caller = identify_caller(request, client, server.verifier)
    honoured = server.grant_restrictions.get(parameters["grant_type"], ())
    caller = restrict(request, server, client, caller, honoured)
    if parameters["grant_type"] == "refresh_token":
        tokens = refresh(server, client, caller, delivery, parameters, match)
    else:  # Each of the other grants checks its own credential, and then starts a session.
        tokens = server.create_token_response(base.Request(parameters, caller, client))
    # A refusal leaves the cookie alone. This request may have lost a race to one that renewed it.
    delivery.deliver(tokens)
    return json_response(tokens)


def refresh(
    server: Server,
    client: StoredClient,
    caller: Caller,
    delivery: Delivery,
    parameters: Mapping[str, str],
    match: SessionMatch | None,
) -> TokenResponse:
    """Run the refresh token grant. ``match`` is the session of the token in ``parameters``."""
    sent = parameters.get("refresh_token")
    if (text := delivery.refresh_token(sent)) != sent and text is not None:
        match = server.services.rotator.find(text)
    request = RefreshRequest(text, match, parameters.get("scope"), caller, client)
    tokens: TokenResponse = server.create_token_response(request)
    return tokens


def revoke(request: Request, server: Server) -> Response:
    parameters = read_body(request, CLIENT_PARAMETERS | {"token", "token_type_hint"})
    client = authenticate_client(request, parameters, server.services)
    delivery = delivery_for(request, server.services, client)
    delivery.check_origin()
    if looks_delegated(parameters.get("token")):  # The cookie is the actor's own login.
        delivery = Delivery()
    for text in delivery.tokens_to_revoke(parameters.get("token")):
        form = {} if text is None else {"token": text}
        server.create_endpoint_response("revocation", base.Request(form, client=client))
    delivery.log_out()
    return json_response({})


def _read_token_request(request: Request, server: Server) -> dict[str, str]:
    grant_type = read_body(request, ("grant_type",)).get("grant_type")
    if grant_type is None:
        raise invalid_request("Missing 'grant_type' in the request body.")
    if grant_type in server.grant_parameters:
        request.environ[GRANT_TYPE_KEY] = grant_type
    parameters = read_body(
        request, CLIENT_PARAMETERS.union(server.grant_parameters.get(grant_type, ()))
    )
    parameters["grant_type"] = grant_type
    return parameters
