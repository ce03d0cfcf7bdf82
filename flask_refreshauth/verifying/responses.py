"""Turning a refusal into an HTTP response."""

import json
from typing import Any

from flask import Response
from werkzeug.exceptions import HTTPException

from ..common.errors import ConfigurationError, OAuthError
from ..common.log import logger


def json_response(body: object, status: int = 200) -> Response:
    """Never to be cached (RFC 6749 5.1)."""
    headers = [("Cache-Control", "no-store"), ("Pragma", "no-cache")]
    return Response(json.dumps(body), status, headers, content_type="application/json")


def error_response(error: OAuthError) -> Response:
    response = json_response(error.body, error.status)
    response.headers.update(error.headers)
    return response


def as_server_error(error: ConfigurationError) -> OAuthError:
    logger.error("%s", error)
    return OAuthError("server_error", str(error), 500)


class EarlyResponse(HTTPException):
    """Ends the request with this response, under Flask-RESTful and RESTX as well."""

    def __init__(self, response: Response) -> None:
        super().__init__(response=response)
        self.data: Any = response.get_json(silent=True) or {}  # RESTX rebuilds the body from it
