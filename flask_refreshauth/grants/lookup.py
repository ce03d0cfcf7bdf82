"""Finding the token that a client asks to revoke or to introspect."""

from typing import Any, NamedTuple

from authlib.oauth2.rfc6749 import OAuth2Request, TokenEndpoint

from ..common import clock
from ..common.credentials import CredentialKind
from ..common.errors import OAuthError, UnavailableError, invalid_request
from ..common.feed import Claims
from ..services import Services
from ..sessions.refresh_token import PREFIX
from ..sessions.rotation import SessionMatch
from ..verifying.tokens.verifier import VerifiedToken, Verifier
from .base import AuthlibClient


class FoundAccessToken(NamedTuple):
    token: VerifiedToken

    @property
    def client_id(self) -> str:
        return self.token.client_id

    def check_client(self, client: AuthlibClient) -> bool:
        return self.client_id == client.stored.client_id


class FoundRefreshToken(NamedTuple):
    match: SessionMatch

    @property
    def client_id(self) -> str:
        return self.match.session.client_id

    def check_client(self, client: AuthlibClient) -> bool:
        return self.client_id == client.stored.client_id


class FoundCredential(NamedTuple):
    kind: CredentialKind
    text: str
    claims: Claims  # These are loaded only for introspection.

    @property
    def client_id(self) -> str:
        """Its holder need not be a client."""
        return ""

    def check_client(self, client: AuthlibClient) -> bool:
        """Whoever finds a leaked credential may revoke it."""
        return True


FoundToken = FoundAccessToken | FoundRefreshToken | FoundCredential


class TokenLookup(TokenEndpoint):
    """The part that the revocation endpoint and the introspection endpoint share."""

    def __init__(self, server: Any) -> None:
        super().__init__(server)
        self.services: Services = server.services
        self.verifier: Verifier = server.verifier

    def check_params(self, request: OAuth2Request, client: AuthlibClient) -> None:
        if "token" not in request.form:
            raise invalid_request("Missing 'token' in request.")

    def search_token(self, request: OAuth2Request) -> FoundToken | None:
        """The token's format shows its type, so token_type_hint is ignored (RFC 7009 2.1)."""
        return self.query_token(request.form["token"], None)

    def query_token(self, token_string: str, token_type_hint: str | None) -> FoundToken | None:
        if token_string.startswith(PREFIX):
            found = self.services.rotator.find(token_string)
            return None if found is None else FoundRefreshToken(found)
        if kind := self.verifier.kind_of(token_string):
            return self.find_credential(kind, token_string)
        try:
            return FoundAccessToken(self.read_access_token(token_string))
        except UnavailableError:
            raise
        except OAuthError:
            return None

    def find_credential(self, kind: CredentialKind, text: str) -> FoundToken | None:
        return FoundCredential(kind, text, {}) if kind.exists(text) else None

    def read_access_token(self, text: str) -> VerifiedToken:
        return self.verifier.verify(text, clock.now())
