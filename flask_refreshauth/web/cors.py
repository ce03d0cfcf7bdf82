"""CORS on our own routes, for the origins that clients list."""

from collections.abc import Collection

from flask import Request, Response

from ..common.errors import ConfigurationError, UnavailableError
from ..services import Services

_CLIENT_ORIGINS = "refreshauth.origins"
_EXPOSED = "Retry-After, WWW-Authenticate"
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, DPoP",
    "Access-Control-Max-Age": "600",
}


def limit_origins(request: Request, origins: Collection[str]) -> None:
    """Once the client is known, only its own origins may read the response."""
    request.environ[_CLIENT_ORIGINS] = origins


def add_cors_headers(
    request: Request, response: Response, services: Services, *, is_public: bool
) -> None:
    origin = request.environ.get("HTTP_ORIGIN")
    if is_public:
        response.headers["Access-Control-Allow-Origin"] = "*"
    elif origin is None:
        return
    else:
        response.vary.add("Origin")
        if not _is_allowed(origin, request, services):
            return
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Allow-Credentials"] = "true"
    response.headers["Access-Control-Expose-Headers"] = _EXPOSED
    if request.method == "OPTIONS":
        response.headers.update(_PREFLIGHT)


def _is_allowed(origin: str, request: Request, services: Services) -> bool:
    if (of_client := request.environ.get(_CLIENT_ORIGINS)) is not None:
        return origin in of_client
    try:
        return services.database.serve(lambda: services.traits.any_client_has(f"origin {origin}"))
    except (UnavailableError, ConfigurationError):
        return False
