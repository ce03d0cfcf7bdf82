"""Subclasses of Authlib's grants and endpoints, which apply the session rules."""

from ..internals.versions import require_supported

require_supported("Authlib")
