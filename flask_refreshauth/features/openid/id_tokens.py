"""Signing ID tokens (OpenID Connect Core 2), and recognizing one that comes back as a hint."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from authlib.common.encoding import to_unicode
from authlib.oidc.core.util import create_half_hash
from itsdangerous import Signer
from joserfc import jwt

from ...feature import invalid_request, methods
from ...feature.core import Core, Hooks, SessionGrant
from .claims import OPENID
from .userinfo import UserInfoSource

ALGORITHM = "RS256"  # Every client supports it (Core 15.1).
NONCE = "nonce"  # the key in a session's details

# Access tokens have the type at+jwt, so neither kind of token can pass for the other.
_TYPE = "JWT"
_HINT = {"iss": str, "sub": str, "aud": str, "sid": str, "iat": int}
# These describe the token and the login (Core 2), so a user's claims never stand in for them.
_RESERVED = frozenset(("auth_time", "nonce", "amr", "acr", "azp", "nbf", "jti", "c_hash", "events"))


class IdTokens(Hooks):
    """Adds ID tokens to token responses, and reads them when they come back as hints.

    A client may send a hint weeks later, when a rotation has deleted the key that signed it. The
    ``jti`` claim is therefore a MAC of the token under SECRET_KEY, which still identifies it.
    """

    def __init__(self, core: Core, user_claims: UserInfoSource | None) -> None:
        self._core = core
        self._user_claims = user_claims
        oldest_first = list(reversed(core.secret_keys))  # The last key signs.
        self._mac = Signer(oldest_first, "refreshauth.id_token", digest_method=hashlib.sha256)

    def change_response(self, grant: SessionGrant, response: dict[str, Any]) -> None:
        if OPENID not in grant.scopes:
            return
        key = self._core.tokens.signing_key(ALGORITHM)
        header = {"alg": ALGORITHM, "typ": _TYPE, "kid": key.id}
        claims = {**self._about_user(grant), **self._claims(grant, response["access_token"])}
        claims["jti"] = self._mac.get_signature(_mac_input(header, claims)).decode()
        response["id_token"] = jwt.encode(header, claims, key.material, [ALGORITHM])

    def read_hint(self, text: str) -> dict[str, Any]:
        """Return the claims of an ID token that we issued, even if it has expired."""
        with suppress(ValueError):
            header, claims, is_ours = self._core.tokens.read_signed(text)
            if is_ours is None:  # Its key has been deleted.
                mac = str(claims.pop("jti", ""))
                is_ours = self._mac.verify_signature(_mac_input(header, claims), mac)
            is_id_token = (header.get("typ"), header.get("alg")) == (_TYPE, ALGORITHM)
            # The app may sign other JWTs with a key from REFRESHAUTH_SIGNING_KEYS.
            is_complete = all(isinstance(claims.get(name), kind) for name, kind in _HINT.items())
            if (
                is_ours
                and is_id_token
                and is_complete
                and claims["iss"] == self._core.settings.issuer
            ):
                return claims
        raise invalid_request("The id_token_hint is not an ID token of this server.")

    def _about_user(self, grant: SessionGrant) -> dict[str, Any]:
        if self._user_claims is None:
            return {}
        released = self._user_claims.released(grant.session.subject, grant.scopes) or {}
        allowed = {name: value for name, value in released.items() if name not in _RESERVED}
        return self._core.tokens.app_claims(allowed)

    def _claims(self, grant: SessionGrant, access_token: str) -> dict[str, Any]:
        session, details = grant.session, grant.details
        claims: dict[str, Any] = {
            "iss": self._core.settings.issuer,
            "sub": session.subject,
            "aud": grant.client.client_id,
            "iat": int(grant.issued_at),
            "exp": int(session.access_expires_at),
            "sid": session.id,
            "at_hash": to_unicode(create_half_hash(access_token, ALGORITHM)),
        }
        # Core 12.2: this stays the time of the first login, also after a step-up.
        if (login_at := details.get(methods.FIRST_AUTH_TIME, session.authenticated_at)) is not None:
            claims["auth_time"] = int(login_at)
        if methods.METHODS in details:
            claims.update(methods.method_claims(details[methods.METHODS]))
        if NONCE in details and not grant.is_refresh:  # Core 12.2
            claims["nonce"] = details[NONCE]
        return claims


def _mac_input(header: Mapping[str, Any], claims: Mapping[str, Any]) -> str:
    return json.dumps([header, claims], sort_keys=True)
