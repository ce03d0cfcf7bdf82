"""How a request reached us, and which URL it was meant for."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any
from urllib.parse import quote, urlsplit

import flask
from flask import Request

from ..common.errors import invalid_request
from ..common.values import is_loopback
from ..config import Settings

# Going through Flask's proxy for every attribute would cost more than all our checks together.
current_request: Callable[[], Request] = flask.request._get_current_object  # type: ignore[attr-defined]


def require_tls(environ: Mapping[str, Any], settings: Settings) -> None:
    if environ["wsgi.url_scheme"] == "https" or settings.allow_http:
        return
    if not _is_local(
        environ.get("HTTP_HOST") or environ["SERVER_NAME"], environ.get("REMOTE_ADDR")
    ):
        raise invalid_request(
            "HTTPS is required. Behind a TLS proxy, wrap the app in Werkzeug's ProxyFix. "
            "For development only, set REFRESHAUTH_ALLOW_HTTP = True."
        )


def request_urls(request: Request, public_root: str | None) -> list[str]:
    """The URLs that a DPoP proof for this request may name."""
    if public_root is None:
        return [request.base_url]
    urls = [public_root.rstrip("/") + quote(request.path)]
    # The sender chooses the Host header, so it counts only if the app vets it.
    if request.trusted_hosts or _is_local(request.host, request.remote_addr):
        urls.append(request.base_url)
    return urls


@lru_cache(maxsize=64)
def _is_local(host: str, peer: str | None) -> bool:
    """A local peer with a public Host is a proxy that the app has not been told about."""
    try:
        name = urlsplit(f"//{host}").hostname
    except ValueError:
        return False
    return is_loopback(name) and (not peer or is_loopback(peer))
