"""The authorization challenge endpoint (draft-ietf-oauth-first-party-apps-04)."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from flask import Request, Response

from ...clients.client import StoredClient
from ...common import clock
from ...common.errors import OAuthError, invalid_grant, invalid_request
from ...common.limits import MAX_TOKEN_LENGTH
from ...common.methods import METHODS
from ...grants.server import Server
from ...sessions.caller import Caller
from ...sessions.login import Login
from ...sessions.scopes import grant_scopes, still_allowed
from ...users.identity import Identity
from ...users.throttle import network_of
from ...verifying.responses import json_response
from ...web.callers import authenticate_client, identify_caller
from ...web.credentials import CLIENT_PARAMETERS
from ...web.decoding import body_pairs
from ...web.delivery import delivery_for
from ...web.parameters import read_body
from ..authorization_code.codes import AuthorizationCodes, new_code
from ..authorization_code.hooks import Authorization
from ..authorization_code.validation import validate
from .auth_session_store import AuthSession
from .auth_sessions import AuthSessions, Opened, may_use_challenge, recheck_password
from .browser import demands_second_factor
from .methods import Answer, Proof
from .step_up import StepUp, no_factor_enrolled
from .verifier import read_answer

_CREDENTIALS = CLIENT_PARAMETERS | {"auth_session", "username", "password"}
_AUTHORIZATION = ("response_type", "scope", "code_challenge", "code_challenge_method")

Body = Mapping[str, object]


@dataclass(frozen=True)
class ChallengeEndpoint:
    """Turns a password, a factor, or both into an authorization code, without a browser."""

    server: Server
    auth_sessions: AuthSessions
    codes: AuthorizationCodes
    step_up: StepUp

    def respond(self, request: Request) -> Body:
        parameters = read_body(request, _CREDENTIALS)
        client, caller = self._identify(request, parameters)
        answer, access_token = read_answer(request), _read_access_token(request)
        if "auth_session" in parameters and "username" not in parameters:
            opened = self.auth_sessions.find(parameters["auth_session"])
            self.auth_sessions.check_owner(opened.row, client, caller)
        elif access_token is not None:
            opened = self.step_up.open(access_token, client, caller)
        elif "username" in parameters or "password" in parameters:
            asked = self._read_authorization(request, client)
            login = self._check_password(parameters, asked, caller)
            if not self.auth_sessions.verifier.is_enrolled(login.identity.subject):
                return self._finish_with_password(login, asked)
            code_challenge = asked.parameters.get("code_challenge")
            opened = self.auth_sessions.open_for_login(login, code_challenge)
        else:
            opened = self._open_without_user(request, client, caller, answer)
        if answer is None:
            raise self.auth_sessions.ask(opened)
        identity, proof = self.auth_sessions.verify(opened, answer, caller)
        if opened.row.session_id is not None:
            return self.step_up.finish(opened.row, proof)
        return self._finish_with_factor(opened.row, client, caller, identity, proof)

    def _identify(
        self, request: Request, parameters: dict[str, str]
    ) -> tuple[StoredClient, Caller]:
        services = self.server.services
        names_client = parameters.keys() & CLIENT_PARAMETERS or "Authorization" in request.headers
        if "auth_session" in parameters and not names_client:  # The draft lets it be left out.
            row = self.auth_sessions.find(parameters["auth_session"]).row
            parameters = {**parameters, "client_id": str(row.client_id)}
        client = authenticate_client(request, parameters, services)
        if not may_use_challenge(client):
            raise OAuthError(
                "unauthorized_client",
                "Only first_party clients and those with the password grant may use this route.",
            )
        delivery_for(request, services, client).check_origin()
        return client, identify_caller(request, client, self.server.verifier)

    def _read_authorization(self, request: Request, client: StoredClient) -> Authorization:
        """The request is checked like one to /authorize, so that OpenID's nonce works here too."""
        hooks = self.codes.hooks
        parameters = read_body(request, (*_AUTHORIZATION, *hooks.parameters))
        asked = Authorization(client, parameters, "", parameters.get("scope"), needs_pkce=False)
        validate(asked, hooks)
        return asked

    def _check_password(
        self, parameters: Mapping[str, str], asked: Authorization, caller: Caller
    ) -> Login:
        services, client = self.server.services, asked.client
        # A first_party client may be here although the app has only a login page.
        if services.users.user_authenticator is None and "password" not in client.grant_types:
            raise invalid_request("This server takes no passwords: it has no user_authenticator.")
        if "username" not in parameters or "password" not in parameters:
            raise invalid_request("Send both 'username' and 'password'.")
        username, password = parameters["username"], parameters["password"]
        identity = services.passwords.authenticate(
            username, password, client.client_id, caller.address
        )
        if identity is None:
            raise invalid_grant("The username or password is wrong.")
        return Login(
            client,
            identity,
            grant_scopes(asked.scope, client, identity),
            caller,
            "password",
            clock.now(),
            {**asked.details, METHODS: ["pwd"]},
            check_password_again=lambda: services.users.authenticate(username, password),
        )

    def _open_without_user(
        self, request: Request, client: StoredClient, caller: Caller, answer: Answer | None
    ) -> Opened:
        if answer is not None:
            raise invalid_request(f"Send the 'auth_session' together with '{answer.method}'.")
        if not self.auth_sessions.verifier.can_identify_users():
            raise invalid_request("Send 'username' and 'password', or an 'auth_session'.")
        asked, throttle = self._read_authorization(request, client), self.server.services.throttle
        origin = throttle.limit(0, "challenge origin", client.client_id, network_of(caller.address))
        return self.auth_sessions.open(
            client,
            caller,
            None,
            scope=asked.scope,
            details=json.dumps(asked.details),
            code_challenge=asked.parameters.get("code_challenge"),
            origin_hash=origin.counter_id,
        )

    def _finish_with_password(self, login: Login, asked: Authorization) -> Body:
        if demands_second_factor(asked):
            raise no_factor_enrolled()
        body = self._issue_code(login, asked.parameters.get("code_challenge"))
        recheck_password(self.server.services, login)
        return body

    def _finish_with_factor(
        self,
        row: AuthSession,
        client: StoredClient,
        caller: Caller,
        identity: Identity,
        proof: Proof,
    ) -> Body:
        if row.subject is None:
            scopes = grant_scopes(row.scope, client, identity)
        else:
            scopes = still_allowed((row.scope or "").split(), client, identity)
        details = json.loads(row.details)
        details[METHODS] = proof.added_to(details.get(METHODS, ()))
        login = Login(client, identity, scopes, caller, "challenge", clock.now(), details)
        # The code is stored first. A revocation then finds either the code or the auth session.
        body = self._issue_code(login, row.code_challenge)
        database = self.server.services.database
        database.transaction(lambda: self.auth_sessions.close(row, proof))
        return body

    def _issue_code(self, login: Login, code_challenge: str | None) -> Body:
        code = new_code()
        self.codes.save(code, login, None, code_challenge or "")
        return {"authorization_code": code}


def challenge(endpoint: ChallengeEndpoint, request: Request, server: Server) -> Response:
    return json_response(endpoint.respond(request))


def _read_access_token(request: Request) -> str | None:
    """A token may be longer than ``read_body`` allows an ordinary parameter to be."""
    sent = [value for name, value in body_pairs(request) if name == "access_token" and value]
    if not sent:
        return None
    if len(sent) > 1 or not isinstance(sent[0], str) or len(sent[0]) > MAX_TOKEN_LENGTH:
        raise invalid_request("The parameter 'access_token' must be one access token.")
    return sent[0].strip()
