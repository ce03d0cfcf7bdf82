"""Finding the user on whose behalf a request to one of our routes is made."""

from typing import NamedTuple

from joserfc.util import urlsafe_b64decode

from ..common.errors import OAuthError
from ..common.feed import TAGS_CLAIM
from ..common.limits import MAX_TOKEN_LENGTH
from ..sessions.delegated import DELEGATED
from ..verifying.guard.access_token import AccessToken
from ..verifying.guard.checks import verify_request
from ..verifying.guard.credentials import read_authorization
from ..verifying.tokens.jose import UNREADABLE, read_claims
from ..verifying.transport import current_request


class Owner(NamedTuple):
    subject: str
    session_id: str  # It is empty for a credential that has no session.
    token: AccessToken


def token_owner(
    scope: str | None,
    *,
    needs_session: bool = False,
    max_age: float | None = None,
    second_factor: bool = False,
) -> Owner:
    """Return the user whose token has this scope and meets these conditions, or raise."""
    refuse_delegated_caller()  # This comes first, because a step-up would not help.
    token = verify_request(
        scopes=scope, max_age=max_age, second_factor=second_factor, load_user=False
    )
    if token.subject is None or (needs_session and token.session_id is None):
        raise OAuthError("insufficient_scope", "This route needs the token of a session.", 403)
    return Owner(token.subject, token.session_id or "", token)


def refuse_delegated_caller() -> None:
    """Whoever acts for a user may not manage the account, or get any other credential."""
    if looks_delegated(read_authorization(current_request())[1]):
        description = "A delegated token cannot do this. It needs the user's own login."
        raise OAuthError("insufficient_scope", description, 403, reason="delegated")


def looks_delegated(text: str | None) -> bool:
    """Read a token without verifying it, so use the answer only to do less.

    This works for any audience, needs no query, and does not use up a DPoP proof.
    """
    try:
        payload = (text or "")[:MAX_TOKEN_LENGTH].encode("ascii").split(b".")[1]
        return DELEGATED in read_claims(urlsafe_b64decode(payload))[TAGS_CLAIM]
    except UNREADABLE:
        return False
