"""How a user was authenticated: the ``amr`` claim (RFC 8176) and the ``acr`` claim."""

from collections.abc import Collection

from . import values

METHODS = "methods"  # the key in a session's details
SINGLE_FACTOR, MULTI_FACTOR = "sfa", "mfa"  # the values of acr

_KNOWLEDGE = frozenset(("pwd", "pin", "kba"))
_MAX_METHODS, _MAX_LENGTH = 10, 32


def check_methods(value: object) -> list[str]:
    methods = values.several(values.text)(value.split() if isinstance(value, str) else value)
    if not 0 < len(methods) <= _MAX_METHODS or max(map(len, methods)) > _MAX_LENGTH:
        raise ValueError(f'must be 1 to {_MAX_METHODS} short names, such as ["pwd", "otp"]')
    return list(methods)


def has_second_factor(methods: Collection[str]) -> bool:
    """Two methods count as two factors, unless both are something that the user knows."""
    return "mfa" in methods or (len(set(methods)) > 1 and not _KNOWLEDGE.issuperset(methods))


def method_claims(methods: Collection[str]) -> dict[str, object]:
    level = MULTI_FACTOR if has_second_factor(methods) else SINGLE_FACTOR
    return {"amr": list(methods), "acr": level}
