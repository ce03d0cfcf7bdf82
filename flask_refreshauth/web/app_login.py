"""For apps with a login of their own: checking a password, and starting a session."""

from flask import Response, after_this_request, current_app, has_request_context

from ..clients.client import StoredClient
from ..common import clock
from ..common.errors import OAuthError, invalid_grant, invalid_proof
from ..common.limits import MAX_IDENTIFIER_LENGTH, MAX_PASSWORD_LENGTH
from ..common.text import is_plain
from ..services import Services
from ..sessions.access_tokens import TokenResponse
from ..sessions.caller import Caller
from ..sessions.granting import grant_scopes
from ..sessions.login import Login
from ..users.identity import Identity
from ..verifying.transport import current_request
from ..verifying.verifier import EXTENSION_KEY
from .callers import describe_caller, prove_key
from .cookies import RefreshCookie


def authenticate(services: Services, username: str, password: str) -> Identity | None:
    is_name = len(username) <= MAX_IDENTIFIER_LENGTH and is_plain(username)
    if not is_name or len(password) > MAX_PASSWORD_LENGTH:
        return None
    address = describe_caller(current_request()).address if has_request_context() else None
    return services.logins.check_password(username, password, None, address)


def issue_tokens(
    services: Services, subject: str, client_id: str, scope: str | None, *, commit: bool
) -> TokenResponse:
    client = services.registry.find(client_id)
    if client is None or client.disabled:
        raise OAuthError("invalid_client", "The client is unknown or disabled.")
    identity = services.users.load(subject)
    if identity is None:
        raise invalid_grant("The identity_loader does not know this subject.")
    scopes = grant_scopes(scope, client, identity)
    login = Login(client, identity, scopes, _caller(client), "app", clock.now())
    tokens = services.logins.start(login, commit=commit)
    if has_request_context():
        _deliver(tokens, services, client)
    return tokens


def _caller(client: StoredClient) -> Caller:
    if has_request_context():
        request = current_request()
        verifier = current_app.extensions[EXTENSION_KEY]
        return describe_caller(request, prove_key(request, client, verifier))
    if client.policy.dpop == "required":
        raise invalid_proof(
            "This client's tokens can be issued only in a request with a DPoP proof."
        )
    return Caller()


def _deliver(tokens: TokenResponse, services: Services, client: StoredClient) -> None:
    cookie = RefreshCookie(current_request(), services.settings, client)
    in_cookie = tokens.pop("refresh_token", None) if client.policy.delivery == "cookie" else None

    @after_this_request
    def finish(response: Response) -> Response:
        response.headers["Cache-Control"] = "no-store"  # RFC 6749 5.1
        if in_cookie is not None:
            cookie.write(response, in_cookie)
        return response
