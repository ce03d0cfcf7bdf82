"""The browser's part of the authorization code flow (RFC 6749 4.1.1)."""

from collections.abc import Sequence
from urllib.parse import parse_qsl, urlsplit

from authlib.oauth2 import OAuth2Error
from flask import Request, Response

from ...common import clock
from ...common.errors import OAuthError
from ...grants import base
from ...grants.server import Server, from_authlib
from ...sessions.caller import Caller
from ...sessions.login import BrowserUser, Login
from ...sessions.scopes import grant_scopes, still_allowed
from ...web.browser_login import path_of_this_page, redirect_to_login, run_browser_steps
from ...web.forms import form_token, read_form_token
from ...web.pages import redirect, render_page
from ...web.parameters import read_body, read_query
from .codes import AuthorizationCodes
from .grant import AUTHORIZATION_PARAMETERS, AuthorizationCodeGrant
from .hooks import Authorization


def authorize(codes: AuthorizationCodes, request: Request, server: Server) -> Response:
    parameters = read_query(request, AUTHORIZATION_PARAMETERS)
    if "client_id" in parameters:
        for hook in codes.hooks.before_client_lookup:
            hook(request, parameters["client_id"])
    try:
        grant = server.get_consent_grant(base.Request(parameters))
    except OAuth2Error as error:
        # An error goes only to a registered URI (RFC 6749 4.1.2.1), and only for a user who is
        # logged in, or this route would be an open redirect (RFC 9700 4.11.2).
        if not error.redirect_uri or server.services.users.in_browser() is None:
            raise from_authlib(error) from None
        return _refuse(server, error.redirect_uri, error.state, from_authlib(error))
    return _decide(request, server, grant)


def _decide(request: Request, server: Server, grant: AuthorizationCodeGrant) -> Response:
    users, client, parameters = server.services.users, grant.stored_client, grant.request.form
    redirect_uri, state = str(grant.redirect_uri), parameters.get("state")
    user = users.in_browser()
    if user is None:
        return _to_login(request, server)
    subject, authenticated_at = user
    if request.method != "POST" and _is_too_old(authenticated_at, parameters.get("max_age")):
        return _to_login(request, server, prompt="login")
    hooks = grant.state.hooks
    asked = Authorization(client, parameters, redirect_uri, parameters.get("scope"))
    try:
        identity = users.load(subject)
        if identity is None:
            raise OAuthError("access_denied", "The account cannot be given tokens.")
        for on_request in hooks.on_request:
            on_request(request, asked)
        scopes = grant_scopes(asked.scope, client, identity)
    except OAuthError as error:
        return _refuse(server, redirect_uri, state, error)
    here = path_of_this_page(request, server.services.settings, without=["max_age"])
    passed = run_browser_steps(server, BrowserUser(identity, authenticated_at), here)
    if not isinstance(passed, BrowserUser):
        return passed
    if request.method == "POST":
        form = read_body(request, ("consent_token", "decision"))
        shown = read_form_token(form.get("consent_token"), _consent_context(asked, subject))
        if form.get("decision") != "allow":
            return _refuse(server, redirect_uri, state, OAuthError("access_denied", "Denied."))
        scopes = still_allowed(shown, client, identity)
        for on_consent in hooks.on_consent:
            on_consent(asked, subject, scopes)
    elif not client.first_party and not any(
        has_consented(asked, subject, scopes) for has_consented in hooks.has_consented
    ):
        return _consent_page(asked, subject, scopes)
    key_thumbprint = None if client.policy.dpop == "off" else parameters.get("dpop_jkt")
    caller = Caller(key_thumbprint=key_thumbprint)
    details = {**asked.details, **passed.details}
    login = Login(
        client, identity, scopes, caller, "authorization_code", passed.authenticated_at, details
    )
    # Authlib would normalize the redirect URI, so we let it build only the query.
    _, _, headers = grant.create_authorization_response("", login)
    answer = parse_qsl(dict(headers)["Location"].removeprefix("?"))
    return _back_to_client(server, redirect_uri, dict(answer))


def _consent_page(asked: Authorization, subject: str, scopes: Sequence[str]) -> Response:
    destination = urlsplit(asked.redirect_uri)
    return render_page(
        "consent",
        client=asked.client.describe(),
        subject=subject,
        scopes=scopes,
        warnings=asked.warnings,
        destination=destination.hostname or destination.scheme,
        consent_token=form_token(_consent_context(asked, subject), scopes),
    )


def _consent_context(asked: Authorization, subject: str) -> object:
    """A consent is for one user, one request, and the client and destination that were shown."""
    client = asked.client.generation
    return ["consent", subject, asked.parameters, asked.details, asked.redirect_uri, client]


def _is_too_old(authenticated_at: float | None, max_age: str | None) -> bool:
    """RFC 9470 4."""
    if max_age is None:
        return False
    return authenticated_at is None or clock.now() - authenticated_at > int(max_age)


def _to_login(request: Request, server: Server, **hints: str) -> Response:
    # Asking twice could loop for ever. It is safe not to, as the token has the true login time.
    settings = server.services.settings
    next_path = path_of_this_page(request, settings, without=["max_age"])
    return redirect_to_login(request, settings, next_path, **hints)


def _refuse(server: Server, redirect_uri: str, state: str | None, error: OAuthError) -> Response:
    return _back_to_client(
        server, redirect_uri, {**error.body, **({"state": state} if state else {})}
    )


def _back_to_client(server: Server, uri: str, parameters: dict[str, str]) -> Response:
    return redirect(uri, {**parameters, "iss": server.services.settings.issuer})  # RFC 9207
