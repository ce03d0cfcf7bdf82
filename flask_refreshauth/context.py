"""Finding the current app's part of the extension."""

from flask import current_app

from .common.errors import ConfigurationError
from .sessions.authority import Authority

EXTENSION_KEY = "refreshauth"


def current_authority() -> Authority:
    authority: Authority | None = current_app.extensions.get(EXTENSION_KEY)
    if authority is None:
        raise ConfigurationError(
            "RefreshAuth is not registered on this app. Call auth.init_app(app)."
        )
    return authority
