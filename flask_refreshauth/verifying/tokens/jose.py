"""Helpers for parsing untrusted JWTs and keys."""

import json
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ec import ECDSA, EllipticCurvePublicKey
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwk import ECKey, OKPKey, RSAKey

from ...common.feed import Jwk

PublicKey = ECKey | OKPKey | RSAKey
SignatureCheck = Callable[[bytes, bytes], bool]  # It takes the message and the signature.

# joserfc and json can raise any of these for valid base64 that contains unexpected JSON.
UNREADABLE = (JoseError, ValueError, TypeError, LookupError, AttributeError, RecursionError)

# These are the base64 lengths of a modulus of 2048 to 8192 bits, and of the exponent 65537.
_RSA_MODULUS_LENGTHS = range(342, 1367)
_RSA_EXPONENT_LENGTH = 4

_LATEST_TIME = 10**15
_ES256 = ECDSA(SHA256())
_ES256_INTEGER_BYTES = 32


class AlgorithmRegistry(jws.JWSRegistry):
    """Reads ``EdDSA`` as ``Ed25519``. RFC 9864 renamed it, but many clients send the old name."""

    def get_alg(self, name: str) -> Any:
        return super().get_alg("Ed25519" if name == "EdDSA" else name)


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


def signature_check(algorithm: str, key: PublicKey) -> SignatureCheck:
    """Return a function that verifies signatures, or raise one of UNREADABLE.

    The caller has checked that the algorithm is allowed. This checks that the key suits it.
    """
    model = AlgorithmRegistry(algorithms=[algorithm, "Ed25519"]).get_alg(algorithm)
    model.check_key(key)
    if algorithm == "ES256" and isinstance(key, ECKey):
        return partial(_check_es256, key.public_key)
    return lambda message, signature: model.verify(message, signature, key)


def _check_es256(key: EllipticCurvePublicKey, message: bytes, signature: bytes) -> bool:
    """RFC 7518 3.4. joserfc makes the same call, but takes a tenth longer for each new token."""
    if len(signature) != 2 * _ES256_INTEGER_BYTES:
        return False
    r = int.from_bytes(signature[:_ES256_INTEGER_BYTES], "big")
    s = int.from_bytes(signature[_ES256_INTEGER_BYTES:], "big")
    try:
        key.verify(encode_dss_signature(r, s), message, _ES256)
    except InvalidSignature:
        return False
    return True


def read_claims(payload: bytes) -> dict[str, Any]:
    claims = json.loads(payload.decode())
    if not isinstance(claims, dict):
        raise TypeError("claims must be one object")
    return claims


def as_time(value: object) -> float:
    if type(value) is int and 0 <= value < _LATEST_TIME:  # This is the usual case.
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
        raise TypeError("a time must be a number")
    return min(max(value, -_LATEST_TIME), _LATEST_TIME)


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("must be a string")
    return value
