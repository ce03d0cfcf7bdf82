"""RFC 7662."""

import json
from typing import Any

from authlib.oauth2 import rfc7662

from ..common import clock
from ..sessions.granting import ends_at, is_live
from .base import AuthlibClient, Request
from .lookup import Found, FoundAccessToken, TokenLookup


class IntrospectionEndpoint(TokenLookup, rfc7662.IntrospectionEndpoint):
    def query_token(self, token_string: str, token_type_hint: str | None) -> Found | None:
        self.server.verifier.revocation_cache.request_sync()
        return super().query_token(token_string, token_type_hint)

    def check_permission(self, token: Found, client: AuthlibClient, request: Request) -> bool:
        # A refresh token is active for its own client alone, so that no API takes it for access.
        return isinstance(token, FoundAccessToken) or (
            token.check_client(client)
            and token.token.matches(token.session.secret_hash)
            and is_live(token.session, client.stored, clock.now())
        )

    def create_introspection_payload(self, token: Found | None) -> dict[str, Any]:
        if token is None:
            return {"active": False}
        if isinstance(token, FoundAccessToken):
            token_type = "Bearer" if token.token.key_thumbprint is None else "DPoP"
            return {**json.loads(token.token.payload), "active": True, "token_type": token_type}
        session = token.session
        return {
            "active": True,
            "iss": self.server.services.settings.issuer,
            "sub": session.subject,
            "client_id": session.client_id,
            "sid": session.id,
            "scope": session.scope,
            "exp": int(ends_at(session, token.owner)),
        }
