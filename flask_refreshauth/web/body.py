"""Reading a request's body once, within the limit, before the app's hooks can consume it."""

from flask import Request

from ..common.errors import OAuthError, invalid_request
from ..common.limits import MAX_BODY_BYTES

_KEPT = "refreshauth.body"


def keep_body(request: Request) -> None:
    """Store the body, or the error that the route will send. Hooks can still read the form."""
    if _KEPT not in request.environ:
        request.environ[_KEPT] = _read(request)


def body_of(request: Request) -> bytes:
    keep_body(request)
    kept: bytes | OAuthError = request.environ[_KEPT]
    if isinstance(kept, OAuthError):
        raise kept
    return kept


def _read(request: Request) -> bytes | OAuthError:
    declared = request.content_length or 0
    if declared > MAX_BODY_BYTES:
        return _too_large()
    # One more byte is allowed, because a chunked body is silently cut off at the limit.
    request.max_content_length = MAX_BODY_BYTES + 1
    try:
        body = request.get_data()
    except Exception:  # Each WSGI server raises its own errors for broken chunks.
        return _incomplete()
    if len(body) > MAX_BODY_BYTES:
        return _too_large()
    # Under gunicorn, a body that was cut short ends without an error.
    return _incomplete() if 0 < len(body) < declared else body


def _too_large() -> OAuthError:
    return invalid_request(f"The body is larger than {MAX_BODY_BYTES} bytes.", 413)


def _incomplete() -> OAuthError:
    return invalid_request("The request body is incomplete or malformed.")
