"""Authlib's device authorization endpoint and device code grant, with our storage."""

from dataclasses import dataclass
from typing import Any

from authlib.oauth2 import rfc6749, rfc8628
from authlib.oauth2.rfc7636 import create_s256_code_challenge

from ...feature import clock, invalid_grant
from ...feature.grants import Grant, GrantRequest
from ...feature.storage import Pending
from ...feature.web import Call
from ..authorization_code.validation import PKCE_PARAMETERS, read_code_challenge
from .requests import APPROVED, CODE_CHALLENGE, PENDING, DeviceRequests

GRANT_TYPE: str = rfc8628.DEVICE_CODE_GRANT_TYPE


class DeviceAuthorizationEndpoint(rfc8628.DeviceAuthorizationEndpoint):
    """Answers a device's first request (RFC 8628 3.1 and 3.2)."""

    def __init__(self, requests: DeviceRequests) -> None:
        super().__init__(requests.core.authlib_server)
        self._requests = requests
        self.EXPIRES_IN = int(requests.lifetime)
        self.INTERVAL = requests.interval
        self.server.register_endpoint(self)

    def respond(self, call: Call) -> dict[str, Any]:
        parameters, client = call.body("scope", *PKCE_PARAMETERS), call.client()
        # RFC 9449 requires a proof only at the token route. One that is sent here binds the code.
        caller = call.caller(client, *PKCE_PARAMETERS, proof_is_optional=True)
        details = dict(call.requested_details(client, caller))
        if challenge := read_code_challenge(parameters, is_required=False):
            details[CODE_CHALLENGE] = challenge
        if GRANT_TYPE not in client.grant_types:
            raise rfc6749.UnauthorizedClientError("This client may not use the device flow.")
        request = GrantRequest(parameters, caller, client)
        body: dict[str, Any] = self.server.create_endpoint_response(self.ENDPOINT_NAME, request)
        self._requests.add(client, caller, parameters.get("scope", ""), details, body)
        return body

    def get_verification_uri(self) -> str:
        return self._requests.core.settings.route_url("/device")

    def generate_user_code(self) -> str:
        return self._requests.unused_user_code()

    def generate_device_code(self) -> str:
        return self._requests.store.new_text()

    def save_device_credential(self, client_id: str, scope: str | None, data: object) -> None:
        """``respond`` saves the request, because Authlib does not pass the caller here."""


@dataclass(frozen=True)
class _Credential(rfc8628.DeviceCredentialMixin):
    """A stored request, in the form that Authlib expects."""

    row: Pending

    def get_client_id(self) -> str:
        return str(self.row.client_id)

    def get_scope(self) -> str | None:
        return self.row.scope

    def get_user_code(self) -> str:
        """Return the code's hash, because the code itself is not stored."""
        return str(self.row.data["user_code_hash"])

    def is_expired(self) -> bool:
        return clock.now() >= self.row.expires_at


class DeviceCodeGrant(Grant, rfc8628.DeviceCodeGrant):
    """Answers a device's polls (RFC 8628 3.4 and 3.5)."""

    PARAMETERS = ("device_code", "code_verifier")
    RESTRICTIONS = ("code_challenge",)  # Some clients repeat it from their first request.
    CALLBACKS = ("browser_user_loader", "identity_loader")
    SHORT_NAME = "device_code"

    state: DeviceRequests
    _row: Pending

    def query_device_credential(self, device_code: str) -> _Credential:
        row = self.state.find(device_code.strip(), self.stored_client, self.caller)
        if challenge := row.details.get(CODE_CHALLENGE):
            verifier = self.request.form.get("code_verifier", "")
            if not verifier.isascii() or create_s256_code_challenge(verifier) != challenge:
                raise invalid_grant("The code_verifier does not match the code_challenge.")
        self._row = row
        return _Credential(row)

    def query_user_grant(self, user_code: str) -> tuple[Pending, bool] | None:
        """The user's answer is in the row that was found by the device code."""
        status = self._row.data["status"]
        return None if status == PENDING else (self._row, status == APPROVED)

    def should_slow_down(self, credential: _Credential) -> bool:
        return self.state.is_polled_too_fast(credential.row)

    def issue_tokens(self) -> dict[str, Any]:
        return self.state.redeem(self.request.user, self.stored_client, self.caller)
