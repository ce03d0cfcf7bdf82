"""The browser's part of the authorization code flow (RFC 6749 4.1.1)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from flask import Response

from ...feature import OAuthError, clock, invalid_request, methods
from ...feature.core import BrowserUser, Caller, Core, Details, Event, Login, still_allowed
from ...feature.storage import ShortLived
from ...feature.web import Call
from .codes import AuthorizationCodes
from .consent import consent_page, needs_consent, read_consent
from .destinations import destination_of, leads_to_loopback, leads_to_web_server
from .grant import AuthorizationCodeGrant
from .hooks import AppLogin, Authorization, AuthorizationHooks
from .validation import AUTHORIZATION_PARAMETERS, validate

# Authlib checks the client and its redirect URI, and creates the code.
_FOR_AUTHLIB = ("client_id", "redirect_uri", "code_challenge")
_FORM_LIFETIME = 600


def authorize(codes: AuthorizationCodes, call: Call) -> Response:
    hooks = codes.hooks
    names = (*AUTHORIZATION_PARAMETERS, *hooks.parameters)
    if _is_request_by_post(call, hooks):
        return call.repeat_as_get(names)
    parameters = call.query(*names)
    # An error here is shown to the user, as it has nowhere safe to go (RFC 6749 4.1.2.1).
    for hook in hooks.before_client_lookup if "client_id" in parameters else ():
        hook(call, parameters["client_id"])
    given = {name: parameters[name] for name in _FOR_AUTHLIB if name in parameters}
    # The real response_type is checked later, when an error can be sent to the redirect URI.
    grant: AuthorizationCodeGrant = call.authorization_grant({**given, "response_type": "code"})
    client, redirect_uri = grant.stored_client, str(grant.redirect_uri)
    if parameters.get("response_mode") == "form_post" and not leads_to_web_server(redirect_uri):
        raise invalid_request("The response_mode form_post needs an http or https redirect_uri.")
    is_unverified = any(hook(client) for hook in hooks.is_unverified)
    asked = Authorization(client, parameters, redirect_uri, parameters.get("scope"), is_unverified)
    return _Visit(call, codes.core, codes.store, hooks, grant, asked).respond()


def _is_request_by_post(call: Call, hooks: AuthorizationHooks) -> bool:
    """The consent form is also a POST, but it leaves the request in the query string."""
    is_post = call.request.method == "POST" and "POST" in hooks.request_methods
    return is_post and bool(call.body("client_id", "response_type"))


@dataclass(frozen=True)
class _Visit:
    """One request from the browser. Each step returns its result, or the response to send."""

    call: Call
    core: Core
    codes: ShortLived
    hooks: AuthorizationHooks
    grant: AuthorizationCodeGrant
    asked: Authorization

    def respond(self) -> Response:
        if self.call.is_cancelled():
            return self._cancel()
        login = self.call.browser_login()
        try:
            validate(self.core, self.asked, self.hooks)
        except OAuthError as error:
            return self._refuse(error) if login else self._refuse_logged_out(error)
        try:
            user = self._find_user(login)
            if not isinstance(user, BrowserUser):
                return user
            scopes = self._read_request(user)
        except OAuthError as error:
            return self._refuse(error)
        user = self._pass_browser_steps(user)
        if not isinstance(user, BrowserUser):
            return user
        allowed = self._get_consent(user, scopes)
        if isinstance(allowed, Response):
            return allowed
        return self._issue_code(user, allowed)

    def _find_user(self, login: AppLogin) -> BrowserUser | Response:
        call = self.call
        for check_login in self.hooks.check_login:
            if (page := check_login(call, self.asked, login)) is not None:
                return page
        if login is None:
            return call.redirect_to_login(self._way_back())
        if call.request.method != "POST" and _is_too_old(
            login.authenticated_at, self.asked.max_age
        ):
            return call.redirect_to_login(self._way_back(), prompt="login")
        if (user := call.user_of(login)) is None:
            raise OAuthError("access_denied", "The account cannot be given tokens.")
        return user

    def _read_request(self, user: BrowserUser) -> Sequence[str]:
        """Record what the session will be limited to, and return its scopes."""
        asked = self.asked
        asked.details.update(self.call.requested_details(asked.client, None))
        if "tenant" in user.details:  # The one that the client asks for comes first.
            asked.details.setdefault("tenant", user.details["tenant"])
        self.core.users.check_consent(user.identity.subject, asked.details)
        for on_request in self.hooks.on_request:
            on_request(self.call, asked)
        return self.core.clients.grant_scopes(asked.scope, asked.client, user.identity)

    def _pass_browser_steps(self, user: BrowserUser) -> BrowserUser | Response:
        if not self.asked.is_silent:
            return self.call.pass_steps(user, self._way_back())
        with suppress(OAuthError):  # An error would be shown as a page, too.
            passed = self.call.pass_steps(user, self._way_back())
            if isinstance(passed, BrowserUser):
                return passed
        return self._refuse(OAuthError("interaction_required", "The user must complete a step."))

    def _get_consent(self, user: BrowserUser, scopes: Sequence[str]) -> Sequence[str] | Response:
        asked, subject = self.asked, user.identity.subject
        if self.call.request.method == "POST":
            shown = read_consent(self.call, asked, subject)
            if shown is None:
                return self._back_to_client(OAuthError("access_denied", "Denied.").body)
            scopes = still_allowed(shown, asked.client, user.identity)
            # A double click gets the same code twice, unless the client could no longer use it.
            self.grant.code = code = self.codes.prefix + self.call.submission_key()
            earlier = self.codes.look_up(code, even_if_expired=True)
            if earlier and (earlier.session_id or earlier.expires_at <= clock.now()):
                account = self.call.account_name(user.identity)
                return self.call.page(
                    "consent_done", client=asked.client.describe(), account=account
                )
            self.core.db.commit()  # MariaDB may refuse to lock rows in the snapshot read above.
            self.core.db.transaction(lambda: self._record_consent(subject, scopes))
        elif needs_consent(asked, subject, scopes, self.hooks):
            if asked.is_silent:
                return self._refuse(OAuthError("consent_required", "The user must consent."))
            return consent_page(self.call, asked, user.identity, scopes)
        return scopes

    def _record_consent(self, subject: str, scopes: Sequence[str]) -> None:
        asked = self.asked
        if self.core.use_once(f"consent {self.grant.code}", _FORM_LIFETIME):
            for on_consent in self.hooks.on_consent:
                on_consent(asked, subject, scopes)
            fields = {"subject": subject, "client_id": asked.client.client_id, "scopes": [*scopes]}
            self.core.events.emit_all([Event("consent_given", fields, details=asked.details)])

    def _issue_code(self, user: BrowserUser, scopes: Sequence[str]) -> Response:
        asked = self.asked
        for before_code in self.hooks.before_code:
            before_code(asked, user, scopes)
        login = Login(
            asked.client,
            user.identity,
            scopes,
            Caller(key_thumbprint=asked.parameters.get("dpop_jkt")),
            "authorization_code",
            user.authenticated_at,
            _merge_details(asked.details, user),
        )
        return self._back_to_client({"code": self.grant.issue_code(login)})

    def _cancel(self) -> Response:
        if self.asked.is_unverified and not leads_to_loopback(self.asked.redirect_uri):
            return self.call.page("cancelled")  # The user may not have seen where it leads.
        return self._back_to_client(OAuthError("access_denied", "Cancelled.").body)

    def _way_back(self) -> str:
        # Asking twice could loop for ever. It is safe not to, as the token has the true login time.
        without = [] if self.asked.max_age is None else ["max_age"]
        return self.call.here(without)

    def _refuse(self, error: OAuthError) -> Response:
        """Anyone can register a URI and provoke an error, to get a redirect (RFC 9700 4.11.2)."""
        if self.asked.is_unverified and not leads_to_loopback(self.asked.redirect_uri):
            raise error
        return self._back_to_client(error.body)

    def _refuse_logged_out(self, error: OAuthError) -> Response:
        """Sending every such browser to the client would be an open redirect (RFC 9700 4.11.2)."""
        if not self.asked.client_needs_error:
            raise error
        if self.asked.is_silent:
            return self._refuse(error)
        return self.call.redirect_to_login(self._way_back())

    def _back_to_client(self, parameters: dict[str, str]) -> Response:
        uri, fields = self.asked.redirect_uri, dict(parameters)
        if state := self.asked.parameters.get("state"):
            fields["state"] = state
        fields["iss"] = self.core.settings.issuer  # RFC 9207
        if self.asked.parameters.get("response_mode") != "form_post":
            return self.call.redirect(uri, fields)
        return self.call.page(
            "form_post", action=uri, destination=destination_of(uri), fields=fields
        )


def _merge_details(of_request: Details, user: BrowserUser) -> Details:
    details = {**user.details, **of_request}
    if methods.METHODS in user.details:
        # The request's methods describe the app's own login page. A session knows its own.
        of_page = () if user.session_id else of_request.get(methods.METHODS, ())
        details[methods.METHODS] = list(dict.fromkeys((*of_page, *user.details[methods.METHODS])))
    return details


def _is_too_old(authenticated_at: float | None, max_age: int | None) -> bool:
    """RFC 9470 4."""
    if max_age is None:
        return False
    return authenticated_at is None or clock.now() - authenticated_at > max_age
