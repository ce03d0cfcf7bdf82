"""Generating and hashing client secrets. The stored hash shows which kind a secret is."""

import hmac
import re
import secrets

from ..common.hashing import bcrypt_cost, hash_chosen, sha256_hex, verify_chosen
from ..common.limits import MAX_PASSWORD_LENGTH
from ..common.text import is_plain

_PREFIX = "fra_cs1_"
_GENERATED = "sha256$"


def hash_generated(secret: str) -> str:
    return _GENERATED + sha256_hex(secret)


def is_chosen(secret_hash: str) -> bool:
    """Return whether a person chose the secret, so that it needs bcrypt and limits on guessing."""
    return not secret_hash.startswith(_GENERATED)


def secret_matches(secret: str, secret_hash: str) -> bool:
    if not is_chosen(secret_hash):
        return hmac.compare_digest(secret_hash, hash_generated(secret))
    rounds = bcrypt_cost(secret_hash)
    return rounds is not None and verify_chosen(secret, secret_hash, rounds)


def make_secret(chosen: str | None, rounds: int) -> tuple[str | None, str]:
    """Return the secret, if it was generated here, and the hash to store."""
    if chosen is None:
        generated = _PREFIX + secrets.token_hex(32)
        return generated, hash_generated(generated)
    check_chosen(chosen)
    return None, hash_chosen(chosen, rounds)


def hash_supplied(secret: str, rounds: int) -> str:
    """Hash a secret from the settings, which may be one that we generated earlier."""
    is_generated = re.fullmatch(rf"{_PREFIX}[0-9a-f]{{64}}", secret)
    return hash_generated(secret) if is_generated else hash_chosen(secret, rounds)


def check_chosen(secret: object) -> None:
    if not (
        isinstance(secret, str)
        and is_plain(secret)
        and secret == secret.strip()
        and 0 < len(secret) <= MAX_PASSWORD_LENGTH
    ):
        raise ValueError(
            f"A client secret has 1 to {MAX_PASSWORD_LENGTH} characters, with no control "
            "characters and no space at either end."
        )
