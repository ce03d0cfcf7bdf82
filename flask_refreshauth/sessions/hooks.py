"""The points at which a feature can take part in a session's life."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..clients.client import StoredClient
from .caller import Caller

if TYPE_CHECKING:
    from .access_tokens import SessionGrant, TokenResponse
    from .login import Login

Claims = dict[str, Any]


@dataclass(frozen=True)
class SessionHooks:
    """Each list is empty unless an enabled feature has added to it."""

    # These run before any session starts. Each returns the login, or raises to refuse it.
    before_login: list[Callable[["Login"], "Login"]] = field(default_factory=list)
    # These get the subject and the details when the app approves a grant itself. They may raise.
    before_approval: list[Callable[[str, Mapping[str, Any]], None]] = field(default_factory=list)
    # These get the subject and the reason, inside the transaction that revokes the user.
    user_revoked: list[Callable[[str, str], None]] = field(default_factory=list)
    # These get the subject, the old stamp and the new one, inside the transaction of restamp().
    restamped: list[Callable[[str, str | None, str | None], None]] = field(default_factory=list)
    # These get the subject, inside the transaction of expire_claims().
    claims_expired: list[Callable[[str], None]] = field(default_factory=list)
    # These may change the claims of an access token before it is signed, or raise to refuse it.
    session_claims: list[Callable[["SessionGrant", Claims], None]] = field(default_factory=list)
    client_claims: list[Callable[[StoredClient, Caller, Claims], None]] = field(
        default_factory=list
    )
    # These may add fields to a session's token response. It may still be discarded afterwards.
    token_response: list[Callable[["SessionGrant", "TokenResponse"], None]] = field(
        default_factory=list
    )
    # These get the subject and the client id, inside the transaction that disconnects that client.
    disconnected: list[Callable[[str, str], None]] = field(default_factory=list)
