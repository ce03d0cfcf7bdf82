"""Form tokens, which prevent forgery and record what a page showed."""

import hashlib
import json
import secrets
from typing import Any

from flask import current_app, session
from itsdangerous import BadData, URLSafeSerializer

from ..common import clock
from ..common.errors import invalid_request

_SESSION_KEY = "_refreshauth_consent"
_LIFETIME = 600


def form_token(context: object, shown: object = None) -> str:
    """Return a token that is valid for ten minutes, in this browser and in this ``context``.

    ``shown`` is any JSON value that records what the page shows. The browser can read it.
    """
    session.setdefault(_SESSION_KEY, secrets.token_hex(32))
    return _serializer(context).dumps([int(clock.now()), shown])


def read_form_token(token: str | None, context: object) -> Any:
    """Return what the page showed. Raise if the token is forged, too old or for another context."""
    if token and _SESSION_KEY in session:
        try:
            issued_at, shown = _serializer(context).loads(token)
        except BadData:
            pass
        else:
            if clock.now() - issued_at <= _LIFETIME:
                return shown
    raise invalid_request("The form is out of date. Go back and start again.")


def _serializer(context: object) -> URLSafeSerializer:
    # The browser can read its session cookie, so the app's secret is needed as well. Without it,
    # a user could sign a form that shows anything.
    secret = f"{session[_SESSION_KEY]} {current_app.secret_key!r}"
    salt = json.dumps(context, sort_keys=True)
    return URLSafeSerializer(secret, salt, signer_kwargs={"digest_method": hashlib.sha256})
