"""Finding the current app's part of the extension."""

from flask import current_app

from .common.errors import ConfigurationError
from .services import Services

EXTENSION_KEY = "refreshauth"


def current_services() -> Services:
    services: Services | None = current_app.extensions.get(EXTENSION_KEY)
    if services is None:
        raise ConfigurationError(
            "RefreshAuth is not registered on this app. Call auth.init_app(app)."
        )
    return services
