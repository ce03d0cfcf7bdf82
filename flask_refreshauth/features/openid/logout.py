"""The route where a client logs the user out (OpenID Connect RP-Initiated Logout 1.0)."""

from collections.abc import Mapping
from typing import Any

from authlib.oauth2 import OAuth2Error
from authlib.oidc.rpinitiated import EndSessionEndpoint, EndSessionRequest
from flask import Request, Response

from ...common.errors import OAuthError, invalid_request
from ...grants import base
from ...grants.server import Server, from_authlib
from ...web.browser_login import repeat_as_get
from ...web.forms import form_token, read_form_token
from ...web.pages import redirect, render_page
from ...web.parameters import read_body, read_query
from ..authorization_code.hooks import AppLogin
from .app_callbacks import OpenIDCallbacks
from .client_options import POST_LOGOUT_REDIRECT_URIS
from .id_tokens import IdTokens

_PARAMETERS = ("id_token_hint", "client_id", "post_logout_redirect_uri", "state")


class LogoutEndpoint(EndSessionEndpoint):
    """Authlib's checks, with our keys and clients."""

    server: Server

    def __init__(self, server: Server, id_tokens: IdTokens, callbacks: OpenIDCallbacks) -> None:
        super().__init__(server)  # type: ignore[no-untyped-call]
        self._id_tokens = id_tokens
        self._callbacks = callbacks

    def read(self, parameters: Mapping[str, str]) -> EndSessionRequest:
        # Authlib would normalize the URI while adding the state, so the route adds it.
        given = {name: value for name, value in parameters.items() if name != "state"}
        try:
            asked = self.validate_request(base.Request(given))
        except OAuth2Error as error:
            raise from_authlib(error) from None
        if "post_logout_redirect_uri" in parameters and asked.redirect_uri is None:
            raise invalid_request("The post_logout_redirect_uri is not registered for the client.")
        return asked

    def log_out(self, hint: Mapping[str, Any] | None, login: AppLogin) -> None:
        """End the client's session first, so that it ends even if the app's handler fails."""
        services = self.server.services
        if hint is not None:
            services.revoker.end_session(hint["sid"], "logout")
        if login is not None:
            self._callbacks.log_out(login[0])
            services.database.transaction(lambda: None)  # This commits what the handler wrote.

    def is_post_logout_redirect_uri_legitimate(self, *arguments: object) -> bool:
        """Only the app's operator can register one, so it needs no hint to vouch for it."""
        return True

    def _validate_id_token_hint(self, id_token_hint: str) -> dict[str, Any]:
        """Authlib's own check would accept an access token, or a token of another issuer."""
        return self._id_tokens.read_hint(id_token_hint)

    def _is_valid_post_logout_redirect_uri(
        self, client: base.AuthlibClient, post_logout_redirect_uri: str
    ) -> bool:
        registered = client.stored.feature_options.get(POST_LOGOUT_REDIRECT_URIS, ())
        return post_logout_redirect_uri in registered


def logout(endpoint: LogoutEndpoint, request: Request, server: Server) -> Response:
    token = read_body(request, ["form_token"]).get("form_token") if request.method == "POST" else ""
    if token is None:
        return repeat_as_get(request, server.services.settings, _PARAMETERS)
    parameters = read_query(request, _PARAMETERS)
    login = server.services.users.in_browser()
    try:
        asked, problem = endpoint.read(parameters), None
    except OAuthError as error:
        if error.status != 400:
            raise
        # Section 4: nothing in the request is used, but the user can still choose to log out.
        asked, problem = None, error
    hint = asked.id_token_claims if asked else None
    if login is None:
        if problem is not None:
            raise problem
    elif token:
        read_form_token(token, _form_context(login, parameters))
    elif not _is_from_this_login(hint, login):
        token = form_token(_form_context(login, parameters))
        return render_page("logout", 400 if problem else 200, problem=problem, form_token=token)
    endpoint.log_out(hint, login)
    if asked is None or asked.redirect_uri is None:
        return render_page("logged_out")
    state = parameters.get("state")
    return redirect(asked.redirect_uri, {"state": state} if state else None)


def _is_from_this_login(hint: Mapping[str, Any] | None, login: tuple[str, float | None]) -> bool:
    """Section 2: otherwise the user must confirm, since any site can link to this route."""
    subject, login_at = login
    if hint is None or hint["sub"] != subject:
        return False
    return login_at is None or int(login_at) <= hint["iat"]


def _form_context(login: tuple[str, float | None], parameters: Mapping[str, str]) -> object:
    return ["logout", login[0], parameters]
