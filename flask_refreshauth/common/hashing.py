"""SHA-256 for secrets that we generate, bcrypt for secrets that people choose."""

import base64
import hashlib
import hmac
import re
import unicodedata

import bcrypt

from .limits import MAX_PASSWORD_LENGTH

DEFAULT_ROUNDS = 12

_COST = r"(?P<cost>0?[4-9]|[12][0-9]|3[01])"
_SALT = r"(?P<salt>[./A-Za-z0-9]{21}[.Oeu])"
_DIGEST = r"(?P<digest>[./A-Za-z0-9]{31})"
# Passlib's bcrypt-sha256, version 2. Its HMAC step removes bcrypt's limit of 72 bytes.
_PREHASHED = re.compile(rf"\$bcrypt-sha256\$v=2,t=2b,r={_COST}\${_SALT}\${_DIGEST}")
_PLAIN = re.compile(rf"\$2[aby]\${_COST}\${_SALT}{_DIGEST}")
_BCRYPT_INPUT_BYTES = 72


def sha256_hex(text: str) -> str:
    return hashlib.sha256(_encode(text)).hexdigest()


def hash_chosen(secret: str, rounds: int) -> str:
    if len(secret) > MAX_PASSWORD_LENGTH:
        raise ValueError(f"A password may have at most {MAX_PASSWORD_LENGTH} characters.")
    salt = bcrypt.gensalt(rounds).decode()[-22:]
    digest = _bcrypt(_prehash(normalized(secret), salt), rounds, salt)
    return f"$bcrypt-sha256$v=2,t=2b,r={rounds}${salt}${digest}"


def bcrypt_cost(hashed: str) -> int | None:
    """Return the rounds of a hash that ``verify_chosen`` can read, and None for any other."""
    stored = _PREHASHED.fullmatch(hashed) or _PLAIN.fullmatch(hashed)
    return None if stored is None else int(stored["cost"])


def is_current(hashed: str, rounds: int) -> bool:
    """Return whether ``hash_chosen`` would use this hash's format and cost."""
    stored = _PREHASHED.fullmatch(hashed)
    return stored is not None and int(stored["cost"]) == rounds


def verify_chosen(secret: str, hashed: str | None, rounds: int, *, normalize: bool = True) -> bool:
    """If there is no usable hash, take as long as one of ``rounds`` would, and return False.

    Passlib writes the same format as ``hash_chosen``, but does not normalize the secret first.
    """
    if len(secret) > MAX_PASSWORD_LENGTH:
        return False
    if stored := _PREHASHED.fullmatch(hashed or ""):
        key = _prehash(normalized(secret) if normalize else secret, stored["salt"])
    elif stored := _PLAIN.fullmatch(hashed or ""):
        # Plain bcrypt hashes the first 72 bytes of the text, without normalizing it.
        key = _encode(secret)[:_BCRYPT_INPUT_BYTES]
    else:
        hash_chosen(secret, rounds)
        return False
    digest = _bcrypt(key, int(stored["cost"]), stored["salt"])
    # bcrypt repeats its key with NUL between, so "a" and "a\0a" would match.
    return hmac.compare_digest(digest, stored["digest"]) and b"\0" not in key


def normalized(secret: str) -> str:
    return unicodedata.normalize("NFKC", secret)


def _prehash(secret: str, salt: str) -> bytes:
    return base64.b64encode(hmac.digest(salt.encode(), _encode(secret), "sha256"))


def _bcrypt(key: bytes, rounds: int, salt: str) -> str:
    return bcrypt.hashpw(key, f"$2b${rounds:02}${salt}".encode()).decode()[-31:]


def _encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")
