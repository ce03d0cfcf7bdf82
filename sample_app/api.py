"""JSON in and out, for all the sample's API routes."""

import re
from typing import Any

from flask import Flask, abort, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

# No database stores these.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def json_field(name: str) -> Any:
    try:
        body = request.get_json(silent=True)
    except RecursionError:
        body = None
    if not isinstance(body, dict) or name not in body:
        abort(400, f"Send a JSON object with '{name}', as Content-Type: application/json.")
    return body[name]


def text_field(name: str, shortest: int, longest: int) -> str:
    value = json_field(name)
    if not isinstance(value, str) or not shortest <= len(value) <= longest:
        abort(400, f"'{name}' must be a string of {shortest} to {longest} characters.")
    if _UNSTORABLE.search(value):
        abort(400, f"'{name}' must be valid Unicode with no NUL.")
    return value


def install_error_handler(app: Flask) -> None:
    @app.errorhandler(HTTPException)
    def as_json(error: HTTPException) -> ResponseReturnValue:
        body = {
            "error": error.name.lower().replace(" ", "_"),
            "error_description": error.description,
        }
        headers = [pair for pair in error.get_headers() if pair[0] != "Content-Type"]
        return body, error.code or 500, headers
