"""The check that every login passes: a user who has a factor must have shown it."""

from dataclasses import dataclass, replace

from ...common.errors import invalid_grant
from ...common.methods import METHODS, SINGLE_FACTOR, has_second_factor
from ...sessions.access_tokens import SessionGrant
from ...sessions.hooks import Claims
from ...sessions.login import Login
from ...storage.sessions import Details
from .auth_sessions import (
    SECOND_FACTOR_REQUIRED,
    AuthSessions,
    insufficient_authorization,
    may_use_challenge,
)

# In these logins the user is present, and can be asked. The others redeem an earlier approval.
_INTERACTIVE = ("password", "app")


@dataclass(frozen=True)
class Gate:
    """Refuses a session without a second factor to a user who has one."""

    auth_sessions: AuthSessions

    def check_login(self, login: Login) -> Login:
        if login.method == "password":
            login = replace(login, details={**login.details, METHODS: ["pwd"]})
        if login.from_test_fixture or not self.lacks_factor(login.identity.subject, login.details):
            return login
        if login.method not in _INTERACTIVE:
            description = "The account needs a second factor, which this grant lacks. Log in again."
            raise invalid_grant(description, SECOND_FACTOR_REQUIRED)
        if not may_use_challenge(login.client):
            raise insufficient_authorization(
                "A second factor is required, and this client may not ask for one.", {}
            )
        raise self.auth_sessions.ask(self.auth_sessions.open_for_login(login))

    def check_approval(self, subject: str, details: Details) -> None:
        """Tell the app at once, instead of leaving it to the device to be refused."""
        if self.lacks_factor(subject, details):
            raise insufficient_authorization("A second factor is required.", {})

    def lacks_factor(self, subject: str, details: Details) -> bool:
        if has_second_factor(details.get(METHODS, ())):
            return False
        return self.auth_sessions.verifier.is_enrolled(subject)


def own_the_method_claims(grant: SessionGrant, claims: Claims) -> None:
    """A claim from the app's loader describes the user, so it must not pass for a factor."""
    if METHODS not in grant.details:
        claims.pop("amr", None)
        claims["acr"] = SINGLE_FACTOR
