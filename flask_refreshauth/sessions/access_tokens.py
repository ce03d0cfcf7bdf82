"""Signing access tokens (RFC 9068), and the response that carries them."""

import json
import secrets
from collections.abc import Sequence
from typing import Any

from joserfc import jws

from ..clients.client import StoredClient
from ..clients.registry import ClientRegistry
from ..common import clock
from ..common.errors import ConfigurationError
from ..common.feed import ACCESS_TOKEN_TYPE, SIGNING_ALGORITHMS, TAGS_CLAIM
from ..common.limits import MAX_TOKEN_LENGTH
from ..config import Settings
from ..keys.keyring import Keyring
from ..storage.sessions import SessionRow
from ..users.identity import Identity
from .granting import access_expiry
from .revocation import claims_tag

TokenResponse = dict[str, Any]

_RESERVED_CLAIMS = frozenset(
    ("iss", "sub", "aud", "exp", "nbf", "iat", "jti", "client_id", "scope", "sid", "auth_time")
) | {"cnf", TAGS_CLAIM}

_REGISTRY = jws.JWSRegistry(algorithms=SIGNING_ALGORITHMS)
_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class TokenSigner:
    def __init__(self, settings: Settings, keyring: Keyring, registry: ClientRegistry) -> None:
        self._settings = settings
        self._keyring = keyring
        self._registry = registry

    def for_session(
        self,
        client: StoredClient,
        session: SessionRow,
        identity: Identity,
        scopes: Sequence[str],
        key_thumbprint: str | None,
        *,
        issued_at: float,
        commit: bool = True,
    ) -> TokenResponse:
        """The token expires at ``session.access_expires_at``."""
        claims = {
            name: value for name, value in identity.claims.items() if name not in _RESERVED_CLAIMS
        }
        claims.update(sub=session.subject, sid=session.id, exp=int(session.access_expires_at))
        claims["iat"] = int(issued_at)  # the reading of the clock that the expiry came from
        claims[TAGS_CLAIM] = [client.generation, claims_tag(session)]
        if session.authenticated_at is not None:
            claims["auth_time"] = int(session.authenticated_at)
        return self._mint(client, claims, scopes, key_thumbprint, commit)

    def for_client(
        self, client: StoredClient, scopes: Sequence[str], key_thumbprint: str | None
    ) -> TokenResponse:
        now = clock.now()
        claims = {
            # RFC 9068 5: a client must not be able to pass for a user of the same name.
            "sub": f"client:{client.client_id}",
            "iat": int(now),
            "exp": access_expiry(client, now, now),
            TAGS_CLAIM: [client.generation],
        }
        return self._mint(client, claims, scopes, key_thumbprint, commit=True)

    def _mint(
        self,
        client: StoredClient,
        claims: dict[str, Any],
        scopes: Sequence[str],
        key_thumbprint: str | None,
        commit: bool,
    ) -> TokenResponse:
        key = self._keyring.signing_key(commit=commit)
        self._registry.record_access_lifetime(client, commit=commit)
        audience = client.audience or (self._settings.audience,)
        claims.update(
            iss=self._settings.issuer,
            aud=audience[0] if len(audience) == 1 else audience,
            jti=secrets.token_hex(12),
            client_id=client.client_id,
            scope=" ".join(scopes),
        )
        if key_thumbprint is not None:
            claims["cnf"] = {"jkt": key_thumbprint}
        try:
            payload = _to_json(claims)
        except (TypeError, ValueError) as error:
            raise ConfigurationError(f"Identity.claims must be plain JSON: {error}.") from None
        header = {"alg": key.algorithm, "typ": ACCESS_TOKEN_TYPE, "kid": key.id}
        token = jws.serialize_compact(header, payload, key.material, registry=_REGISTRY)
        if len(token) > MAX_TOKEN_LENGTH:
            raise ConfigurationError(
                f"The access token would be over {MAX_TOKEN_LENGTH} characters. "
                "Put less in Identity.claims."
            )
        return {
            "access_token": token,
            "token_type": "Bearer" if key_thumbprint is None else "DPoP",
            "expires_in": max(0, claims["exp"] - claims["iat"]),
            "scope": claims["scope"],
        }
