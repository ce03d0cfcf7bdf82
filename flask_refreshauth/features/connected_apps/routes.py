"""The routes where users list and disconnect their connected apps."""

from flask import Request, Response

from ...common.errors import OAuthError
from ...grants.server import Server
from ...verifying.responses import json_response
from ...web.session_routes import sessions_owner
from .connections import Connections


def list_connected_apps(connections: Connections, request: Request, server: Server) -> Response:
    subject, _ = sessions_owner()
    return json_response({"apps": connections.of_user(subject)})


def disconnect_app(
    connections: Connections, request: Request, server: Server, app_id: str
) -> Response:
    subject, _ = sessions_owner()
    if not connections.disconnect(subject, app_id):
        raise OAuthError("not_found", "You have no such connected app.", 404)
    return Response(status=204)
