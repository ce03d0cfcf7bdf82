"""Scopes, given as a list or as a space-separated string."""

import re
from collections.abc import Iterable

from .limits import MAX_FIELD_LENGTH

Scopes = str | Iterable[str]

_SCOPE_TOKEN = re.compile(r"[\x21\x23-\x5b\x5d-\x7e]+")  # RFC 6749 3.3


def parse_scopes(scopes: Scopes) -> tuple[str, ...]:
    """Return the distinct scopes, in the order given."""
    if not isinstance(scopes, Iterable):
        raise ValueError("scopes must be a list or a space-separated string")
    names = scopes.split() if isinstance(scopes, str) else list(scopes)
    for name in names:
        if not isinstance(name, str) or not _SCOPE_TOKEN.fullmatch(name):
            raise ValueError("a scope must be printable ASCII with no space, quote or backslash")
    if len(" ".join(names)) > MAX_FIELD_LENGTH:
        raise ValueError(f"scopes must take at most {MAX_FIELD_LENGTH} characters in all")
    return tuple(dict.fromkeys(names))
