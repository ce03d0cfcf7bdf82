"""Public documents: the keys, and the server's metadata (RFC 8414)."""

from typing import Any

from flask import Request, Response

from ..grants.server import Server
from ..verifying import dpop
from ..verifying.responses import json_response

_SECRET_METHODS = ["client_secret_basic", "client_secret_post"]


def jwks(request: Request, server: Server) -> Response:
    keys = server.verifier.feed.public_keys()
    if not keys:
        server.services.keyring.signing_key()
        keys = server.verifier.feed.public_keys()
    return _public(json_response({"keys": keys}))


def metadata(request: Request, server: Server) -> Response:
    """Lists a feature only if some client can use it."""
    settings, users = server.services.settings, server.services.users
    clients = server.services.registry.enabled()
    routes = settings.public_url(settings.url_prefix)
    grant_types = {grant_type for client in clients for grant_type in client.grant_types}
    if users.user_authenticator is None:
        grant_types.discard("password")
    if users.browser_user_loader is None:
        grant_types.discard("authorization_code")
    methods = _SECRET_METHODS + ["none"] * any(client.public for client in clients)
    document: dict[str, Any] = {
        "issuer": settings.issuer,
        "token_endpoint": f"{routes}/token",
        "token_endpoint_auth_methods_supported": methods,
        "revocation_endpoint": f"{routes}/revoke",
        "revocation_endpoint_auth_methods_supported": methods,
        "jwks_uri": f"{routes}/jwks",
        "grant_types_supported": sorted(grant_types),
        "response_types_supported": [],
    }
    if "authorization_code" in grant_types:
        document.update(
            authorization_endpoint=f"{routes}/authorize",
            response_types_supported=["code"],
            response_modes_supported=["query"],
            code_challenge_methods_supported=["S256"],
            authorization_response_iss_parameter_supported=True,
        )
    if any(client.introspect for client in clients):
        document.update(
            introspection_endpoint=f"{routes}/introspect",
            introspection_endpoint_auth_methods_supported=_SECRET_METHODS,
        )
    if any(client.policy.dpop != "off" for client in clients):
        document.update(dpop_signing_alg_values_supported=dpop.ALGORITHMS)
    return _public(json_response(document))


def _public(response: Response) -> Response:
    response.headers["Access-Control-Allow-Origin"] = "*"
    return response
