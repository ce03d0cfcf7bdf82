"""Reading what is registered with Flask-RESTful, Flask-RESTX and Flask-SocketIO."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

from flask import Flask


class SocketHandlers(NamedTuple):
    functions: Mapping[str, Mapping[str, object]]  # by namespace, and then by event
    objects: Mapping[str, object]  # the instances of Namespace, by namespace


def rest_api_of(view: object) -> Any:
    """Return the Flask-RESTful or Flask-RESTX ``Api`` that added this view, or None.

    Neither library records an Api in the app. A closure that they put on the resource class is the
    only reference from a view to its Api, whose error handlers the app expects us to respect.
    """
    link = getattr(getattr(view, "view_class", None), "mediatypes", None)
    return inspect.getclosurevars(link).nonlocals.get("self") if inspect.isfunction(link) else None


def socket_handlers_of(app: Flask) -> SocketHandlers | None:
    """Return the app's Socket.IO handlers, or None if this version keeps them somewhere else.

    Socket.IO has no call that lists handlers, and a misplaced guard leaves one open.
    """
    server = getattr(app.extensions.get("socketio"), "server", None)
    if server is None:
        return SocketHandlers({}, {})
    try:
        return SocketHandlers(server.handlers, server.namespace_handlers)
    except AttributeError:
        return None
