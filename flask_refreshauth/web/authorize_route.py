"""The browser's part of the authorization code flow (RFC 6749 4.1.1)."""

from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from authlib.oauth2 import OAuth2Error
from flask import Request, Response
from werkzeug.datastructures import Headers

from ..common import clock
from ..common.errors import ConfigurationError, OAuthError
from ..grants import base
from ..grants.authorization_code import AuthorizationCodeGrant
from ..grants.server import Server, from_authlib
from ..sessions.caller import Caller
from ..sessions.granting import grant_scopes
from ..sessions.login import Login
from ..verifying.transport import current_request
from . import consent
from .parameters import read_query


class _ExactRedirect(Response):
    def get_wsgi_headers(self, environ: dict[str, Any]) -> Headers:
        headers = super().get_wsgi_headers(environ)
        if self.headers["Location"].isascii():  # Werkzeug would turn myapp:///done into myapp:/done
            headers["Location"] = self.headers["Location"]
        return headers


def authorize(request: Request, server: Server) -> Response:
    try:
        parameters = read_query(request)
        grant = server.get_consent_grant(base.Request(parameters, Caller()))
        return _decide(request, server, grant)
    except OAuth2Error as error:
        if error.redirect_uri:
            return _refuse(server, error.redirect_uri, error.state, from_authlib(error))
        # RFC 6749 4.1.2.1: nothing is sent to a redirect URI that has not been vetted.
        return consent.error_page(from_authlib(error))
    except OAuthError as error:
        server.services.database.rollback()
        return consent.error_page(error)


def _decide(request: Request, server: Server, grant: AuthorizationCodeGrant) -> Response:
    users, client, parameters = server.services.users, grant.stored_client, grant.request.form
    redirect_uri, state = str(grant.redirect_uri), parameters.get("state")
    user = users.in_browser()
    if user is None:
        return _to_login(request, server)
    subject, authenticated_at = user
    if request.method != "POST" and _is_too_old(authenticated_at, parameters.get("max_age")):
        return _to_login(request, server, prompt="login")
    try:
        identity = users.load(subject)
        if identity is None:
            raise OAuthError("access_denied", "The account cannot be given tokens.")
        scopes = grant_scopes(parameters.get("scope"), client, identity)
    except OAuthError as error:
        return _refuse(server, redirect_uri, state, error)
    if request.method == "POST":
        if not consent.is_given(request, subject):
            return _refuse(server, redirect_uri, state, OAuthError("access_denied", "Denied."))
    elif not client.first_party:
        return consent.page(request, client, subject, scopes, redirect_uri)
    key_thumbprint = None if client.policy.dpop == "off" else parameters.get("dpop_jkt")
    caller = Caller(key_thumbprint=key_thumbprint)
    login = Login(client, identity, scopes, caller, "authorization_code", authenticated_at)
    # Authlib would respell the redirect URI, so it gives us the query alone.
    _, _, headers = grant.create_authorization_response("", login)
    answer = parse_qsl(dict(headers)["Location"].removeprefix("?"))
    return _back_to_client(server, redirect_uri, dict(answer))


def _is_too_old(authenticated_at: float | None, max_age: str | None) -> bool:
    """RFC 9470 4."""
    if max_age is None:
        return False
    return authenticated_at is None or clock.now() - authenticated_at > int(max_age)


def _to_login(request: Request, server: Server, **hints: str) -> Response:
    login_url = server.services.settings.login_url
    if login_url is None:
        raise ConfigurationError(
            "Set REFRESHAUTH_LOGIN_URL to the app's login page, such as /login."
        )
    if login_url.startswith("/"):
        login_url = request.script_root + login_url
    # Asking twice could loop for ever. Nothing is lost: the token tells the true time of login.
    query = {name: value for name, value in read_query(request).items() if name != "max_age"}
    here = f"{quote(request.script_root + request.path)}?{urlencode(query)}"
    return _redirect(login_url, {"next": here, **hints})


def _refuse(server: Server, redirect_uri: str, state: str | None, error: OAuthError) -> Response:
    return _back_to_client(
        server, redirect_uri, {**error.body, **({"state": state} if state else {})}
    )


def _back_to_client(server: Server, uri: str, parameters: dict[str, str]) -> Response:
    return _redirect(uri, {**parameters, "iss": server.services.settings.issuer})  # RFC 9207


def _redirect(uri: str, parameters: dict[str, str]) -> Response:
    location = f"{uri}{'&' if '?' in uri else '?'}{urlencode(parameters)}"
    headers = {"Location": location, "Cache-Control": "no-store", "Referrer-Policy": "no-referrer"}
    # RFC 9700 4.12: after a POST, only 303 is sure to drop the form.
    return _ExactRedirect(
        status=303 if current_request().method == "POST" else 302, headers=headers
    )
