"""Making client secrets. What is stored tells which kind a secret is."""

import secrets

from ..common.hashing import hash_chosen, sha256_hex
from ..common.limits import MAX_PASSWORD_LENGTH
from ..common.text import is_plain

_PREFIX = "fra_cs1_"
_GENERATED = "sha256$"


def hash_generated(secret: str) -> str:
    return _GENERATED + sha256_hex(secret)


def is_chosen(secret_hash: str) -> bool:
    return not secret_hash.startswith(_GENERATED)


def make_secret(chosen: str | None, rounds: int) -> tuple[str | None, str]:
    """Returns the secret if we generated it, and the hash to store."""
    if chosen is None:
        generated = _PREFIX + secrets.token_hex(32)
        return generated, hash_generated(generated)
    is_text = isinstance(chosen, str) and is_plain(chosen) and chosen == chosen.strip()
    if not is_text or not 0 < len(chosen) <= MAX_PASSWORD_LENGTH:
        raise ValueError(
            f"A client secret has 1 to {MAX_PASSWORD_LENGTH} characters, with no control "
            "characters and no space at either end."
        )
    return None, hash_chosen(chosen, rounds)
