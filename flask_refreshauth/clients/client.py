"""What a client is, and which options make sense together."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any
from urllib.parse import urlsplit

from ..common import values
from ..common.policy import POLICY_CHECKS, Policy, resolve_policy
from ..common.scopes import parse_scopes

GRANT_TYPES = ("authorization_code", "client_credentials", "password", "refresh_token")
DEFAULT_GRANT_TYPES = ("password", "refresh_token")

# No "%" or "+", so an id reads the same whether or not HTTP Basic had it percent-encoded.
CLIENT_ID = re.compile(r"[A-Za-z0-9._~:/@-]{1,255}")

_SCRIPT_SCHEMES = ("javascript", "data", "vbscript", "file", "blob")
_LOOPBACK_WITH_PORT = re.compile(r"(http://(?:127\.0\.0\.1|\[::1\])):([0-9]{1,5})(?=[/?]|$)")
_MAX_LIST_LENGTH = 16_000  # three such lists, with the scopes, fit MySQL's TEXT


@dataclass(frozen=True, kw_only=True)
class Client:
    client_id: str
    public: bool
    disabled: bool
    policy: Policy
    scopes: tuple[str, ...] = ()
    grant_types: tuple[str, ...] = DEFAULT_GRANT_TYPES
    name: str | None = None
    audience: tuple[str, ...] = ()
    redirect_uris: tuple[str, ...] = ()
    allowed_origins: tuple[str, ...] = ()
    first_party: bool = False
    introspect: bool = False
    secret: str | None = field(default=None, repr=False)  # only in the call that generated it


@dataclass(frozen=True, kw_only=True)
class StoredClient(Client):
    """With what the rules need and callers of the API do not."""

    secret_hash: str | None = field(repr=False)
    previous_secret_hash: str | None = field(repr=False)
    previous_secret_expires_at: float | None
    # Sessions and tokens carry it. Replacing it revokes them all at once.
    generation: str
    longest_access_lifetime: float

    def describe(self, secret: str | None = None) -> Client:
        shown = {each.name: getattr(self, each.name) for each in fields(Client)}
        return Client(**{**shown, "secret": secret})

    def allows_redirect(self, uri: str) -> bool:
        """An exact match, but for the port of a loopback address (RFC 8252 7.3)."""
        return _without_loopback_port(uri) in map(_without_loopback_port, self.redirect_uris)


def _without_loopback_port(uri: str) -> str:
    match = _LOOPBACK_WITH_PORT.match(uri)
    return match[1] + uri[match.end() :] if match and int(match[2]) < 2**16 else uri


def _protected_url(value: object) -> str:
    parts = values.url(value)
    if parts.scheme == "http" and not values.is_loopback(parts.hostname):
        raise ValueError("must use https, except on loopback")
    if parts.scheme in _SCRIPT_SCHEMES:
        raise ValueError(f"must not use the {parts.scheme} scheme")
    return str(value)


def _origin(value: object) -> str:
    """Written the way a browser sends it."""
    parts = urlsplit(_protected_url(value))
    if not parts.hostname or parts.path not in ("", "/") or parts.query:
        raise ValueError("must be origins with no path, such as https://app.example.com")
    default_port = {"http": ":80", "https": ":443"}.get(parts.scheme, "")
    return f"{parts.scheme}://{parts.netloc.lower().removesuffix(default_port)}"


def _short_list(check_one: values.Check) -> values.Check:
    def check(value: object) -> tuple[str, ...]:
        items = values.several(check_one)(value)
        if len(ascii(items)) > _MAX_LIST_LENGTH:
            raise ValueError(f"must take at most {_MAX_LIST_LENGTH} characters in all")
        return items

    return check


def _grant_types(value: object) -> tuple[str, ...]:
    names = value.split() if isinstance(value, str) else value
    return values.several(values.one_of(*GRANT_TYPES))(names)


OPTION_CHECKS: dict[str, values.Check] = {
    "scopes": parse_scopes,
    "grant_types": _grant_types,
    "name": values.text,
    "audience": _short_list(values.text),
    "redirect_uris": _short_list(_protected_url),
    "allowed_origins": _short_list(_origin),
    "first_party": values.flag,
    "introspect": values.flag,
    **POLICY_CHECKS,
}


def as_fields(options: Mapping[str, Any], app_wide: Mapping[str, Any]) -> dict[str, Any]:
    """Stored options as arguments for Client."""
    own_policy = {name: value for name, value in options.items() if name in POLICY_CHECKS}
    others = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in options.items()
        if name in OPTION_CHECKS and name not in POLICY_CHECKS
    }
    return {**others, "policy": resolve_policy(app_wide, own_policy)}


def find_conflict(client: Client) -> str | None:
    policy = client.policy
    if client.public and "client_credentials" in client.grant_types:
        return "A public client has no secret, so it cannot use client_credentials."
    if client.public and client.introspect:
        return "A public client has no secret, so it cannot be allowed to introspect."
    if client.public and policy.rotation == "reuse" and policy.dpop != "required":
        return "rotation='reuse' needs a confidential client, or dpop='required'."
    if "authorization_code" in client.grant_types and not client.redirect_uris:
        return "The authorization_code grant needs redirect_uris."
    if policy.delivery == "cookie" and not client.allowed_origins:
        return "delivery='cookie' needs allowed_origins: the origins of the pages that log in."
    return None
