"""The refresh token grant (RFC 6749 6), with one-time tokens that are bound to their client."""

from typing import NamedTuple, cast

from authlib.oauth2 import rfc6749
from authlib.oauth2.rfc6749.requests import BasicOAuth2Payload

from ..clients.client import StoredClient
from ..common.errors import invalid_request
from ..sessions.access_tokens import TokenResponse
from ..sessions.caller import Caller
from ..sessions.rotation import RefreshAttempt, SessionMatch
from ..sessions.scopes import default_scopes_of, refresh_scopes
from ..users.identity import Identity
from .base import AUTHORIZATION_RESTRICTIONS, AuthlibClient, Grant, Request


class RefreshRequest(Request):
    """A request to refresh ``token``. ``match`` is its session, which the route has read."""

    def __init__(
        self,
        token: str | None,
        match: SessionMatch | None,
        scope: str | None,
        caller: Caller,
        client: StoredClient,
    ) -> None:
        # A missing token is passed as an empty one, because Authlib's refusal has no ``reason``.
        parameters = {"grant_type": "refresh_token", "refresh_token": token or ""}
        super().__init__({**parameters, "scope": scope or ""}, caller, client)
        self.match = match


class _Credential(NamedTuple):
    """A refresh token that the client may use, in the form that Authlib expects."""

    text: str
    client_id: str
    scope: str
    attempt: RefreshAttempt | None  # It is None for a token of the app's previous system.

    def check_client(self, client: AuthlibClient) -> bool:
        return self.client_id == client.get_client_id()

    def get_scope(self) -> str:
        return self.scope


class RefreshTokenGrant(Grant, rfc6749.RefreshTokenGrant):
    """Rotates a refresh token, for the token route and for ``auth.refresh``."""

    PARAMETERS = ("refresh_token", "scope")
    # A refresh starts no grant, and clients repeat the demands that their login had to meet.
    RESTRICTIONS = AUTHORIZATION_RESTRICTIONS
    CALLBACKS = ("identity_loader",)

    def authenticate_refresh_token(self, refresh_token: str) -> _Credential:
        """Check that this client may use the token now. A replayed token ends its session."""
        if not refresh_token:
            raise invalid_request("Missing 'refresh_token' in request.", reason="missing")
        services, client = self.services, self.stored_client
        match = cast(RefreshRequest, self.request).match
        if match is None and services.legacy_tokens.handles(refresh_token):
            credential = _Credential(refresh_token, client.client_id, " ".join(client.scopes), None)
        else:
            attempt = services.rotator.accept(refresh_token, match, client, self.caller)
            session = attempt.match.session
            credential = _Credential(refresh_token, session.client_id, session.scope, attempt)
        self._negotiate_scope(credential)
        return credential

    def issue_tokens(self) -> TokenResponse:
        """Load the user, sign the access token, and replace the refresh token in one write."""
        credential: _Credential = self.request.refresh_token
        scope = self.request.payload.scope
        if credential.attempt is None:
            exchange = self.services.legacy_tokens.exchange
            return exchange(credential.text, self.stored_client, self.caller, scope)
        return self.services.rotator.renew(credential.attempt, scope)

    def authenticate_user(self, refresh_token: _Credential) -> Identity | None:
        """Return the token's user, or None if the user is gone or has a new stamp.

        A refresh does not call this. ``renew`` loads the user itself, again after each lost race.
        """
        users = self.services.users
        if refresh_token.attempt is None:
            loaded = users.read_legacy_token(refresh_token.text)
            return None if loaded is None else users.load(loaded[0])
        session = refresh_token.attempt.match.session
        return users.load_unchanged(session.subject, session.id, session.stamp_hash)

    def revoke_old_credential(self, refresh_token: _Credential) -> None:
        """Nothing is left to revoke. The write that stores the new token ends the old one."""

    def _negotiate_scope(self, credential: _Credential) -> None:
        """Drop the scopes that the login dropped too, before Authlib checks that none is new."""
        if requested := self.request.payload.scope:
            defaults = default_scopes_of(self.stored_client, self.services.hooks)
            scope = " ".join(refresh_scopes(requested, credential.scope.split(), defaults))
            self.request.payload = BasicOAuth2Payload({**self.request.form, "scope": scope})
