"""Cookie delivery: the refresh token never reaches a page's scripts."""

from typing import Any

from flask import Request, Response

from ..clients.client import StoredClient
from ..common.errors import invalid_request
from ..common.hashing import sha256_hex
from ..config import Settings


class RefreshCookie:
    def __init__(self, request: Request, settings: Settings, client: StoredClient) -> None:
        self._request = request
        self._client = client
        self._name = f"__Secure-refreshauth-{sha256_hex(client.client_id)[:12]}"
        self._attributes: dict[str, Any] = {
            "path": request.script_root + settings.url_prefix or "/",
            "secure": True,
            "httponly": True,
            "samesite": settings.cookie_samesite,
        }

    def require_allowed_origin(self) -> None:
        """The CSRF defence: browsers send Origin with every POST, and no page can forge it."""
        if self._request.origin not in self._client.allowed_origins:
            raise invalid_request(
                "The Origin header is not one of the client's allowed_origins.", 403
            )

    def read(self) -> str | None:
        found = self._request.cookies.getlist(self._name)
        if len(found) > 1:  # another subdomain may have planted one
            raise invalid_request("The refresh cookie is repeated. Clear this site's cookies.")
        return found[0] if found else None

    def write(self, response: Response, refresh_token: str) -> None:
        policy = self._client.policy
        max_age = int(min(policy.idle_lifetime, policy.absolute_lifetime))
        response.set_cookie(self._name, refresh_token, max_age=max_age, **self._attributes)

    def clear(self, response: Response) -> None:
        response.delete_cookie(self._name, **self._attributes)
