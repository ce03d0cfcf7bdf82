"""What RefreshAuth and RemoteAuth both do to make ``require_token`` work in an app."""

from flask import Flask

from ..common.errors import ConfigurationError, OAuthError
from .responses import error_response
from .verifier import EXTENSION_KEY, Verifier


class VerifyingExtension:
    """The base class of RefreshAuth and RemoteAuth."""

    def _install_verifier(self, app: Flask, verifier: Verifier) -> None:
        if EXTENSION_KEY in app.extensions:
            raise ConfigurationError(
                "This app has RefreshAuth or RemoteAuth already; one is enough."
            )
        app.extensions[EXTENSION_KEY] = verifier
        app.register_error_handler(OAuthError, error_response)
