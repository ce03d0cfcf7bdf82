"""Rendering our HTML pages and redirects, with security headers that the app cannot undo."""

import secrets
from typing import Any
from urllib.parse import urlencode

from flask import Response, render_template
from werkzeug.datastructures import Headers

from ..common.errors import OAuthError
from ..verifying.transport import current_request

_POLICY = "Content-Security-Policy"
_PRIVATE = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer"}


class _Page(Response):
    """Its headers are set at the last moment, since extensions such as Talisman replace them."""

    nonce = ""

    def get_wsgi_headers(self, environ: dict[str, Any]) -> Headers:
        headers = super().get_wsgi_headers(environ)
        headers.update({**_PRIVATE, "X-Frame-Options": "DENY"})
        policies = [each for header in headers.getlist(_POLICY) for each in header.split(",")]
        headers[_POLICY] = ", ".join(_adapt_policy(each, self.nonce) for each in policies or [""])
        return headers


class _Redirect(Response):
    def get_wsgi_headers(self, environ: dict[str, Any]) -> Headers:
        headers = super().get_wsgi_headers(environ)
        headers.update(_PRIVATE)
        if self.headers["Location"].isascii():  # Werkzeug would turn myapp:///done into myapp:/done
            headers["Location"] = self.headers["Location"]
        return headers


def render_page(name: str, status: int = 200, /, **context: object) -> Response:
    """Render ``refreshauth/<name>.html``. Its inline styles and scripts need ``page_nonce``."""
    nonce = secrets.token_urlsafe(16)
    page = _Page(render_template(f"refreshauth/{name}.html", page_nonce=nonce, **context), status)
    page.nonce = nonce
    return page


def error_page(error: OAuthError) -> Response:
    page = render_page("error", error.status, error=error)
    page.headers.update(error.headers)
    return page


def redirect(uri: str, parameters: dict[str, str] | None = None) -> Response:
    location = f"{uri}{'&' if '?' in uri else '?'}{urlencode(parameters)}" if parameters else uri
    # RFC 9700 4.12: after a POST, only a 303 is certain not to send the form again.
    status = 303 if current_request().method == "POST" else 302
    return _Redirect(status=status, headers={"Location": location})


def _adapt_policy(policy: str, nonce: str) -> str:
    """Keep the app's content security policy, with the changes that our pages need."""
    directives: dict[str, list[str]] = {}
    for name, *sources in filter(None, map(str.split, policy.split(";"))):
        directives.setdefault(name.lower(), sources)
    # Browsers also apply form-action to the redirect that takes the user back to the client.
    directives.pop("form-action", None)
    directives["frame-ancestors"] = ["'none'"]
    for kind in ("style-src", "script-src"):
        names = [name for name in (f"{kind}-elem", kind, "default-src") if name in directives]
        if names and not _allows_inline(sources := directives[names[0]]):
            name = kind if names[0] == "default-src" else names[0]
            directives[name] = [*(s for s in sources if s != "'none'"), f"'nonce-{nonce}'"]
    return "; ".join(" ".join([name, *sources]) for name, sources in directives.items())


def _allows_inline(sources: list[str]) -> bool:
    """Adding a nonce to such a list would turn 'unsafe-inline' off for the app's own template."""
    overriding = ("'nonce-", "'sha", "'strict-dynamic'")
    return "'unsafe-inline'" in sources and not any(s.startswith(overriding) for s in sources)
