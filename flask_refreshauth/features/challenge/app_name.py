"""The name under which an authenticator lists the app."""

from urllib.parse import urlsplit

from ...common.errors import ConfigurationError
from ...config import Settings

_MAX_LENGTH = 64


def check_app_name(feature: str, name: object) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str) or not name.isprintable() or not 0 < len(name) <= _MAX_LENGTH:
        raise ConfigurationError(f"{feature}: name must be 1 to {_MAX_LENGTH} characters of text.")
    return name


def default_app_name(settings: Settings) -> str:
    return str(urlsplit(settings.issuer).hostname)[:_MAX_LENGTH]
