"""What the guard must know about Flask-SocketIO, whose handlers are not Flask views."""

import sys
from functools import cache
from typing import Any

from flask import has_request_context

from ...common.errors import OAuthError
from ..transport import current_request


def as_connection_refusal(error: OAuthError) -> OAuthError | None:
    """In a connect handler, return a copy of the error that also refuses the connection.

    Flask-SocketIO passes any other exception to the app's error handler, and then connects.
    """
    library = sys.modules.get("flask_socketio")
    if library is None or not has_request_context() or not _may_be_connecting():
        return None
    refusal: Any = _refusal_class(library.ConnectionRefusedError)(error.error, error.description)
    vars(refusal).update(vars(error), error_args={"message": error.description, "data": error.body})
    result: OAuthError = refusal
    return result


def _may_be_connecting() -> bool:
    """A Socket.IO event whose name cannot be read is treated as a connection, to be safe."""
    attributes = vars(current_request())
    event = attributes.get("event")
    if isinstance(event, dict) and "message" in event:
        return bool(event["message"] == "connect")
    return "sid" in attributes and "namespace" in attributes


@cache
def _refusal_class(connection_refused: type) -> type:
    return type("ConnectionRefused", (OAuthError, connection_refused), {})
