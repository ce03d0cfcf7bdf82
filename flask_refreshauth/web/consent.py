"""The pages of the authorization code flow, and their defence against forgery and framing."""

import hmac
import json
import secrets
from collections.abc import Sequence
from urllib.parse import urlsplit

from flask import Request, Response, render_template, session

from ..clients.client import StoredClient
from ..common.errors import OAuthError, invalid_request
from .parameters import read_body, read_query

_SESSION_KEY = "_refreshauth_consent"
_PAGE_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
}


def page(
    request: Request, client: StoredClient, subject: str, scopes: Sequence[str], redirect_uri: str
) -> Response:
    session.setdefault(_SESSION_KEY, secrets.token_hex(32))
    destination = urlsplit(redirect_uri)
    html = render_template(
        "refreshauth/consent.html",
        client=client.describe(),
        subject=subject,
        scopes=scopes,
        destination=destination.hostname or destination.scheme,
        consent_token=_consent_token(request, subject),
    )
    return Response(html, headers=_PAGE_HEADERS)


def error_page(error: OAuthError) -> Response:
    html = render_template("refreshauth/error.html", error=error)
    return Response(html, error.status, {**_PAGE_HEADERS, **error.headers})


def is_given(request: Request, subject: str) -> bool:
    form = read_body(request)
    sent = form.get("consent_token", "").encode()
    if _SESSION_KEY not in session or not hmac.compare_digest(
        sent, _consent_token(request, subject).encode()
    ):
        raise invalid_request("The consent form is out of date. Go back and start again.")
    return form.get("decision") == "allow"


def _consent_token(request: Request, subject: str) -> str:
    """Good for this browser, this user and this very request."""
    shown = json.dumps([subject, read_query(request)], sort_keys=True)
    return hmac.digest(session[_SESSION_KEY].encode(), shown.encode(), "sha256").hex()
