"""``current_token``: what a protected view knows about its caller."""

import json
from typing import Any, cast

from flask import request
from werkzeug.local import LocalProxy

from .verifier import VerifiedToken

# Set on the request by require_token: the token, or None for an anonymous caller.
REQUEST_ATTRIBUTE = "_refreshauth_token"


class AccessToken:
    """Read-only. ``scopes`` and ``claims`` are fresh copies, so changing them changes nothing."""

    __slots__ = ("_token",)

    def __init__(self, token: VerifiedToken) -> None:
        self._token = token

    @property
    def subject(self) -> str | None:
        """None for a client_credentials token, which speaks for no user."""
        return self._token.subject

    @property
    def client_id(self) -> str:
        return self._token.client_id

    @property
    def session_id(self) -> str | None:
        return self._token.session_id

    @property
    def scopes(self) -> list[str]:
        return list(self._token.scopes)

    @property
    def claims(self) -> dict[str, Any]:
        claims: dict[str, Any] = json.loads(self._token.payload)
        return claims

    def __repr__(self) -> str:
        return f"<AccessToken subject={self.subject!r} client_id={self.client_id!r}>"


def _find_token() -> AccessToken | None:
    try:
        token = getattr(request, REQUEST_ATTRIBUTE)
    except AttributeError:
        raise RuntimeError("current_token exists only in a view under @require_token.") from None
    return None if token is None else AccessToken(token)


current_token = cast(AccessToken, LocalProxy(_find_token))
