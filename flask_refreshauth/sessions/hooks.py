"""The points at which a feature can take part in a session's life."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .login import Login


@dataclass(frozen=True)
class SessionHooks:
    """Each list is empty unless an enabled feature has added to it."""

    # These run before any session starts. Each returns the login, or raises to refuse it.
    before_login: list[Callable[["Login"], "Login"]] = field(default_factory=list)
    # These get the subject and the reason, inside the transaction that revokes the user.
    user_revoked: list[Callable[[str, str], None]] = field(default_factory=list)
    # These get the subject, the old stamp and the new one, inside the transaction of restamp().
    restamped: list[Callable[[str, str | None, str | None], None]] = field(default_factory=list)
