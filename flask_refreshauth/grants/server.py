"""Authlib's authorization server, with our grants and endpoints."""

from typing import Any, NoReturn

from authlib.oauth2 import AuthorizationServer, OAuth2Error

from ..clients.client import GRANT_TYPES
from ..common.errors import OAuthError
from ..services import Services
from ..verifying.verifier import Verifier
from .authorization_code import AuthorizationCodeGrant
from .base import AuthlibClient, Request
from .client_credentials import ClientCredentialsGrant
from .introspection import IntrospectionEndpoint
from .password import PasswordGrant
from .refresh_token import RefreshTokenGrant
from .revocation import RevocationEndpoint

_GRANTS = (RefreshTokenGrant, PasswordGrant, AuthorizationCodeGrant, ClientCredentialsGrant)

# For the errors that Authlib raises without a description.
_DESCRIPTIONS = {
    "unsupported_grant_type": f"The grant_type must be one of {', '.join(GRANT_TYPES)}.",
    "invalid_grant": "The token was issued to another client.",
}


class Server(AuthorizationServer):
    """Its ``create_*_response`` methods return the body, or raise OAuthError."""

    def __init__(self, services: Services, verifier: Verifier) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.services = services
        self.verifier = verifier
        for grant in _GRANTS:
            self.register_grant(grant)
        self.register_endpoint(RevocationEndpoint)
        self.register_endpoint(IntrospectionEndpoint)

    def create_oauth2_request(self, request: Request) -> Request:
        return request

    def query_client(self, client_id: str) -> AuthlibClient | None:
        client = self.services.registry.find(client_id)
        return None if client is None or client.disabled else AuthlibClient(client)

    def authenticate_client(
        self, request: Request, methods: object, endpoint: str = "token"
    ) -> Any:
        """Done already: the client's policy decides how the rest of a request is read."""
        return request.client

    def send_signal(self, name: str, *args: object, **kwargs: object) -> None:
        """The session rules send our signals, after the commit."""

    def handle_response(self, status: int, body: object, headers: object) -> object:
        return body

    def handle_error_response(self, request: Request, error: OAuth2Error) -> NoReturn:
        raise from_authlib(error) from None


def from_authlib(error: OAuth2Error) -> OAuthError:
    code = str(error.error)
    return OAuthError(code, error.description or _DESCRIPTIONS.get(code, code), error.status_code)
