"""The description of a user that the app's callbacks return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from ..common.hashing import sha256_hex
from ..common.limits import MAX_IDENTIFIER_LENGTH
from ..common.scopes import Scopes, parse_scopes
from ..common.text import is_plain

Subject = str | int | UUID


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
    """Describes a user as they are now. The app's callbacks return one.

    :param subject: The user's id, as a string, int or UUID. Never give it to a second user.
    :param claims: Values for the access token. They may be anything that Flask's JSON accepts.
    :param scopes: The most that this user may be granted. None leaves the limit to the client.
    :param stamp: A string that changes when the user's sessions must end, such as the password
        hash. After a change, each session ends at its next refresh.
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
        object.__setattr__(self, "subject", subject_text(subject))
        object.__setattr__(self, "claims", dict(claims or {}))
        object.__setattr__(self, "scopes", None if scopes is None else parse_scopes(scopes))
        object.__setattr__(self, "stamp", stamp_text(stamp))


def stamp_text(stamp: str | bytes | None) -> str | None:
    if isinstance(stamp, bytes):  # Flask-Bcrypt returns its hashes as bytes.
        return stamp.decode("latin-1")
    if stamp is not None and not isinstance(stamp, str):
        raise TypeError(f"A stamp is a string, not {type(stamp).__name__}.")
    return stamp


def stamp_hash(stamp: str | None, row_id: str) -> str | None:
    """Return the form in which a session or a pending grant stores the user's stamp."""
    return None if stamp is None else sha256_hex(f"{row_id}:{stamp}")
