"""Token introspection (RFC 7662)."""

import json
from typing import Any

from authlib.oauth2 import rfc7662

from ..common import clock
from ..sessions.lifetimes import ends_at, is_live
from .base import AuthlibClient, Request
from .lookup import FoundAccessToken, FoundToken, TokenLookup


class IntrospectionEndpoint(TokenLookup, rfc7662.IntrospectionEndpoint):
    def query_token(self, token_string: str, token_type_hint: str | None) -> FoundToken | None:
        # A caller that pays for a round trip should get the latest revocations.
        self.server.verifier.revocation_cache.request_sync()
        return super().query_token(token_string, token_type_hint)

    def check_permission(self, token: FoundToken, client: AuthlibClient, request: Request) -> bool:
        now = clock.now()
        if isinstance(token, FoundAccessToken):
            visible = client.stored.introspect_audience  # RFC 7662 4
            is_visible = not visible or not set(visible).isdisjoint(token.token.audience)
            # The leeway is for other hosts' clocks, and this is the issuer's own.
            return is_visible and now < token.token.expires_at
        # A refresh token is active only for its own client, so that no API accepts it for access.
        match = token.match
        return (
            token.check_client(client)
            and match.token.matches(match.session.secret_hash)
            and is_live(match.session, client.stored, now)
        )

    def create_introspection_payload(self, token: FoundToken | None) -> dict[str, Any]:
        if token is None:
            return {"active": False}
        if isinstance(token, FoundAccessToken):
            token_type = "Bearer" if token.token.key_thumbprint is None else "DPoP"
            return {**json.loads(token.token.payload), "active": True, "token_type": token_type}
        session = token.match.session
        return {
            "active": True,
            "iss": self.server.services.settings.issuer,
            "sub": session.subject,
            "client_id": session.client_id,
            "sid": session.id,
            "scope": session.scope,
            "exp": int(ends_at(session, token.match.client)),
        }
