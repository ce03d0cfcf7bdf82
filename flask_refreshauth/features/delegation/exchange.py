"""Token exchange (RFC 8693): a service trades a user's access token for one of its own."""

import json
from typing import Any

from authlib.oauth2 import rfc6749

from ...feature import OAuthError, clock, invalid_request
from ...feature.core import (
    ACTOR,
    INHERITED_TAGS,
    PARENT,
    PRIOR_ACTOR,
    RESOURCES,
    Caller,
    Client,
    Details,
    Hooks,
    Identity,
    Login,
    SessionRow,
    VerifiedToken,
    grant_scopes,
    still_allowed,
)
from ...feature.grants import Grant
from .issuer import MAX_LIFETIME, Delegator, client_as_actor

GRANT_TYPE = "urn:ietf:params:oauth:grant-type:token-exchange"
EXCHANGE_FROM = "exchange_from"  # the client option: the audiences whose tokens it may exchange

_ACCESS_TOKEN = "urn:ietf:params:oauth:token-type:access_token"
_TOKEN_TYPES = (_ACCESS_TOKEN, "urn:ietf:params:oauth:token-type:jwt")
_MAX_ACTORS = 5
_EXCHANGES_PER_HOUR = 1000  # for one user at one client; each exchange stores a session


class ExchangeRules(Hooks):
    def find_client_conflict(self, client: Client) -> str | None:
        if client.public and GRANT_TYPE in client.grant_types:
            return "A public client has no secret, so it cannot use token_exchange."
        return None


class TokenExchangeGrant(Grant, rfc6749.TokenEndpointMixin):
    """Authlib has no such grant, so this one is built on its base class."""

    GRANT_TYPE = GRANT_TYPE
    PARAMETERS = (
        "subject_token",
        "subject_token_type",
        "requested_token_type",
        "actor_token",
        "scope",
    )
    CALLBACKS = ("identity_loader",)
    SHORT_NAME = "token_exchange"

    state: Delegator

    def validate_token_request(self) -> None:
        client, form = self.stored_client, self.request.form
        # A client that may sign or not counts as public in a request that it has not signed.
        if client.public or GRANT_TYPE not in client.grant_types:
            raise OAuthError("unauthorized_client", "This client may not exchange tokens.")
        if "subject_token" not in form:
            raise invalid_request("Missing 'subject_token' in request.")
        if form.get("subject_token_type") not in _TOKEN_TYPES:
            raise invalid_request(f"The subject_token_type must be {_ACCESS_TOKEN}.")
        if form.get("requested_token_type", _ACCESS_TOKEN) not in _TOKEN_TYPES:
            raise invalid_request(f"The requested_token_type must be {_ACCESS_TOKEN}.")
        if "actor_token" in form:
            raise invalid_request("The client itself is the actor, so send no 'actor_token'.")

    def issue_tokens(self) -> dict[str, Any]:
        try:
            tokens = self._exchange()
        except OAuthError as error:
            if error.error not in ("invalid_token", "invalid_grant"):
                raise
            # RFC 8693 2.2.2 has this one error for a subject token that is not acceptable.
            raise invalid_request(error.description, reason=error.reason) from None
        tokens["issued_token_type"] = self.request.form.get("requested_token_type", _ACCESS_TOKEN)
        return tokens

    def _exchange(self) -> dict[str, Any]:
        core, client = self.state.core, self.stored_client
        token = self._subject_token()
        session, identity = self._session_of(token)
        details = self._details(token, session)
        held = Identity(identity.subject, scopes=still_allowed(token.scopes, client, identity))
        login = Login(
            client,
            identity,
            grant_scopes(self.request.payload.scope, client, held),
            self._caller(details),
            "token_exchange",
            None,
            details,
            token_expires_by=int(min(token.expires_at, clock.now() + MAX_LIFETIME)),
        )
        cause = f"A client may exchange a user's tokens {_EXCHANGES_PER_HOUR} times in an hour."
        name = ("exchanges", client.client_id, identity.subject)
        rate = core.limits.rate(_EXCHANGES_PER_HOUR, 3600, cause, *name)
        return core.sessions.start(login, claim=lambda session_id: core.limits.spend(rate))

    def _subject_token(self) -> VerifiedToken:
        core, client = self.state.core, self.stored_client
        token = core.tokens.verify(self.request.form["subject_token"])
        if token.expires_at <= clock.now():  # The leeway is for other hosts' clocks.
            raise invalid_request("The access token has expired.", reason="expired")
        own = (core.settings.audience, *(resource.url for resource in core.tokens.resources))
        if set(client.feature_options.get(EXCHANGE_FROM, own)).isdisjoint(token.audience):
            description = f"The subject_token's audience is not in the client's {EXCHANGE_FROM}."
            raise invalid_request(description, reason="wrong_audience")
        if token.key_thumbprint not in (None, self.caller.key_thumbprint):
            raise invalid_request("The subject_token is bound to a DPoP key. Send a proof by it.")
        return token

    def _session_of(self, token: VerifiedToken) -> tuple[SessionRow, Identity]:
        core = self.state.core
        if token.session_id is None:
            raise invalid_request("The subject_token must be the access token of a user's session.")
        session = core.sessions.get(token.session_id)
        identity = None if session is None else core.users.of_session(session)
        if session is None or identity is None:
            raise invalid_request("The subject_token's session has ended.", reason="revoked")
        return session, identity

    def _caller(self, details: Details) -> Caller:
        """Honour ``audience`` like ``resource``. Nothing else, such as the tenant, may change."""
        caller, call = self.caller, self.state.core.current_call()
        for name, value in caller.requested.items():
            if name != RESOURCES and details.get(name) != value:
                raise invalid_request(f"An exchange cannot change the {name}.")
        targets = call.resources_in(self.stored_client, "resource", "audience") if call else {}
        return caller._replace(requested=targets)

    def _details(self, token: VerifiedToken, session: SessionRow) -> dict[str, Any]:
        core, claims = self.state.core, json.loads(token.payload)
        original = core.sessions.details_of(session)
        # The tenant is the token's, since this worker may not know yet that the session has moved.
        details = dict(core.tokens.details_of(claims))
        if "claims" in original:
            details["claims"] = original["claims"]
        details[ACTOR] = client_as_actor(self.stored_client)
        details.update({PARENT: session.id, INHERITED_TAGS: token.tags})
        if ACTOR in original:
            details[PRIOR_ACTOR] = act = claims["act"]
            if _count_actors(act) >= _MAX_ACTORS:
                raise invalid_request(f"A token may have at most {_MAX_ACTORS} actors.")
        return details


def _count_actors(act: dict[str, Any]) -> int:
    return 1 + _count_actors(act["act"]) if "act" in act else 1
