"""CORS on our own routes, for the origins that clients list."""

from collections.abc import Collection

from flask import Request, Response

from ..common.errors import ConfigurationError, UnavailableError
from ..services import Services
from ..verifying.cors import allow_any_origin, allow_origin_with_cookies

# Only self-registered clients have this in their allowed_origins. It never allows cookies.
ANY_ORIGIN = "*"

_CLIENT_ORIGINS = "refreshauth.origins"


def limit_origins(request: Request, origins: Collection[str]) -> None:
    """Once the client is known, only its own origins may read the response."""
    request.environ[_CLIENT_ORIGINS] = origins


def add_cors_headers(
    request: Request, response: Response, services: Services, *, is_public: bool
) -> None:
    if is_public or ANY_ORIGIN in request.environ.get(_CLIENT_ORIGINS, ()):
        allow_any_origin(request, response)
    elif (origin := request.environ.get("HTTP_ORIGIN")) is not None:
        response.vary.add("Origin")
        if _is_allowed(origin, request, services):
            allow_origin_with_cookies(request, response, origin)


def _is_allowed(origin: str, request: Request, services: Services) -> bool:
    if (of_client := request.environ.get(_CLIENT_ORIGINS)) is not None:
        return origin in of_client
    try:
        return services.database.serve(lambda: services.traits.any_client_has(f"origin {origin}"))
    except (UnavailableError, ConfigurationError):
        return False
