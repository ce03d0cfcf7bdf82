"""Our requests and clients in the shape that Authlib expects."""

from collections.abc import Mapping
from typing import Any, Protocol

from authlib.oauth2.rfc6749 import BaseGrant, ClientMixin, OAuth2Request
from authlib.oauth2.rfc6749.requests import BasicOAuth2Payload

from ..clients.client import StoredClient
from ..services import Services
from ..sessions.caller import Caller
from ..sessions.rotation import Found
from ..verifying.verifier import Verifier

Result = tuple[int, Any, list[tuple[str, str]]]


class AuthlibClient(ClientMixin):
    def __init__(self, stored: StoredClient) -> None:
        self.stored = stored

    def check_grant_type(self, grant_type: str) -> bool:
        return grant_type in self.stored.grant_types

    def check_response_type(self, response_type: str) -> bool:
        return self.check_grant_type("authorization_code")

    def get_allowed_scope(self, scope: str | None) -> str | None:
        return (scope or "") if set((scope or "").split()) <= set(self.stored.scopes) else None


class Request(OAuth2Request):
    client: Any
    payload: Any
    user: Any
    refresh_token: Any
    authorization_code: Any

    def __init__(
        self,
        parameters: Mapping[str, str],
        caller: Caller,
        client: StoredClient | None = None,
        found: Found | None = None,
    ) -> None:
        # The HTTP layer has checked the transport. Authlib's own check can be turned off only
        # for the whole process, so it is shown a URL that passes.
        super().__init__("POST", "https://localhost/")
        self.payload = BasicOAuth2Payload(parameters)
        self.caller = caller
        self.client = client and AuthlibClient(client)
        self.found = found  # by the refresh_token parameter

    @property
    def form(self) -> Mapping[str, str]:
        parameters: Mapping[str, str] = self.payload.data
        return parameters


class HasServices(Protocol):
    services: Services
    verifier: Verifier


class Grant(BaseGrant):
    request: Request
    server: HasServices

    @property
    def services(self) -> Services:
        return self.server.services

    @property
    def stored_client(self) -> StoredClient:
        client: StoredClient = self.request.client.stored
        return client
