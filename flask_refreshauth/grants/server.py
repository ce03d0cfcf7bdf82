"""Authlib's authorization server, with our grants and endpoints."""

from collections.abc import Collection
from typing import Any, NoReturn

from authlib.oauth2 import AuthorizationServer, OAuth2Error
from authlib.oauth2.rfc6749 import JsonRequest, OAuth2Request

from ..clients.options import GrantType
from ..clients.public_keys import ASSERTION_ALGORITHMS
from ..common.errors import OAuthError
from ..services import Services
from ..verifying.tokens.verifier import Verifier
from .base import AuthlibClient, Grant, Request
from .client_credentials import ClientCredentialsGrant
from .introspection import IntrospectionEndpoint
from .password import PasswordGrant
from .refresh_token import RefreshTokenGrant
from .revocation import RevocationEndpoint


class Server(AuthorizationServer):
    """Runs the protocol for one app.

    Its ``create_*_response`` methods return the response body, or raise OAuthError.
    """

    defer_anonymous_errors = False  # The authorization route decides where an error may go.

    def __init__(self, services: Services, verifier: Verifier) -> None:
        super().__init__()
        self.services = services
        self.verifier = verifier
        self.grant_parameters: dict[str, frozenset[str]] = {}
        self.grant_restrictions: dict[str, Collection[str]] = {}
        services.hooks.change_metadata.append(self._describe_client_assertions)
        for grant in (RefreshTokenGrant, PasswordGrant, ClientCredentialsGrant):
            self.add_grant(grant)
        self.register_endpoint(RevocationEndpoint(self))
        self.register_endpoint(IntrospectionEndpoint(self))

    def add_grant(self, grant: type[Grant]) -> None:
        """Accept a grant at the token route, and let clients be registered for it."""
        name = str(grant.GRANT_TYPE)
        self.register_grant(grant)
        self.grant_parameters[name] = frozenset(grant.PARAMETERS)
        self.grant_restrictions[name] = grant.RESTRICTIONS
        grant_type = GrantType(name, grant.CALLBACKS, grant.SHORT_NAME)
        self.services.registry.options.grant_types[name] = grant_type

    def create_oauth2_request(self, request: Request) -> Request:
        return request

    def create_json_request(self, request: JsonRequest) -> JsonRequest:
        return request

    def query_client(self, client_id: str) -> AuthlibClient | None:
        client = self.services.registry.find_active(client_id)
        return None if client is None else AuthlibClient(client)

    def authenticate_client(
        self, request: OAuth2Request, methods: object, endpoint: str = "token"
    ) -> Any:
        """The route has already done this, since the client decides how a request is read."""
        return request.client

    def save_token(self, token: dict[str, Any], request: OAuth2Request) -> None:
        """Nothing is left to save. ``Grant.issue_tokens`` has stored the tokens' session."""

    def send_signal(self, name: str, *args: object, **kwargs: object) -> None:
        """Authlib's signals are not used. The session rules send ours after the commit."""

    def handle_response(self, status: int | None, body: object, headers: object) -> object:
        return body

    def handle_error_response(self, request: Request, error: OAuth2Error) -> NoReturn:
        if error.error == "unsupported_grant_type":
            supported = ", ".join(sorted(self.grant_parameters))
            raise OAuthError(error.error, f"The grant_type must be one of {supported}.") from None
        raise from_authlib(error) from None

    def _describe_client_assertions(self, document: dict[str, Any]) -> None:
        if not self.services.traits.any_client_has("jwks"):
            return
        for endpoint in ("token", "revocation", "introspection"):
            prefix = f"{endpoint}_endpoint_auth"
            if methods := document.get(f"{prefix}_methods_supported"):
                document[f"{prefix}_methods_supported"] = [*methods, "private_key_jwt"]
                document[f"{prefix}_signing_alg_values_supported"] = ASSERTION_ALGORITHMS


def from_authlib(error: OAuth2Error) -> OAuthError:
    code = str(error.error)
    default = "The token was issued to another client." if code == "invalid_grant" else code
    return OAuthError(code, error.description or default, error.status_code)
