"""RFC 6749 6."""

from typing import NamedTuple

from authlib.oauth2 import rfc6749

from ..sessions.rotation import RefreshAttempt
from .base import AuthlibClient, Grant, Result


class _Credential(NamedTuple):
    presented: RefreshAttempt

    def check_client(self, client: AuthlibClient) -> bool:
        return self.presented.session.client_id == client.stored.client_id

    def get_scope(self) -> str:
        return self.presented.session.scope


class RefreshTokenGrant(Grant, rfc6749.RefreshTokenGrant):
    def authenticate_refresh_token(self, refresh_token: str) -> _Credential:
        found, caller = self.request.found, self.request.caller
        return _Credential(self.services.rotation.present(found, self.stored_client, caller))

    def create_token_response(self) -> Result:
        presented = self.request.refresh_token.presented
        return 200, self.services.rotation.renew(presented, self.request.payload.scope), []
