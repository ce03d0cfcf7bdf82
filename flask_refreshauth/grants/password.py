"""The password grant (RFC 6749 4.3). RFC 9700 forbids it, but first-party apps still use it."""

from authlib.oauth2.rfc6749 import ResourceOwnerPasswordCredentialsGrant

from ..common import clock
from ..common.errors import invalid_grant
from ..sessions.access_tokens import TokenResponse
from ..sessions.login import Login
from ..sessions.scopes import negotiate_scopes
from ..users.identity import Identity
from .base import Grant


class PasswordGrant(Grant, ResourceOwnerPasswordCredentialsGrant):
    PARAMETERS = ("username", "password", "scope")
    RESTRICTIONS = ("max_age",)  # The user logs in with this very request.
    CALLBACKS = ("user_authenticator",)

    def authenticate_user(self, username: str, password: str) -> Identity:
        identity = self.services.passwords.authenticate(
            username, password, self.stored_client.client_id, self.caller.address
        )
        if identity is None:  # Authlib 1.9 would answer invalid_request, against RFC 6749 5.2.
            raise invalid_grant("The username or password is wrong.")
        return identity

    def issue_tokens(self) -> TokenResponse:
        request, client = self.request, self.stored_client
        scopes = negotiate_scopes(request.payload.scope, client, request.user)
        username, password = request.form["username"], request.form["password"]
        login = Login(
            client,
            request.user,
            scopes,
            self.caller,
            "password",
            clock.now(),
            check_password_again=lambda: self.services.users.authenticate(username, password),
        )
        return self.services.starter.start(login)
