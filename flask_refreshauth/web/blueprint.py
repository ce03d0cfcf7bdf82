"""The table of routes, and what they all have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from flask import Blueprint, Request, Response, current_app, send_file

from ..common.errors import ConfigurationError, OAuthError
from ..common.feed import METADATA_PATH
from ..grants.server import Server
from ..verifying.responses import as_server_error, error_response
from ..verifying.transport import current_request, require_tls
from . import authorize_route, discovery_routes, service_routes, session_routes, token_routes
from .body import keep_body
from .cors import add_cors_headers

Handler = Callable[..., Response]

_ROUTES: list[tuple[str, str, Handler]] = [
    ("POST", "/token", token_routes.token),
    ("POST", "/revoke", token_routes.revoke),
    ("GET POST", "/authorize", authorize_route.authorize),
    ("GET", "/sessions", session_routes.list_sessions),
    ("DELETE", "/sessions", session_routes.end_other_sessions),
    ("DELETE", "/sessions/<session_id>", session_routes.end_session),
    ("POST", "/introspect", service_routes.introspect),
    ("GET", "/revocations", service_routes.revocations),
    ("POST", "/proofs", service_routes.proofs),
    ("GET", "/jwks", discovery_routes.jwks),
]
_NOT_POST = ("GET", "PUT", "PATCH", "DELETE")
_CLIENT_SCRIPT = Path(__file__).parent / "static" / "client.js"
# The first is for no script to read, the others for every origin.
_WITHOUT_CORS = {
    f"refreshauth.{name}" for name in ("authorize", "metadata", "jwks", "client_script")
}


def create_blueprint(server: Server) -> Blueprint:
    settings = server.services.settings
    blueprint = Blueprint("refreshauth", __name__, template_folder="templates")
    for methods, path, handler in _ROUTES:
        rule = settings.url_prefix + path
        blueprint.add_url_rule(
            rule, handler.__name__, _view(handler, server), methods=methods.split()
        )
        if methods == "POST":  # others would earn an HTML page, which no client can read
            endpoint = f"{handler.__name__}_needs_post"
            blueprint.add_url_rule(rule, endpoint, _view(_needs_post, server), methods=_NOT_POST)

    # RFC 8414 3.1 puts the issuer's path after the well-known part; most clients look before it.
    metadata = _view(discovery_routes.metadata, server)
    issuer_path = unquote(urlsplit(settings.issuer).path).rstrip("/")
    for path in dict.fromkeys((METADATA_PATH, METADATA_PATH + issuer_path)):
        blueprint.add_url_rule(path, "metadata", metadata)

    @blueprint.get(f"{settings.url_prefix}/client.js")
    def client_script() -> Response:
        response = send_file(_CLIENT_SCRIPT, "text/javascript")
        response.headers["Access-Control-Allow-Origin"] = "*"
        return response

    @blueprint.url_value_preprocessor
    def exempt_from_csrf_tokens(endpoint: str | None, values: object) -> None:
        # Our routes have their own defences. This runs before Flask-WTF's check, whichever
        # extension was registered first.
        if csrf := current_app.extensions.get("csrf"):
            csrf.exempt(blueprint)

    @blueprint.url_value_preprocessor
    def keep_body_from_hooks(endpoint: str | None, values: object) -> None:
        keep_body(current_request())

    @blueprint.after_request
    def allow_listed_origins(response: Response) -> Response:
        request = current_request()
        if request.endpoint not in _WITHOUT_CORS:
            add_cors_headers(request, response, server.services.registry)
        return response

    return blueprint


def _view(handler: Handler, server: Server) -> Handler:
    settings, database = server.services.settings, server.services.database

    def view(**arguments: Any) -> Response:
        request = current_request()
        try:
            require_tls(request.environ, settings)
            return database.serve(lambda: handler(request, server, **arguments))
        except ConfigurationError as error:
            return error_response(as_server_error(error))
        except OAuthError as error:
            return error_response(error)

    return view


def _needs_post(request: Request, server: Server) -> Response:
    description = "Use POST, with the parameters in the body."
    raise OAuthError("invalid_request", description, 405, {"Allow": "OPTIONS, POST"})
