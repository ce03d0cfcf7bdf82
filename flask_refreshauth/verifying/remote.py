"""The extension for a service that has no database and trusts another app's tokens."""

from urllib.parse import urlsplit

from flask import Flask

from ..common.errors import ConfigurationError
from ..common.values import is_loopback
from ..config import load_settings
from .http_feed import HttpFeed
from .verifier import EXTENSION_KEY, Verifier


class RemoteAuth:
    """Makes ``require_token`` follow the issuer's keys and revocations over HTTP.

    It needs REFRESHAUTH_ISSUER, REFRESHAUTH_CLIENT_ID and REFRESHAUTH_CLIENT_SECRET.
    """

    def __init__(self, app: Flask | None = None) -> None:
        if app is not None:
            self.init_app(app)

    def init_app(self, app: Flask) -> None:
        if EXTENSION_KEY in app.extensions:
            raise ConfigurationError(
                "This app has RefreshAuth or RemoteAuth already; one is enough."
            )
        settings = load_settings(app.config)
        if not app.config.get("REFRESHAUTH_ISSUER"):
            raise ConfigurationError(
                "Set REFRESHAUTH_ISSUER to the URL of the app that issues tokens."
            )
        if settings.client_id is None or settings.client_secret is None:
            raise ConfigurationError(
                "Set REFRESHAUTH_CLIENT_ID and REFRESHAUTH_CLIENT_SECRET. On the issuer, make them "
                "with 'flask refreshauth clients create ID --introspect'."
            )
        issuer = urlsplit(settings.issuer)
        if (
            issuer.scheme != "https"
            and not is_loopback(issuer.hostname)
            and not settings.allow_http
        ):
            raise ConfigurationError(
                "REFRESHAUTH_ISSUER must use https. "
                "For development only, set REFRESHAUTH_ALLOW_HTTP = True."
            )
        feed = HttpFeed(settings, settings.client_id, settings.client_secret)
        app.extensions[EXTENSION_KEY] = Verifier(settings, feed)
