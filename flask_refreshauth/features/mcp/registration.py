"""Dynamic client registration (RFC 7591), for clients that have no metadata document."""

import secrets
from typing import Any, cast

from authlib.oauth2 import rfc7591
from authlib.oauth2.rfc6749 import JsonPayload, JsonRequest
from flask import Response

from ...feature import OAuthError, clock
from ...feature.core import Client
from ...feature.web import Call
from .admission import ID_PREFIX, Admission
from .client_metadata import PUBLIC, SIGNED, Json, parse_object, read_metadata, read_text
from .clients import SelfRegisteredClients

_DEFAULT_METHOD = "client_secret_basic"  # RFC 7591 2
_AUTH_METHODS = [PUBLIC, _DEFAULT_METHOD, "client_secret_post", SIGNED]


class _Payload(JsonPayload):
    def __init__(self, values: Json) -> None:
        self._values = values

    @property
    def data(self) -> Json:
        return self._values


class _Registration(JsonRequest):
    """Holds only values whose types have been checked, because Authlib assumes them."""

    def __init__(self, call: Call) -> None:
        # The route has already required HTTPS.
        super().__init__("POST", "https://localhost/")
        given = parse_object(call.raw_body)
        method = read_text(given, "token_endpoint_auth_method") or _DEFAULT_METHOD
        self.address = call.address
        self.metadata = metadata = read_metadata(given, method)
        # No scope is registered, because a client registers with what it needs first and asks for
        # more later. If the response named a scope, the Python SDK would then register again.
        accepted = {
            "client_name": metadata.name,
            "redirect_uris": metadata.redirect_uris,
            "grant_types": metadata.grant_types,
            "response_types": ["code"],
            "token_endpoint_auth_method": method,
            "jwks": metadata.jwks,
        }
        self.payload = _Payload({name: value for name, value in accepted.items() if value})


class _Claims(rfc7591.ClientMetadataClaims):
    def validate_redirect_uris(self) -> None:
        """They have been checked. Authlib would refuse com.example.app:/done, which has no host."""

    def validate_jwks(self) -> None:
        """They have been checked by the rules that apply to every client's keys."""


class RegistrationEndpoint(rfc7591.ClientRegistrationEndpoint):
    """Anyone may register, within the limits. A client gets nothing until a user allows it."""

    def __init__(self, clients: SelfRegisteredClients, admission: Admission) -> None:
        super().__init__(clients.core.authlib_server, [_Claims])
        self._clients = clients
        self._admission = admission
        self.server.register_endpoint(self)

    def respond(self, call: Call) -> Response:
        body = self.server.create_endpoint_response(self.ENDPOINT_NAME, _Registration(call))
        return call.json(body, 201)

    def authenticate_token(self, request: JsonRequest) -> bool:
        """Registration is open, so there is no initial access token (RFC 7591 3)."""
        return True

    def resolve_public_key(self, request: JsonRequest) -> None:
        """No issuer of software statements is trusted, so there is no key (RFC 7591 2.3)."""

    def get_server_metadata(self) -> dict[str, Any]:
        return {"token_endpoint_auth_methods_supported": _AUTH_METHODS}

    def generate_client_info(
        self, request: JsonRequest, client_metadata: Json | None = None
    ) -> dict[str, Any]:
        """The secret is generated when the client is stored, like that of any other client."""
        client_id = f"{ID_PREFIX}{secrets.token_hex(16)}"
        return {"client_id": client_id, "client_id_issued_at": int(clock.now())}

    def save_client(self, client_info: Json, client_metadata: Json, request: JsonRequest) -> Client:
        registration = cast(_Registration, request)
        if not self._admission.allows(registration.metadata.redirect_uris):
            raise OAuthError(
                "invalid_redirect_uri",
                "redirect_uris: each must be on a host that this server's administrator allows.",
            )
        self._clients.count_request(registration.address, "registration")
        return self._clients.add(client_info["client_id"], registration.metadata)

    def generate_client_registration_info(self, client: Client, request: JsonRequest) -> Any:
        return client.secret and {"client_secret": client.secret, "client_secret_expires_at": 0}
