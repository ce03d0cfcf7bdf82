"""The CORS headers of our routes. A service with RemoteAuth needs them for its MCP metadata."""

from flask import Request, Response

_EXPOSED = "Retry-After, WWW-Authenticate"
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, DPoP, MCP-Protocol-Version",
    "Access-Control-Max-Age": "600",
}


def allow_any_origin(request: Request, response: Response) -> None:
    """Let any page read the response, provided that it sent no cookies."""
    _allow(request, response, "*")


def allow_origin_with_cookies(request: Request, response: Response, origin: str) -> None:
    _allow(request, response, origin)
    response.headers["Access-Control-Allow-Credentials"] = "true"


def _allow(request: Request, response: Response, origin: str) -> None:
    response.headers["Access-Control-Allow-Origin"] = origin
    response.headers["Access-Control-Expose-Headers"] = _EXPOSED
    if request.method == "OPTIONS":
        response.headers.update(_PREFLIGHT)
