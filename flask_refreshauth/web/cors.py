"""CORS on our own routes, for the origins that clients list."""

from collections.abc import Collection

from flask import Request, Response

from ..clients.registry import ClientRegistry
from ..common.errors import ConfigurationError, UnavailableError

_CLIENT_ORIGINS = "refreshauth.origins"
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, DPoP",
    "Access-Control-Max-Age": "600",
}


def limit_origins(request: Request, origins: Collection[str]) -> None:
    """Once the client is known, only its own origins may read the answer."""
    request.environ[_CLIENT_ORIGINS] = origins


def add_cors_headers(request: Request, response: Response, registry: ClientRegistry) -> None:
    origin = request.environ.get("HTTP_ORIGIN")
    if origin is None:
        return
    response.vary.add("Origin")
    allowed = request.environ.get(_CLIENT_ORIGINS)
    if origin in (_all_origins(registry) if allowed is None else allowed):
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Allow-Credentials"] = "true"
        response.headers["Access-Control-Expose-Headers"] = "Retry-After, WWW-Authenticate"
        if request.method == "OPTIONS":
            response.headers.update(_PREFLIGHT)


def _all_origins(registry: ClientRegistry) -> Collection[str]:
    try:
        return {origin for client in registry.enabled() for origin in client.allowed_origins}
    except (UnavailableError, ConfigurationError):
        return ()
