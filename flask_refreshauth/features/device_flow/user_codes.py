"""The short code that a user types (RFC 8628 6.1)."""

import hmac
import secrets
import unicodedata
from collections.abc import Sequence

# There are no vowels, so that a code never spells a word.
_ALPHABET = "BCDFGHJKLMNPQRSTVWXZ"
_LENGTH = 8
_LONGEST_INPUT = 100


class UserCodes:
    """Hashes codes with a key, because a plain hash of 35 bits could be reversed."""

    def __init__(self, secret_keys: Sequence[bytes]) -> None:
        purpose = b"flask-refreshauth user codes"
        self._keys = [hmac.digest(key, purpose, "sha256") for key in secret_keys]

    def hashes(self, code: str) -> list[str]:
        """Return the hash under SECRET_KEY, followed by those under its fallbacks."""
        return [hmac.digest(key, code.encode(), "sha256").hex() for key in self._keys]


def new_user_code() -> str:
    return _grouped("".join(secrets.choice(_ALPHABET) for _ in range(_LENGTH)))


def normalize_user_code(typed: object) -> str | None:
    """Return the code as the device shows it, or None if the text cannot be a code."""
    if not isinstance(typed, str) or len(typed) > _LONGEST_INPUT:
        return None
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed))).upper()
    is_code = len(letters) == _LENGTH and set(letters) <= set(_ALPHABET)
    return _grouped(letters) if is_code else None


def _grouped(letters: str) -> str:
    return f"{letters[: _LENGTH // 2]}-{letters[_LENGTH // 2 :]}"
