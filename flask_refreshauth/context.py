"""Finding the parts of the extension that belong to the current app."""

from flask import current_app

from .common.errors import ConfigurationError
from .grants.server import Server
from .services import Services

EXTENSION_KEY = "refreshauth"


def current_server() -> Server:
    server: Server | None = current_app.extensions.get(EXTENSION_KEY)
    if server is None:
        raise ConfigurationError(
            "RefreshAuth is not registered on this app. Call auth.init_app(app)."
        )
    return server


def current_services() -> Services:
    return current_server().services
