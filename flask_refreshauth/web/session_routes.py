"""A user's own devices."""

from flask import Request, Response

from ..common.errors import OAuthError
from ..grants.server import Server
from ..verifying.current import current_token
from ..verifying.guard import require_token
from ..verifying.responses import json_response

_require_sessions_scope = require_token(scopes="sessions")


def list_sessions(request: Request, server: Server) -> Response:
    sessions = server.services.listing.sessions_of(_subject())
    current = current_token.session_id
    return json_response(
        {"sessions": [{**each.as_json(), "current": each.id == current} for each in sessions]}
    )


def end_other_sessions(request: Request, server: Server) -> Response:
    server.services.revoker.end_user(_subject(), current_token.session_id, "logout")
    return Response(status=204)


def end_session(request: Request, server: Server, session_id: str) -> Response:
    if session_id not in {each.id for each in server.services.listing.sessions_of(_subject())}:
        raise OAuthError("not_found", "You have no such session.", 404)
    server.services.revoker.end_session(session_id, "logout")
    return Response(status=204)


def _subject() -> str:
    _require_sessions_scope()
    if current_token.subject is None:
        raise OAuthError("insufficient_scope", "A client's own token has no sessions.", 403)
    return current_token.subject
