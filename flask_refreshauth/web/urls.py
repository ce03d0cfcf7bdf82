"""The paths under which browsers reach the app, which may be behind a proxy."""

from urllib.parse import quote, urlsplit

from flask import Request

from ..config import Settings


def issuer_path(settings: Settings) -> str:
    return urlsplit(settings.issuer).path.rstrip("/")


def public_path(request: Request, settings: Settings, path: str) -> str:
    """Put the app's prefix before a path that is already URL-encoded.

    The issuer's prefix comes first, as a proxy may strip it without telling the app.
    """
    return (issuer_path(settings) or quote(request.script_root)) + path
