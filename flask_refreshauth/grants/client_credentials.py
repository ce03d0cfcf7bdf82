"""The client credentials grant (RFC 6749 4.4). Its token has no session and no refresh token."""

from authlib.oauth2 import rfc6749

from ..sessions.access_tokens import TokenResponse
from ..sessions.scopes import grant_scopes
from .base import Grant


class ClientCredentialsGrant(Grant, rfc6749.ClientCredentialsGrant):
    PARAMETERS = ("scope",)

    def issue_tokens(self) -> TokenResponse:
        client = self.stored_client
        scopes = grant_scopes(self.request.payload.scope, client, None)
        return self.services.signer.for_client(client, scopes, self.caller)
