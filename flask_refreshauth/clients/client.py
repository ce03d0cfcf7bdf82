"""The description of a client."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any
from urllib.parse import urlsplit

from ..common.policy import Policy
from ..common.values import is_loopback

DEFAULT_GRANT_TYPES = ("password", "refresh_token")

# Only a URL may have "%" or "+". Any other id reads the same whether or not HTTP Basic
# percent-encoded it, and a URL must be encoded there because of its colon.
CLIENT_ID = re.compile(r"[A-Za-z0-9._~:/@-]{1,255}|https://[A-Za-z0-9._~:/@?=&%+,;!$*()-]{1,247}")

# A feature may accept this option for a client with keys, which then counts as public unless it
# signs. It is stored as confidential, so a process that does not know the option demands the key.
ASSERTION_OPTIONAL = "assertion_optional"

_LOOPBACK_WITH_PORT = re.compile(
    r"(http://(?:127\.0\.0\.1|\[::1\]|localhost)):([0-9]{1,5})(?=[/?]|$)"
)


@dataclass(frozen=True, kw_only=True)
class Client:
    """A registered client and its options, as the public calls return it."""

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
    introspect_audience: tuple[str, ...] = ()
    jwks: Mapping[str, Any] | None = field(default=None, hash=False)
    # The options that features add, by name. Those that are not set are left out.
    feature_options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    # This is set only in the result of the call that generated the secret.
    secret: str | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class StoredClient(Client):
    """A client with the internal values that the public calls do not show."""

    secret_hash: str | None = field(repr=False)
    previous_secret_hash: str | None = field(repr=False)
    previous_secret_expires_at: float | None
    # Sessions and tokens carry this value, so replacing it revokes all of them at once.
    generation: str
    longest_access_lifetime: float

    @property
    def omits_assertion(self) -> bool:
        """Whether the client has keys, but is acting as a public client."""
        return self.public and self.secret_hash is not None

    @property
    def has_secret(self) -> bool:
        """A client with keys is stored with a random secret, but cannot authenticate with it."""
        return not self.public and self.jwks is None

    def secret_hashes(self, now: float) -> list[str]:
        """Return the hashes of the secrets with which the client can authenticate."""
        hashes = [self.secret_hash]
        if now < (self.previous_secret_expires_at or 0):
            hashes.append(self.previous_secret_hash)
        return list(filter(None, hashes)) if self.has_secret else []

    def describe(self, secret: str | None = None) -> Client:
        shown = {each.name: getattr(self, each.name) for each in fields(Client)}
        return Client(**{**shown, "secret": secret if self.has_secret else None})

    def allows_redirect(self, uri: str) -> bool:
        """The URI must match exactly, except for the port on loopback (RFC 8252 7.3)."""
        return _without_loopback_port(uri) in map(_without_loopback_port, self.redirect_uris)


def check_client_id(client_id: str) -> None:
    if not CLIENT_ID.fullmatch(client_id):
        raise ValueError(
            "A client id has 1 to 255 letters, digits or any of . _ ~ : / @ -, or is an https URL."
        )


def _without_loopback_port(uri: str) -> str:
    match = _LOOPBACK_WITH_PORT.match(uri)
    return match[1] + uri[match.end() :] if match and int(match[2]) < 2**16 else uri


def is_on_device(redirect_uri: str) -> bool:
    """Return whether the URI leads to a program on the user's device instead of a website."""
    parts = urlsplit(redirect_uri)
    return parts.scheme != "https" or is_loopback(parts.hostname)
