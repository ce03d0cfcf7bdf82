"""The refresh token grant (RFC 6749 6)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from authlib.oauth2 import rfc6749

from ..sessions.access_tokens import TokenResponse
from .base import AuthlibClient, Grant, Result


class _Credential(NamedTuple):
    """An accepted refresh token, in the form that Authlib expects."""

    client_id: str
    scope: str
    redeem: Callable[[str | None], TokenResponse]

    def check_client(self, client: AuthlibClient) -> bool:
        return self.client_id == client.stored.client_id

    def get_scope(self) -> str:
        return self.scope


class RefreshTokenGrant(Grant, rfc6749.RefreshTokenGrant):
    PARAMETERS = ("refresh_token", "scope")
    CALLBACKS = ("identity_loader",)

    def authenticate_refresh_token(self, refresh_token: str) -> _Credential:
        services, client = self.services, self.stored_client
        match, caller = self.request.match, self.request.caller
        if match is None and services.legacy_tokens.handles(refresh_token):
            exchange = partial(services.legacy_tokens.exchange, refresh_token, client, caller)
            return _Credential(client.client_id, " ".join(client.scopes), exchange)
        attempt = services.rotator.accept(refresh_token, match, client, caller)
        session = attempt.match.session
        return _Credential(
            session.client_id, session.scope, partial(services.rotator.renew, attempt)
        )

    def create_token_response(self) -> Result:
        return 200, self.request.refresh_token.redeem(self.request.payload.scope), []
