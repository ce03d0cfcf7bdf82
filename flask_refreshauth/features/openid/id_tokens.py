"""Signing ID tokens (OpenID Connect Core 2), and recognizing one that comes back as a hint."""

from dataclasses import dataclass
from typing import Any

from authlib.oidc.core.util import create_half_hash
from joserfc import jws, jwt

from ...common import clock
from ...common.errors import invalid_request
from ...common.methods import METHODS, method_claims
from ...services import Services
from ...sessions.access_tokens import SessionGrant, TokenResponse
from ...verifying.jose import UNREADABLE, as_text, as_time, read_claims
from ...verifying.revocation_cache import RevocationCache
from .claims import OPENID

ALGORITHM = "RS256"  # Every client supports it (Core 15.1).
NONCE = "nonce"  # the key in a session's details

# Access tokens have the type at+jwt, so neither kind of token can pass for the other.
_TYPE = "JWT"


@dataclass(frozen=True)
class IdTokens:
    services: Services
    public_keys: RevocationCache

    def add_to_response(self, grant: SessionGrant, response: TokenResponse) -> None:
        if OPENID not in grant.scopes:
            return
        key = self.services.keyring.signing_key(algorithm=ALGORITHM)
        header = {"alg": ALGORITHM, "typ": _TYPE, "kid": key.id}
        claims = self._claims(grant, response["access_token"])
        response["id_token"] = jwt.encode(header, claims, key.material, [ALGORITHM])

    def read_hint(self, text: str) -> dict[str, Any]:
        """Return the claims of an ID token that we issued, even if it has expired."""
        try:
            claims = self._verify(text)
        except UNREADABLE:
            claims = None
        if claims is None:
            raise invalid_request("The id_token_hint is not an ID token of this server.")
        return claims

    def _claims(self, grant: SessionGrant, access_token: str) -> dict[str, Any]:
        session, details = grant.session, grant.details
        claims: dict[str, Any] = {
            "iss": self.services.settings.issuer,
            "sub": session.subject,
            "aud": grant.client.client_id,
            "iat": int(grant.issued_at),
            "exp": int(session.access_expires_at),
            "sid": session.id,
            "at_hash": create_half_hash(access_token, ALGORITHM).decode(),  # type: ignore[no-untyped-call]
        }
        if session.authenticated_at is not None:
            claims["auth_time"] = int(session.authenticated_at)
        if METHODS in details:
            claims.update(method_claims(details[METHODS]))
        if NONCE in details and not grant.is_refresh:  # Core 12.2
            claims["nonce"] = details[NONCE]
        return claims

    def _verify(self, text: str) -> dict[str, Any] | None:
        header = jws.extract_compact(text.encode("ascii")).headers()
        if header["typ"] != _TYPE:
            return None
        self.public_keys.sync_if_due(clock.now())
        key = self.public_keys.find_key(as_text(header["kid"]))
        if key is None or key.algorithm != ALGORITHM:
            return None
        claims = read_claims(jws.deserialize_compact(text, key.material, [ALGORITHM]).payload)
        # The app may sign other JWTs with a key from REFRESHAUTH_SIGNING_KEYS.
        hint = {name: as_text(claims[name]) for name in ("iss", "sub", "aud", "sid")}
        is_ours = hint["iss"] == self.services.settings.issuer
        return {**hint, "iat": as_time(claims["iat"])} if is_ours else None
