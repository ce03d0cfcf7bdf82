"""RFC 7009. Either token of a session ends the whole session."""

from authlib.oauth2 import rfc7009

from ..verifying.verifier import VerifiedToken
from .base import Request
from .lookup import Found, FoundRefreshToken, TokenLookup


class RevocationEndpoint(TokenLookup, rfc7009.RevocationEndpoint):
    def read_access_token(self, text: str) -> VerifiedToken:
        return self.server.verifier.recognize(text) or super().read_access_token(text)

    def revoke_token(self, token: Found, request: Request) -> None:
        revoker = self.server.services.revoker
        if isinstance(token, FoundRefreshToken):
            revoker.end_session(token.session.id, "logout")
        elif (access := token.token).session_id is not None:
            revoker.end_session(access.session_id, "logout")
        else:
            revoker.revoke_client_token(access.token_id, access.expires_at, access.client_id)
