"""Token revocation (RFC 7009). Any token of a session ends the whole session."""

from authlib.oauth2 import OAuth2Request, rfc7009

from ..common.credentials import PREFIX
from ..verifying.tokens.verifier import VerifiedToken
from .lookup import FoundCredential, FoundRefreshToken, FoundToken, TokenLookup


class RevocationEndpoint(TokenLookup, rfc7009.RevocationEndpoint):
    def query_token(self, token_string: str, token_type_hint: str | None) -> FoundToken | None:
        found = self.find_token(token_string)
        if found is None:
            self.revoke_legacy_token(token_string)
        return found

    def find_token(self, text: str) -> FoundToken | None:
        return super().query_token(text, None)

    def revoke_legacy_token(self, text: str) -> bool:
        """A token of the app's previous system belongs to no client, so any may revoke it."""
        if text.startswith(PREFIX):
            return False
        refresh_tokens, kind = self.services.legacy_tokens, self.verifier.legacy_kind
        is_known = refresh_tokens.handles(text) and refresh_tokens.revoke(text)
        if kind is not None and kind.exists(text):
            kind.revoke(text)
            return True
        return is_known

    def read_access_token(self, text: str) -> VerifiedToken:
        return self.verifier.recognize(text) or super().read_access_token(text)

    def revoke_token(self, token: FoundToken, request: OAuth2Request | None) -> None:
        revoker = self.services.revoker
        if isinstance(token, FoundCredential):
            token.kind.revoke(token.text)
        elif isinstance(token, FoundRefreshToken):
            revoker.end_session(token.match.session.id, "logout")
        elif (access := token.token).session_id is not None:
            revoker.end_session(access.session_id, "logout")
        else:
            revoker.revoke_client_token(str(access.token_id), access.expires_at, access.client_id)
