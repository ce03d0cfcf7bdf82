"""The format of an API key, and what the issuer and its verifiers agree on about one."""

import re
import secrets
import zlib
from typing import Any, Protocol

API_KEY_PREFIX = "fra_ak1_"
API_KEY_CLAIM = "api_key_id"

Claims = dict[str, Any]

_ID_BYTES, _SECRET_BYTES = 12, 24
_ID_END = len(API_KEY_PREFIX) + 2 * _ID_BYTES
_CHECKSUM_LENGTH = 8
_FORMAT = rf"{API_KEY_PREFIX}[0-9a-f]{{{2 * (_ID_BYTES + _SECRET_BYTES) + _CHECKSUM_LENGTH}}}"


class ApiKeyIssuer(Protocol):
    """What the ApiKeys feature provides to the core of the app that stores the keys."""

    def claims_of(self, text: str) -> Claims | None:
        """Return the key's claims, or None if it is not valid. They last until their ``exp``."""

    def exists(self, text: str) -> bool:
        """Return whether the key is stored, even if it cannot be used at the moment."""

    def revoke_presented(self, text: str) -> None:
        """Revoke a key at the request of someone who holds it."""


def generate_api_key() -> tuple[str, str]:
    """Return a new key's id and its text, which contains the id."""
    key_id = secrets.token_hex(_ID_BYTES)
    body = API_KEY_PREFIX + key_id + secrets.token_hex(_SECRET_BYTES)
    return key_id, body + _checksum(body)


def api_key_id(text: str) -> str | None:
    """Return the id in a key, or None if the format or the checksum is wrong."""
    body, checksum = text[:-_CHECKSUM_LENGTH], text[-_CHECKSUM_LENGTH:]
    if re.fullmatch(_FORMAT, text) and checksum == _checksum(body):
        return text[len(API_KEY_PREFIX) : _ID_END]
    return None


def _checksum(body: str) -> str:
    # This only detects typing errors, and lets secret scanners discard false matches.
    return f"{zlib.crc32(body.encode()):08x}"
