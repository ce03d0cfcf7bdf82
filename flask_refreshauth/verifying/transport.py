"""How a request reached us, and which URL it was meant for."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import quote, urlsplit

import flask
from flask import Request
from werkzeug.exceptions import SecurityError

from ..common.errors import invalid_request
from ..common.values import is_loopback
from ..config import Settings

# Going through Flask's proxy for every attribute would cost more than all our checks together.
current_request: Callable[[], Request] = flask.request._get_current_object  # type: ignore[attr-defined]


def require_tls(environ: Mapping[str, Any], settings: Settings) -> None:
    if environ["wsgi.url_scheme"] == "https" or settings.allow_http:
        return
    if not _is_local_request(environ):
        raise invalid_request(
            "HTTPS is required. Behind a TLS proxy, wrap the app in Werkzeug's ProxyFix. "
            "For development only, set REFRESHAUTH_ALLOW_HTTP = True."
        )


def request_urls(request: Request, public_root: str | None) -> list[str]:
    """The URLs that a DPoP proof for this request may name."""
    urls = [] if public_root is None else [public_root.rstrip("/") + quote(request.path)]
    # The sender chooses the Host header, so beside a known URL it counts only if the app vets it.
    if public_root is None or request.trusted_hosts or _is_local_request(request.environ):
        with suppress(ValueError, SecurityError):  # a malformed Host names no URL
            urls.append(request.base_url)
    return urls


def _is_local_request(environ: Mapping[str, Any]) -> bool:
    host = environ.get("HTTP_HOST") or environ["SERVER_NAME"]
    return _is_local(host, environ.get("REMOTE_ADDR"), environ.get("HTTP_X_FORWARDED_FOR", ""))


@lru_cache(maxsize=64)
def _is_local(host: str, peer: str | None, forwarded_for: str) -> bool:
    """A local peer that names a public host or caller is a proxy the app was not told about."""
    try:
        name = urlsplit(f"//{host}").hostname
    except ValueError:
        return False
    callers = filter(None, (peer, forwarded_for.rpartition(",")[2].strip()))
    return is_loopback(name) and all(map(is_loopback, callers))
