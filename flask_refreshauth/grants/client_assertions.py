"""Client authentication with a signed JWT: private_key_jwt (RFC 7523 2.2)."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from authlib.oauth2 import OAuth2Error
from authlib.oauth2.rfc7523 import JWTBearerClientAssertion
from joserfc import jwt

from ..clients.client import StoredClient
from ..clients.public_keys import ASSERTION_ALGORITHMS
from ..common import clock
from ..common.errors import invalid_client
from ..common.hashing import sha256_hex
from ..services import Services
from ..verifying.tokens.jose import UNREADABLE, AlgorithmRegistry, as_text, as_time
from .base import IS_AUTHLIB_1_9, AuthlibClient, Request

_LEEWAY = 60
_LONGEST_LIFETIME = 3600  # A used assertion is remembered until it expires.
_REGISTRY = AlgorithmRegistry(algorithms=ASSERTION_ALGORITHMS, strict_check_header=False)
_NOT_VALID = "The client is unknown or disabled, or its assertion is not signed with its key."


class ClientAssertion(JWTBearerClientAssertion):
    """Checks the assertion of one request, and uses it up."""

    CLIENT_AUTH_METHOD = "private_key_jwt"

    def __init__(self, services: Services, endpoint_url: str, address: str | None) -> None:
        super().__init__(leeway=_LEEWAY)
        self._services = services
        self._endpoint_url = endpoint_url
        self._address = address
        self._client: StoredClient | None = None

    def authenticate(self, parameters: Mapping[str, str]) -> StoredClient:
        if parameters.get("client_assertion_type") != self.CLIENT_ASSERTION_TYPE:
            raise invalid_client(f"The client_assertion_type must be {self.CLIENT_ASSERTION_TYPE}.")

        def find_client(client_id: str) -> AuthlibClient:
            if parameters.get("client_id", client_id) != client_id:  # RFC 7521 4.2
                raise invalid_client(_NOT_VALID)
            return AuthlibClient(self._find(client_id))

        try:
            client: AuthlibClient | None = self(find_client, Request(parameters))
        except (OAuth2Error, *UNREADABLE) as error:
            self._report_failure()
            cause = getattr(error, "description", None) or "It is malformed."
            raise invalid_client(f"The client assertion is not valid. {cause}") from None
        if client is None:
            raise invalid_client(_NOT_VALID)
        # A client that may leave the assertion out is confidential in a request that has one.
        return replace(client.stored, public=False)

    if IS_AUTHLIB_1_9:  # Later versions call get_jwks themselves, and warn about this method.

        def resolve_client_public_key(self, client: AuthlibClient) -> Any:
            return client.get_jwks()

    def process_assertion_claims(self, assertion: str, resolve_key: object) -> dict[str, Any]:
        """Ignore ``resolve_key``, because the client's keys may have to be loaded again."""
        claims = self._decode(assertion)
        if claims is None and self._client is not None:
            reloaders = self._services.hooks.reload_client_keys
            if any(reload(self._client, self._address) for reload in reloaders):
                self._find(self._client.client_id)
                claims = self._decode(assertion)
        if claims is None:
            self._report_failure()
            raise invalid_client(_NOT_VALID)
        self.verify_claims(claims)
        return claims

    def verify_claims(self, claims: dict[str, Any]) -> None:
        """This replaces Authlib's check, which reads the real time and allows any lifetime."""
        now = clock.now()
        for name in claims.keys() & {"iat", "nbf"}:
            as_time(claims[name])  # joserfc 1.7 accepts true and NaN.
        jwt.JWTClaimsRegistry(
            now=int(now),
            leeway=_LEEWAY,
            iss={"essential": True, "value": claims["sub"]},
            aud={"essential": True, "values": self.get_audiences()},
            exp={"essential": True},
            jti={"essential": True},
        ).validate(claims)
        # Another server that is named as an audience could replay the assertion here.
        if isinstance(claims["aud"], list) and not set(claims["aud"]) <= set(self.get_audiences()):
            raise invalid_client("The client assertion must have no audience but this server.")
        if as_time(claims["exp"]) > now + _LONGEST_LIFETIME + _LEEWAY:
            raise invalid_client(f"The client assertion must expire within {_LONGEST_LIFETIME} s.")
        if not self.validate_jti(claims, as_text(claims["jti"])):
            raise invalid_client("The client assertion was used before.")

    def get_audiences(self) -> list[str]:
        settings = self._services.settings
        return [settings.issuer, settings.route_url("/token"), self._endpoint_url]

    def validate_jti(self, claims: dict[str, Any], jti: str) -> bool:
        services, key = self._services, sha256_hex(f"client assertion:{claims['sub']} {jti}")
        return services.database.independent_transaction(
            lambda: services.used_values.add(key, as_time(claims["exp"]) + _LEEWAY)
        )

    def authenticate_client(self, client: AuthlibClient) -> AuthlibClient:
        """Return the client as it is now, since reloading its keys may have changed it."""
        return AuthlibClient(self._client or client.stored)

    def _find(self, client_id: str) -> StoredClient:
        client = self._services.registry.find_active(client_id)
        if client is None or client.jwks is None:
            raise invalid_client(_NOT_VALID)
        self._client = client
        return client

    def _decode(self, assertion: str) -> dict[str, Any] | None:
        """Try each key, because a kid is optional. Only asymmetric algorithms are accepted."""
        keys = self._client and AuthlibClient(self._client).get_jwks()
        for key in keys or ():
            with suppress(*UNREADABLE):
                return jwt.decode(assertion, key, registry=_REGISTRY).claims
        return None

    def _report_failure(self) -> None:
        if self._client is not None:
            self._services.events.emit_failure(
                "login_failed",
                reason="bad_client_assertion",
                client_id=self._client.client_id,
                address=self._address,
            )
