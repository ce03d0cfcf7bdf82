"""Key material: making it, reading it from PEM, and encrypting it for storage."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from joserfc.jwk import ECKey, RSAKey

from ..common.errors import ConfigurationError
from ..common.feed import Jwk
from ..common.hashing import sha256_hex

_RSA_BITS = 2048


@dataclass(frozen=True)
class SigningKey:
    id: str
    algorithm: str
    material: ECKey | RSAKey = field(repr=False)

    @classmethod
    def of(cls, material: ECKey | RSAKey) -> "SigningKey":
        # Hex, since an id that starts with "-" is a nuisance on a command line.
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
            "REFRESHAUTH_SIGNING_KEYS: the first signs, so it must be private."
        )
    return keys


class Sealer:
    """Encrypts under SECRET_KEY, and decrypts under its fallbacks too."""

    def __init__(self, secret_keys: Sequence[bytes]) -> None:
        self._ciphers = [_cipher(secret_key) for secret_key in secret_keys]

    def seal(self, key: SigningKey) -> str:
        return self._ciphers[0].encrypt(key.material.as_pem(private=True)).decode()

    def open(self, sealed: str) -> tuple[SigningKey, bool] | None:
        """The key, and whether it took a fallback. None if no secret key fits."""
        for index, cipher in enumerate(self._ciphers):
            try:
                return SigningKey.from_pem(cipher.decrypt(sealed)), index > 0
            except InvalidToken:
                continue
        return None


def _cipher(secret_key: bytes) -> Fernet:
    derivation = HKDF(hashes.SHA256(), 32, salt=None, info=b"flask-refreshauth signing keys")
    return Fernet(base64.urlsafe_b64encode(derivation.derive(secret_key)))
