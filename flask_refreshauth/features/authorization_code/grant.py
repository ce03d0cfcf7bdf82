"""The authorization code grant (RFC 6749 4.1). Every client must use PKCE (RFC 7636)."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from authlib.oauth2 import OAuth2Error, OAuth2Request, rfc6749
from authlib.oauth2.rfc7636 import CodeChallenge

from ...grants.base import AuthlibClient, Grant, Request, Result
from .codes import AuthorizationCodes, new_code
from .storage import CodeRow

AUTHORIZATION_PARAMETERS = (
    "response_type",
    "client_id",
    "redirect_uri",
    "scope",
    "state",
    "code_challenge",
    "code_challenge_method",
    "dpop_jkt",
    "max_age",
)

_SHA256_BASE64 = re.compile(r"[A-Za-z0-9_-]{43}")
_SECONDS = re.compile(r"[0-9]{1,10}")


class _Code(NamedTuple):
    row: CodeRow
    code_challenge: str
    code_challenge_method: str = "S256"

    def get_redirect_uri(self) -> str | None:
        return self.row.redirect_uri


class AuthorizationCodeGrant(Grant, rfc6749.AuthorizationCodeGrant):
    PARAMETERS = ("code", "code_verifier", "redirect_uri")
    CALLBACKS = ("browser_user_loader", "identity_loader")

    state: AuthorizationCodes

    def __init__(self, request: Request, server: object) -> None:
        super().__init__(request, server)
        self.register_hook("after_validate_authorization_request_payload", _check_request)
        self.register_hook("after_validate_token_request", CodeChallenge().validate_code_verifier)

    @classmethod
    def check_authorization_endpoint(cls, request: OAuth2Request) -> bool:
        """Accept every request, so that the redirect URI is checked before any error is sent."""
        return True

    @staticmethod
    def validate_authorization_redirect_uri(request: Any, client: AuthlibClient) -> str:
        if not client.check_grant_type("authorization_code"):
            raise rfc6749.UnauthorizedClientError("This client may not use authorization codes.")
        registered = client.stored.redirect_uris
        uri: str | None = request.payload.redirect_uri
        if uri is None and len(registered) == 1:
            return registered[0]
        if uri is None or not client.stored.allows_redirect(uri):
            raise rfc6749.InvalidRequestError("The redirect_uri is missing or not registered.")
        return uri

    def authenticate_token_endpoint_client(self) -> AuthlibClient:
        client = self.stored_client
        if any(may_redeem(client) for may_redeem in self.state.hooks.may_redeem):
            client = replace(client, grant_types=(*client.grant_types, "authorization_code"))
        return AuthlibClient(client)

    def generate_authorization_code(self) -> str:
        return new_code()

    def save_authorization_code(self, code: str, request: Request) -> None:
        challenge = request.form["code_challenge"]
        self.state.save(code, request.user, request.payload.redirect_uri, challenge)

    def query_authorization_code(self, code: str, client: AuthlibClient) -> _Code | None:
        row = self.state.find(code, client.stored)
        return None if row is None else _Code(row, row.code_challenge)

    def create_token_response(self) -> Result:
        row = self.request.authorization_code.row
        return 200, self.state.redeem(row, self.stored_client, self.request.caller), []


def _check_request(grant: AuthorizationCodeGrant, result: None) -> None:
    parameters = grant.request.form
    if "response_type" not in parameters:
        raise rfc6749.InvalidRequestError("The response_type is missing.")
    if parameters["response_type"] != "code":
        raise OAuth2Error("The response_type must be code.", error="unsupported_response_type")
    if parameters.get("code_challenge_method") != "S256":
        raise rfc6749.InvalidRequestError("PKCE is required, with code_challenge_method=S256.")
    if not _SHA256_BASE64.fullmatch(parameters.get("code_challenge", "")):
        raise rfc6749.InvalidRequestError("The code_challenge must be 43 characters of base64url.")
    if "dpop_jkt" in parameters and not _SHA256_BASE64.fullmatch(parameters["dpop_jkt"]):
        raise rfc6749.InvalidRequestError("The dpop_jkt must be a SHA-256 key thumbprint.")
    if not _SECONDS.fullmatch(parameters.get("max_age", "0")):
        raise rfc6749.InvalidRequestError("The max_age must be a number of seconds.")
