"""Finding the token that a client asks to revoke or to introspect."""

from typing import NamedTuple

from authlib.oauth2.rfc6749 import TokenEndpoint

from ..clients.client import StoredClient
from ..common import clock
from ..common.errors import OAuthError, UnavailableError, invalid_request
from ..sessions.refresh_token import PREFIX, RefreshToken
from ..storage.sessions import SessionRow
from ..verifying.verifier import VerifiedToken
from .base import AuthlibClient, HasServices, Request


class FoundAccessToken(NamedTuple):
    token: VerifiedToken

    def check_client(self, client: AuthlibClient) -> bool:
        return self.token.client_id == client.stored.client_id


class FoundRefreshToken(NamedTuple):
    token: RefreshToken
    session: SessionRow
    owner: StoredClient

    def check_client(self, client: AuthlibClient) -> bool:
        return self.session.client_id == client.stored.client_id


Found = FoundAccessToken | FoundRefreshToken


class TokenLookup(TokenEndpoint):
    server: HasServices

    def check_params(self, request: Request, client: AuthlibClient) -> None:
        """The token's form tells its type, so a hint is ignored (RFC 7009 2.1)."""
        if "token" not in request.form:
            raise invalid_request("Missing 'token' in request.")

    def query_token(self, token_string: str, token_type_hint: str | None) -> Found | None:
        if token_string.startswith(PREFIX):
            found = self.server.services.rotation.find(token_string)
            return None if found is None else FoundRefreshToken(*found)
        try:
            return FoundAccessToken(self.read_access_token(token_string))
        except UnavailableError:
            raise
        except OAuthError:
            return None

    def read_access_token(self, text: str) -> VerifiedToken:
        return self.server.verifier.verify(text, clock.now())
