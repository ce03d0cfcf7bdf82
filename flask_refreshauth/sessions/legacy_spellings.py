"""Recognizing a legacy token that has been used before, however it is written this time.

Decoders accept many texts for one token. Base64 decoders, for example, skip unknown characters,
ignore the spare bits of the last character, and stop at the padding.
"""

import base64
import json
import re
from collections.abc import Iterator

from ..common.hashing import sha256_hex

# Fewer decoded bytes than these could be a prefix that different tokens have in common.
_SHORTEST_SIGNATURE = 20
_SHORTEST_TOKEN = 32


def is_well_formed(text: str) -> bool:
    """Parsers and database collations ignore or convert other characters in too many ways."""
    return re.fullmatch(r"[!-~]+", text) is not None


def spelling_keys(text: str) -> list[str]:
    """Return hashes of which any two spellings of one token have at least one in common."""
    return sorted(sha256_hex(f"legacy token:{form}") for form in _normal_forms(text))


def _normal_forms(text: str) -> Iterator[str]:
    parts = text.split(".")
    if len(parts) >= 3 and _is_jws_header(parts[0]):
        # A signature can be re-encoded, or with ECDSA even replaced. The signed part cannot.
        yield f"jwt:{parts[0]}.{parts[1]}"
        return
    # A UUID, a hexadecimal number, or a key in a column that ignores case.
    yield "letters:" + re.sub(r"urn:|uuid:|[^a-z0-9]", "", text.lower())
    # Signed text with a signature after the last dot, as ItsDangerous writes it.
    if len(parts) > 1 and len(signature := _decode(parts[-1])) >= _SHORTEST_SIGNATURE:
        yield f"signed:{'.'.join(parts[:-1])}.{signature.hex()}"
    # Base64 as a whole, as Fernet writes it.
    if len(whole := _decode(text)) >= _SHORTEST_TOKEN:
        yield f"base64:{whole.hex()}"


def _is_jws_header(text: str) -> bool:
    try:
        header = json.loads(_decode(text))
    except (ValueError, RecursionError):
        return False
    # The first two parts of an encrypted JWT can be the same for all users.
    return isinstance(header, dict) and "alg" in header and "enc" not in header


def _decode(text: str) -> bytes:
    try:
        return base64.urlsafe_b64decode(text + "==")
    except ValueError:
        return b""
