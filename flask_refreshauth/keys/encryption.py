"""Encrypting stored secrets under a key that is derived from SECRET_KEY."""

import base64
from collections.abc import Sequence
from typing import NamedTuple

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF


class Decrypted(NamedTuple):
    data: bytes
    used_fallback: bool  # If so, encrypt it again, so that the fallback key can be removed.


class Encryptor:
    """Encrypts under SECRET_KEY, and decrypts under SECRET_KEY or any of its fallbacks."""

    def __init__(self, secret_keys: Sequence[bytes], purpose: str) -> None:
        self._ciphers = [_cipher(secret_key, purpose) for secret_key in secret_keys]

    def encrypt(self, data: bytes) -> str:
        return self._ciphers[0].encrypt(data).decode()

    def decrypt(self, encrypted: str) -> Decrypted | None:
        """Return None if none of the secret keys fits."""
        for index, cipher in enumerate(self._ciphers):
            try:
                return Decrypted(cipher.decrypt(encrypted), index > 0)
            except InvalidToken:
                continue
        return None


def _cipher(secret_key: bytes, purpose: str) -> Fernet:
    info = f"flask-refreshauth {purpose}".encode()
    derivation = HKDF(hashes.SHA256(), 32, salt=None, info=info)
    return Fernet(base64.urlsafe_b64encode(derivation.derive(secret_key)))
