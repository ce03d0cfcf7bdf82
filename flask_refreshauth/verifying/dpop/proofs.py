"""Verification of DPoP proofs (RFC 9449 4.3)."""

import base64
import hashlib
from collections.abc import Collection
from functools import lru_cache
from urllib.parse import unquote, urlsplit

from joserfc import jws
from joserfc.util import urlsafe_b64decode

from ...common import clock
from ...common.errors import invalid_proof
from ...common.feed import Feed
from ...common.hashing import sha256_hex
from ...common.limits import MAX_TOKEN_LENGTH
from ..tokens.jose import (
    UNREADABLE,
    SignatureCheck,
    as_text,
    as_time,
    import_public_key,
    read_claims,
    signature_check,
)

ALGORITHMS = ("ES256", "ES384", "ES512", "RS256", "PS256", "Ed25519", "EdDSA")
# The window applies in both directions, because clients' clocks are less accurate than servers'.
PROOF_WINDOW = 60

_CACHED_HEADERS = 2048
_DEFAULT_PORTS = {"http": 80, "https": 443}
_REGISTRY = jws.JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
_REGISTRY.max_header_length = MAX_TOKEN_LENGTH  # The header contains a whole public key.


def accept_proof(
    proof: str,
    method: str,
    urls: Collection[str],
    feed: Feed,
    *,
    access_token: str | None = None,
    bound_to: str | None = None,
) -> str:
    """Check the proof, record it as used, and return the thumbprint of its key."""
    if "," in proof:  # WSGI servers join repeated headers with commas.
        raise invalid_proof("Send one DPoP header only.")
    if len(proof) > MAX_TOKEN_LENGTH:
        raise invalid_proof(f"A DPoP proof has at most {MAX_TOKEN_LENGTH} characters.")
    try:
        header, payload, signature = proof.strip().encode("ascii").split(b".")
        check_signature, thumbprint = _read_header(header)
        if not check_signature(header + b"." + payload, urlsafe_b64decode(signature)):
            raise invalid_proof("The DPoP proof's signature is wrong.")
        claims = read_claims(urlsafe_b64decode(payload))
        proof_id, issued_at = as_text(claims["jti"]), as_time(claims["iat"])
        if claims["htm"] != method or not _is_one_of(as_text(claims["htu"]), urls):
            raise invalid_proof("The DPoP proof is for another method or URL.")
    except UNREADABLE:
        raise invalid_proof("The DPoP proof is malformed, or its jwk is no public key.") from None
    if abs(clock.now() - issued_at) > PROOF_WINDOW:
        raise invalid_proof(f"The DPoP proof's iat is more than {PROOF_WINDOW} s from now.")
    if access_token is not None and claims.get("ath") != _token_hash(access_token):
        raise invalid_proof("The DPoP proof's ath does not match the access token.")
    if bound_to is not None and thumbprint != bound_to:
        raise invalid_proof("The access token is bound to another key.")
    if not feed.spend_proof(sha256_hex(f"{thumbprint}:{proof_id}"), issued_at + PROOF_WINDOW):
        raise invalid_proof("The DPoP proof was used before.")
    return thumbprint


# A client sends the same header with each proof, and reading its key costs more than the signature.
@lru_cache(maxsize=_CACHED_HEADERS)
def _read_header(encoded: bytes) -> tuple[SignatureCheck, str]:
    """Return the function that verifies signatures by the header's key, and its thumbprint."""
    header = jws.extract_compact(encoded + b"..", registry=_REGISTRY).headers()
    if header.get("typ") != "dpop+jwt":
        raise invalid_proof("The DPoP proof's typ is not dpop+jwt.")
    if header["alg"] not in ALGORITHMS:
        raise invalid_proof(f"The DPoP proof's alg is not one of {' '.join(ALGORITHMS)}.")
    _REGISTRY.check_header(header)
    if header.get("b64", True) is not True:  # RFC 7797 7
        raise ValueError("the payload of a JWT must be encoded")
    key = import_public_key(header["jwk"])
    return signature_check(header["alg"], key), key.thumbprint()


def _is_one_of(url: str, urls: Collection[str]) -> bool:
    return url in urls or _target(url) in map(_target, urls)


def _target(url: str) -> tuple[object, ...]:
    """Return the normalized parts of a URL, without its query and fragment (RFC 3986 6.2)."""
    parts = urlsplit(url)
    port = parts.port or _DEFAULT_PORTS.get(parts.scheme)
    return parts.scheme, parts.hostname, port, unquote(parts.path) or "/"


def _token_hash(access_token: str) -> str:
    digest = hashlib.sha256(access_token.encode()).digest()
    return base64.urlsafe_b64encode(digest).rstrip(b"=").decode()
