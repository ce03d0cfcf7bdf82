"""RFC 6749 4.3. RFC 9700 forbids it; it is here for first-party apps that still depend on it."""

from authlib.oauth2.rfc6749 import ResourceOwnerPasswordCredentialsGrant

from ..common import clock
from ..common.errors import invalid_grant
from ..sessions.granting import grant_scopes
from ..sessions.login import Login
from ..users.identity import Identity
from .base import Grant, Result


class PasswordGrant(Grant, ResourceOwnerPasswordCredentialsGrant):
    def authenticate_user(self, username: str, password: str) -> Identity:
        identity = self.services.logins.check_password(
            username, password, self.stored_client.client_id, self.request.caller.address
        )
        if identity is None:  # RFC 6749 5.2; Authlib would answer invalid_request
            raise invalid_grant("The username or password is wrong.")
        return identity

    def create_token_response(self) -> Result:
        request, client = self.request, self.stored_client
        scopes = grant_scopes(request.payload.scope, client, request.user)
        username, password = request.form["username"], request.form["password"]
        login = Login(
            client,
            request.user,
            scopes,
            request.caller,
            "password",
            clock.now(),
            prove_again=lambda: self.services.users.authenticate(username, password),
        )
        return 200, self.services.logins.start(login), []
