"""Token introspection (RFC 7662)."""

import json
from typing import Any

from authlib.oauth2 import OAuth2Request, rfc7662

from ..common import clock
from ..common.credentials import CredentialKind
from ..sessions.lifetimes import ends_at, is_live
from ..verifying.tokens.verified_token import VerifiedToken, strings_in
from .base import AuthlibClient
from .lookup import FoundAccessToken, FoundCredential, FoundToken, TokenLookup


class IntrospectionEndpoint(TokenLookup, rfc7662.IntrospectionEndpoint):
    def read_access_token(self, text: str) -> VerifiedToken:
        # A caller that pays for a round trip should get the latest revocations.
        self.verifier.revocation_cache.request_sync()
        return super().read_access_token(text)

    def find_credential(self, kind: CredentialKind, text: str) -> FoundToken | None:
        # The caller may keep the answer, so the user must not be read from an earlier snapshot.
        self.services.database.app_session.renew_snapshot()
        claims = kind.claims_of(text)
        return None if claims is None else FoundCredential(kind, text, claims)

    def check_permission(
        self, token: FoundToken, client: AuthlibClient, request: OAuth2Request
    ) -> bool:
        now = clock.now()
        if isinstance(token, FoundCredential):
            return _may_see(client, strings_in(token.claims.get("aud")))
        if isinstance(token, FoundAccessToken):
            # The leeway is for other hosts' clocks, and this is the issuer's own.
            return _may_see(client, token.token.audience) and now < token.token.expires_at
        # A refresh token is active only for its own client, so that no API accepts it for access.
        match = token.match
        return (
            token.check_client(client)
            and match.token.matches(match.session.secret_hash)
            and is_live(match.session, client.stored, now)
            and now < int(ends_at(match.session, client.stored))  # the "exp" of the response
        )

    def create_introspection_payload(self, token: FoundToken | None) -> dict[str, Any]:
        """``check_permission`` has already turned a token that is not active into None."""
        return {"active": False} if token is None else self.introspect_token(token)

    def introspect_token(self, token: FoundToken) -> dict[str, Any]:
        if isinstance(token, FoundCredential):
            return {**token.claims, "active": True, "token_type": "Bearer"}
        if isinstance(token, FoundAccessToken):
            token_type = "Bearer" if token.token.key_thumbprint is None else "DPoP"
            return {**json.loads(token.token.payload), "active": True, "token_type": token_type}
        session = token.match.session
        return {
            "active": True,
            "iss": self.services.settings.issuer,
            "sub": session.subject,
            "client_id": session.client_id,
            "sid": session.id,
            "scope": session.scope,
            "exp": int(ends_at(session, token.match.client)),
        }


def _may_see(client: AuthlibClient, audience: tuple[str, ...]) -> bool:
    visible = client.stored.introspect_audience  # RFC 7662 4
    return not visible or not set(visible).isdisjoint(audience)
