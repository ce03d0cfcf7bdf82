"""The authorization code grant (RFC 6749 4.1), with PKCE (RFC 7636)."""

from dataclasses import dataclass, replace
from typing import Any

from authlib.oauth2 import OAuth2Request, rfc6749
from authlib.oauth2.rfc7636 import CodeChallenge

from ...feature.core import Identity, Login
from ...feature.grants import AUTHORIZATION_RESTRICTIONS, AuthlibClient, Grant
from ...feature.storage import Pending
from .codes import AuthorizationCodes


@dataclass(frozen=True)
class _Code(rfc6749.AuthorizationCodeMixin):
    """A stored code, in the form that Authlib expects."""

    row: Pending
    code_challenge: str
    code_challenge_method: str = "S256"

    def get_redirect_uri(self) -> str | None:
        uri: str | None = self.row.data["redirect_uri"]
        return uri

    def get_scope(self) -> str | None:
        return self.row.scope


class _CodeChallenge(CodeChallenge):
    """Demands a verifier exactly if the code has a challenge (RFC 9700 4.8.2)."""

    def is_code_challenge_required(self, request: OAuth2Request) -> bool:
        """The route that issued the code has decided whether it needed a challenge."""
        return False


class AuthorizationCodeGrant(Grant, rfc6749.AuthorizationCodeGrant):
    PARAMETERS = ("code", "code_verifier", "redirect_uri")
    RESTRICTIONS = AUTHORIZATION_RESTRICTIONS  # Some clients repeat their authorization request.
    CALLBACKS = ("browser_user_loader", "identity_loader")

    state: AuthorizationCodes
    code: str | None = None  # It is generated unless the route has chosen it.

    @staticmethod
    def validate_authorization_redirect_uri(
        request: OAuth2Request, client: rfc6749.ClientMixin
    ) -> str:
        if not client.check_grant_type("authorization_code"):
            raise rfc6749.UnauthorizedClientError("This client may not use authorization codes.")
        uri = request.payload.redirect_uri or client.get_default_redirect_uri()
        if uri is None or not client.check_redirect_uri(uri):
            raise rfc6749.InvalidRequestError("The redirect_uri is missing or not registered.")
        return uri

    def issue_code(self, login: Login) -> str:
        """Store the code and return it. Authlib's redirect is not used, as it alters the URI."""
        self.create_authorization_response("", login)
        return str(self.code)

    def generate_authorization_code(self) -> str:
        self.code = self.code or self.state.store.new_text()
        return self.code

    def save_authorization_code(self, code: str, request: OAuth2Request) -> None:
        challenge = request.form.get("code_challenge", "")
        self.state.issue(request.user, request.payload.redirect_uri, challenge, code)

    def authenticate_token_endpoint_client(self) -> AuthlibClient:
        client = self.stored_client
        if any(may_redeem(client) for may_redeem in self.state.hooks.may_redeem):
            client = replace(client, grant_types=(*client.grant_types, "authorization_code"))
        return AuthlibClient(client)

    def validate_token_request(self) -> None:
        super().validate_token_request()
        # This is not registered as a hook, which Authlib could stop calling without an error.
        _CodeChallenge().validate_code_verifier(self, None)

    def query_authorization_code(self, code: str, client: AuthlibClient) -> _Code | None:
        row = self.state.find(code, client.stored)
        return None if row is None else _Code(row, row.data["code_challenge"])

    def issue_tokens(self) -> dict[str, Any]:
        row = self.request.authorization_code.row
        return self.state.redeem(row, self.stored_client, self.caller)

    def authenticate_user(self, authorization_code: _Code) -> Identity | None:
        """Return the code's user. In a token request, ``redeem`` loads the user itself."""
        return self.state.store.user_of(authorization_code.row)

    def delete_authorization_code(self, authorization_code: _Code) -> None:
        """A used code is kept, so that a second use can end the session that it started."""
