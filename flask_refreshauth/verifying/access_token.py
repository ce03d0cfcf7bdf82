"""The object through which an app reads a verified token."""

import json
from typing import Any

from ..common.errors import ConfigurationError
from .app_callbacks import GuardCallbacks
from .verifier import VerifiedToken

_NOT_LOADED = object()


class AccessToken:
    """A verified access token: ``current_token``, or the result of a ``verify_`` function.

    It is read-only. ``scopes`` and ``claims`` return new copies, so changing them has no effect.
    """

    __slots__ = ("_callbacks", "_token", "_user")

    def __init__(self, token: VerifiedToken, callbacks: GuardCallbacks) -> None:
        self._token = token
        self._callbacks = callbacks
        self._user = _NOT_LOADED

    @property
    def subject(self) -> str | None:
        """The user's id, or None for a client's own token (the client_credentials grant)."""
        return self._token.subject

    @property
    def client_id(self) -> str:
        """The id of the client to which the token was issued."""
        return self._token.client_id

    @property
    def session_id(self) -> str | None:
        """The id of the token's session, or None for a client's own token."""
        return self._token.session_id

    @property
    def scopes(self) -> list[str]:
        """The scopes that the token grants."""
        return list(self._token.scopes)

    @property
    def claims(self) -> dict[str, Any]:
        """All of the token's claims."""
        claims: dict[str, Any] = json.loads(self._token.payload)
        return claims

    @property
    def user(self) -> Any:
        """The result of the ``user_loader``, which is called once, or None if there is no user."""
        if self._user is _NOT_LOADED:
            loader, subject = self._callbacks.user_loader, self._token.subject
            if loader is None:
                raise ConfigurationError(
                    "No user can be loaded, because there is no user_loader. "
                    "Register one with @auth.user_loader."
                )
            user = None if subject is None else loader(subject)
            # "return user.is_active and user" must not let an inactive user in.
            self._user = None if user is False else user
        return self._user

    def __repr__(self) -> str:
        return f"<AccessToken subject={self.subject!r} client_id={self.client_id!r}>"
