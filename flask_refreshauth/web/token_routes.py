"""The routes where clients get and give up tokens."""

from flask import Request, Response

from ..clients.client import StoredClient
from ..common.errors import invalid_grant, invalid_request
from ..grants import base
from ..grants.server import Server
from ..verifying.responses import json_response
from .callers import authenticate_client, describe_caller, prove_key
from .cookies import RefreshCookie
from .parameters import read_body


def token(request: Request, server: Server) -> Response:
    parameters = read_body(request)
    if "grant_type" not in parameters:
        raise invalid_request("Missing 'grant_type' in the request body.")
    is_refresh, rotation = parameters["grant_type"] == "refresh_token", server.services.rotation
    # One query reads the session and its client, which is nearly always the caller.
    found = rotation.find(parameters.get("refresh_token", "")) if is_refresh else None
    client = authenticate_client(request, parameters, server.services, found)
    cookie = _cookie_of(client, request, server)
    if cookie is not None and is_refresh:
        if "refresh_token" in parameters:
            raise invalid_request("This client's refresh token travels only in its cookie.")
        if (refresh_token := cookie.read()) is None:
            raise invalid_grant("There is no refresh cookie. Log in first.")
        parameters["refresh_token"], found = refresh_token, rotation.find(refresh_token)
    caller = describe_caller(request, prove_key(request, client, server.verifier))
    # A refusal leaves the cookie alone: it may have lost a race to a request that set a new one.
    body = server.create_token_response(base.Request(parameters, caller, client, found))
    if cookie is None or "refresh_token" not in body:
        return json_response(body)
    refresh_token = body.pop("refresh_token")
    response = json_response(body)
    cookie.write(response, refresh_token)
    return response


def revoke(request: Request, server: Server) -> Response:
    parameters = read_body(request)
    client = authenticate_client(request, parameters, server.services)
    response = json_response({})
    forms = [parameters]
    if cookie := _cookie_of(client, request, server):
        forms = [{"token": text} for text in (parameters.get("token"), cookie.read()) if text]
        cookie.clear(response)
    for form in forms:
        server.create_endpoint_response(
            "revocation", base.Request(form, describe_caller(request), client)
        )
    return response


def _cookie_of(client: StoredClient, request: Request, server: Server) -> RefreshCookie | None:
    if client.policy.delivery != "cookie":
        return None
    cookie = RefreshCookie(request, server.services.settings, client)
    cookie.require_allowed_origin()
    return cookie
