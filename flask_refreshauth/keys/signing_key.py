"""Generating signing keys, and reading them from PEM."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from joserfc import jws
from joserfc.jwk import ECKey, RSAKey
from joserfc.util import urlsafe_b64encode

from ..common.errors import ConfigurationError
from ..common.feed import Jwk
from ..common.hashing import sha256_hex

_RSA_BITS = 2048
_ES256 = ec.ECDSA(hashes.SHA256())
_ES256_INTEGER_BYTES = 32
_RS256 = jws.JWSRegistry(algorithms=["RS256"]).get_alg("RS256")


@dataclass(frozen=True)
class SigningKey:
    """An ES256 or RS256 key. It may be public only, in which case it can verify but not sign."""

    id: str
    algorithm: str
    material: ECKey | RSAKey = field(repr=False)

    @classmethod
    def of(cls, material: ECKey | RSAKey) -> "SigningKey":
        # The id is hex, because one that starts with "-" is awkward on a command line.
        key_id = sha256_hex(material.thumbprint())[:16]
        return cls(key_id, "ES256" if isinstance(material, ECKey) else "RS256", material)

    @classmethod
    def generate(cls, algorithm: str) -> "SigningKey":
        if algorithm == "ES256":
            return cls.of(ECKey.generate_key("P-256"))
        return cls.of(RSAKey.generate_key(_RSA_BITS))

    @classmethod
    def from_pem(cls, pem: bytes) -> "SigningKey":
        public = (
            serialization.load_pem_private_key(pem, None).public_key()
            if b"PRIVATE KEY" in pem
            else serialization.load_pem_public_key(pem)
        )
        if isinstance(public, ec.EllipticCurvePublicKey) and public.curve.name == "secp256r1":
            return cls.of(ECKey.import_key(pem))
        if isinstance(public, rsa.RSAPublicKey) and public.key_size >= _RSA_BITS:
            return cls.of(RSAKey.import_key(pem))
        raise ValueError("unsupported key")

    def public_jwk(self) -> Jwk:
        public = self.material.as_dict(private=False)
        return {**public, "kid": self.id, "alg": self.algorithm, "use": "sig"}

    def sign(self, token_type: str, claims: str) -> str:
        """Return a JWT (RFC 7515 7.1) with this ``typ``, whose claims are already JSON."""
        header = _encoded_header(self.algorithm, token_type, self.id)
        message = b"%b.%b" % (header, urlsafe_b64encode(claims.encode()))
        return (b"%b.%b" % (message, urlsafe_b64encode(self._signature(message)))).decode()

    def _signature(self, message: bytes) -> bytes:
        if not isinstance(self._private_key, ec.EllipticCurvePrivateKey):
            return _RS256.sign(message, self.material)
        # RFC 7518 3.4. joserfc makes the same call, but it checks the key again each time.
        r, s = decode_dss_signature(self._private_key.sign(message, _ES256))
        return r.to_bytes(_ES256_INTEGER_BYTES, "big") + s.to_bytes(_ES256_INTEGER_BYTES, "big")

    @cached_property
    def _private_key(self) -> object:
        return self.material.private_key


@lru_cache(maxsize=16)
def _encoded_header(algorithm: str, token_type: str, key_id: str) -> bytes:
    header = {"alg": algorithm, "typ": token_type, "kid": key_id}
    return urlsafe_b64encode(json.dumps(header, separators=(",", ":")).encode())


def read_configured_keys(pems: Sequence[str]) -> list[SigningKey]:
    try:
        keys = [SigningKey.from_pem(pem.strip().encode()) for pem in pems]
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise ConfigurationError(
            "REFRESHAUTH_SIGNING_KEYS: each must be an unencrypted PEM key, "
            f"EC on P-256 or RSA of at least {_RSA_BITS} bits."
        ) from None
    if keys and not keys[0].material.is_private:
        raise ConfigurationError(
            "REFRESHAUTH_SIGNING_KEYS: the first key signs, so it must be a private key."
        )
    return keys
