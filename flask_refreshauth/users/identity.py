"""The app's users, as its callbacks describe them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from uuid import UUID

from ..common.errors import ConfigurationError
from ..common.hashing import sha256_hex
from ..common.limits import MAX_IDENTIFIER_LENGTH
from ..common.scopes import Scopes, parse_scopes
from ..common.text import is_plain

Subject = str | int | UUID
BrowserUser = Subject | tuple[Subject, datetime | float | None] | None


def subject_text(subject: Subject) -> str:
    if isinstance(subject, bool) or not isinstance(subject, Subject):
        raise TypeError(f"A subject is a str, int or UUID, not {type(subject).__name__}.")
    text = str(subject)
    if not 0 < len(text) <= MAX_IDENTIFIER_LENGTH or not is_plain(text):
        raise ValueError(
            f"A subject has 1 to {MAX_IDENTIFIER_LENGTH} characters and no control characters."
        )
    return text


def subject_hash(subject: str) -> str:
    return sha256_hex(subject)


@dataclass(frozen=True, init=False)
class Identity:
    """A user at this moment.

    ``claims`` go into access tokens. ``scopes`` caps what the user may be granted; None leaves
    it to the client. When ``stamp`` changes, each session ends at its next refresh.
    """

    subject: str
    claims: Mapping[str, Any]
    scopes: tuple[str, ...] | None
    stamp: str | None = field(repr=False)

    def __init__(
        self,
        subject: Subject,
        claims: Mapping[str, Any] | None = None,
        scopes: Scopes | None = None,
        stamp: str | bytes | None = None,
    ) -> None:
        if isinstance(stamp, bytes):  # as Flask-Bcrypt returns its hashes
            stamp = stamp.decode("latin-1")
        if stamp is not None and not isinstance(stamp, str):
            raise TypeError(f"A stamp is a string, not {type(stamp).__name__}.")
        object.__setattr__(self, "subject", subject_text(subject))
        object.__setattr__(self, "claims", dict(claims or {}))
        object.__setattr__(self, "scopes", None if scopes is None else parse_scopes(scopes))
        object.__setattr__(self, "stamp", stamp)


def stamp_hash(identity: Identity, row_id: str) -> str | None:
    return None if identity.stamp is None else sha256_hex(f"{row_id}:{identity.stamp}")


class UserCallbacks:
    """The app's callbacks, with their answers checked."""

    def __init__(self) -> None:
        self.user_authenticator: Callable[[str, str], Identity | None] | None = None
        self.identity_loader: Callable[[str], Identity | None] | None = None
        self.browser_user_loader: Callable[[], BrowserUser] | None = None

    def require(self, name: str) -> Callable[..., Any]:
        callback: Callable[..., Any] | None = getattr(self, name)
        if callback is None:
            raise ConfigurationError(f"No {name} is registered. Decorate one with @auth.{name}.")
        return callback

    def authenticate(self, username: str, password: str) -> Identity | None:
        return self._ask("user_authenticator", username, password)

    def load(self, subject: str) -> Identity | None:
        identity = self._ask("identity_loader", subject)
        # A loader that matches loosely must not move a session to another user.
        return identity if identity is not None and identity.subject == subject else None

    def load_unchanged(
        self, subject: str, row_id: str, stored_stamp: str | None
    ) -> Identity | None:
        """None if the user is gone, or has another stamp than the one stored in that row."""
        identity = self.load(subject)
        return identity if identity and stamp_hash(identity, row_id) == stored_stamp else None

    def in_browser(self) -> tuple[str, float | None] | None:
        """Who is logged in to the app's own pages, and since when, if the app says."""
        answer = self.require("browser_user_loader")()
        if answer is None:
            return None
        subject, since = answer if isinstance(answer, tuple) else (answer, None)
        if isinstance(since, datetime) and since.tzinfo is None:
            raise ConfigurationError("The browser_user_loader's login time needs a time zone.")
        return subject_text(subject), since.timestamp() if isinstance(since, datetime) else since

    def _ask(self, name: str, *arguments: str) -> Identity | None:
        answer = self.require(name)(*arguments)
        if answer is not None and not isinstance(answer, Identity):
            raise ConfigurationError(
                f"The {name} must return an Identity or None, not {type(answer).__name__}."
            )
        return answer
