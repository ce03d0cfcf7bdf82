"""The client credentials grant (RFC 6749 4.4). Its token has no session and no refresh token."""

from authlib.oauth2 import rfc6749

from ..sessions.scopes import grant_scopes
from .base import Grant, Result


class ClientCredentialsGrant(Grant, rfc6749.ClientCredentialsGrant):
    PARAMETERS = ("scope",)

    def create_token_response(self) -> Result:
        client = self.stored_client
        scopes = grant_scopes(self.request.payload.scope, client, None)
        return 200, self.services.signer.for_client(client, scopes, self.request.caller), []
