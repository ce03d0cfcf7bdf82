"""Helpers for parsing untrusted JWTs and keys."""

import json
import math
from typing import Any

from joserfc.errors import JoseError
from joserfc.jwk import ECKey, OKPKey, RSAKey

from ..common.feed import Jwk

PublicKey = ECKey | OKPKey | RSAKey

# joserfc and json can raise any of these for valid base64 that contains unexpected JSON.
UNREADABLE = (JoseError, ValueError, TypeError, LookupError, AttributeError, RecursionError)

# These are the base64 lengths of a modulus of 2048 to 8192 bits, and of the exponent 65537.
_RSA_MODULUS_LENGTHS = range(342, 1367)
_RSA_EXPONENT_LENGTH = 4


def import_public_key(jwk: Jwk) -> PublicKey:
    """Return the key, or raise one of UNREADABLE.

    Private keys are refused, and so are RSA keys that are weak or slow to verify with.
    """
    if "d" in jwk:
        raise ValueError("the key must be public")
    if jwk["kty"] == "EC":
        return ECKey.import_key({name: jwk[name] for name in ("kty", "crv", "x", "y")})
    if jwk["kty"] == "OKP":
        return OKPKey.import_key({name: jwk[name] for name in ("kty", "crv", "x")})
    if len(jwk["n"]) not in _RSA_MODULUS_LENGTHS or len(jwk["e"]) > _RSA_EXPONENT_LENGTH:
        raise ValueError("the RSA modulus or exponent has an unsupported size")
    return RSAKey.import_key({name: jwk[name] for name in ("kty", "n", "e")})


def read_claims(payload: bytes) -> dict[str, Any]:
    claims = json.loads(payload.decode())
    if not isinstance(claims, dict):
        raise TypeError("claims must be an object")
    return claims


def as_time(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
        raise TypeError("a time must be a number")
    return min(max(value, -1e15), 1e15)


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("must be a string")
    return value
