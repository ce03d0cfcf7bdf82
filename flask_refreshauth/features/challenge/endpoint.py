"""The authorization challenge endpoint (draft-ietf-oauth-first-party-apps-04)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...feature import OAuthError, invalid_request
from ...feature.core import Caller, Core, Hooks, Login, StoredClient
from ...feature.grants import AUTHORIZATION_RESTRICTIONS
from ...feature.storage import Pending, ShortLived
from ...feature.web import Call
from ..authorization_code.codes import AuthorizationCodes
from ..authorization_code.hooks import Authorization
from ..authorization_code.validation import PKCE_PARAMETERS, validate

Body = Mapping[str, object]


class Attempt(NamedTuple):
    """One request by a client that may use the endpoint."""

    call: Call
    client: StoredClient
    caller: Caller

    def check_no_new_restriction(self, row: Pending) -> None:
        """Only the first request of a login can restrict it. A later one may repeat that."""
        challenge = row.data.get("code_challenge")
        if self.call.body("code_challenge").get("code_challenge", challenge) != challenge:
            raise invalid_request("Send the 'code_challenge' in the first request of a login.")
        for name, value in self.caller.requested.items():
            if row.details.get(name) != value:
                raise invalid_request(f"Only the first request of a login can choose its {name}.")


def may_use_challenge(client: StoredClient) -> bool:
    """Other clients must never see a user's password or codes."""
    return client.first_party or "password" in client.grant_types


def invalid_session() -> OAuthError:
    description = "The auth_session is unknown, expired, used, revoked, or another client's."
    return OAuthError("invalid_session", description)


def insufficient_authorization(description: str, fields: Body, reason: str) -> OAuthError:
    """Return the refusal with which the endpoint asks its next question."""
    return OAuthError("insufficient_authorization", description, 403, reason=reason, extra=fields)


@dataclass(frozen=True)
class ChallengeEndpoint(Hooks):
    """Turns the answers of one login into an authorization code. It knows only passwords itself."""

    core: Core
    codes: AuthorizationCodes
    # The ways to begin, by the parameter that selects each. None is for a request that has none.
    beginnings: dict[str | None, Callable[[Attempt], Body]] = field(default_factory=dict)
    # The ways to continue, by the store of their auth_session. Each also gets its text and row.
    continuations: dict[ShortLived, Callable[[Attempt, str, Pending], Body]] = field(
        default_factory=dict
    )
    # These get a login whose first factor is known, and the parameters of its first request. Each
    # may ask for more by raising, or finish the login itself.
    further_steps: list[Callable[[Attempt, Login, Mapping[str, str]], Body | None]] = field(
        default_factory=list
    )

    def respond(self, call: Call) -> Body:
        selectors = [name for name in self.beginnings if name is not None]
        sent = call.body("auth_session", "username", "password", *selectors)
        text = None if "username" in sent else sent.get("auth_session")
        store, row = self._find(text) if text else (None, None)
        client = call.client(row.client_id if row else None)  # The draft lets it be left out.
        if not may_use_challenge(client):
            raise OAuthError(
                "unauthorized_client",
                "Only first_party clients and those with the password grant may use this route.",
            )
        call.check_origin(client)
        attempt = Attempt(call, client, call.caller(client, *AUTHORIZATION_RESTRICTIONS))
        if text is not None:
            if store is None or row is None or not row.is_for(client):
                raise invalid_session()
            row.check_key(client, attempt.caller)
            attempt.check_no_new_restriction(row)
            return self.continuations[store](attempt, text, row)
        selector = next((name for name in selectors if name in sent), None)
        if selector is None and sent.keys() & {"username", "password"}:
            return self._begin_with_password(attempt, sent)
        if selector not in self.beginnings:
            raise invalid_request("Send 'username' and 'password', or an 'auth_session'.")
        return self.beginnings[selector](attempt)

    def read_authorization(self, attempt: Attempt) -> Authorization:
        """The request is checked like one to /authorize, so that OpenID's nonce works here too."""
        call, client, hooks = attempt.call, attempt.client, self.codes.hooks
        parameters = call.body("response_type", "scope", *PKCE_PARAMETERS, *hooks.parameters)
        asked = Authorization(client, parameters, "", parameters.get("scope"), needs_pkce=False)
        validate(self.core, asked, hooks)
        asked.details.update(call.requested_details(client, attempt.caller))
        return asked

    def finish(self, attempt: Attempt, login: Login, parameters: Mapping[str, str]) -> Body:
        """Answer with a code, unless the user must show more. ``parameters`` began the login."""
        for step in self.further_steps:
            if (body := step(attempt, login, parameters)) is not None:
                return body
        body = self.issue_code(login, parameters.get("code_challenge"))
        self.core.users.recheck_password(login)
        return body

    def issue_code(self, login: Login, code_challenge: str | None) -> Body:
        return {"authorization_code": self.codes.issue(login, None, code_challenge)}

    def change_metadata(self, document: dict[str, Any]) -> None:
        document["authorization_challenge_endpoint"] = self.core.settings.route_url("/challenge")

    def _find(self, text: str) -> tuple[ShortLived, Pending]:
        for store in self.continuations:
            if text.startswith(store.prefix):
                row = self.core.db.read(lambda store=store: store.look_up(text))  # type: ignore[misc]
                if row is not None:
                    return store, row
        raise invalid_session()

    def _begin_with_password(self, attempt: Attempt, sent: Mapping[str, str]) -> Body:
        asked, users, client = self.read_authorization(attempt), self.core.users, attempt.client
        # A first_party client may be here although the app has only a login page.
        if not users.has_callback("user_authenticator") and "password" not in client.grant_types:
            raise invalid_request("This server takes no passwords: it has no user_authenticator.")
        if "username" not in sent or "password" not in sent:
            raise invalid_request("Send both 'username' and 'password'.")
        login = users.check_password(
            sent["username"], sent["password"], client, attempt.caller, asked.scope
        )
        login = replace(login, details={**asked.details, **login.details})
        return self.finish(attempt, login, asked.parameters)
