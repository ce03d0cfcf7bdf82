"""One whole request, timed from the call of the WSGI app to the close of its response."""

import io
import json
import sys
from time import perf_counter
from typing import Any, NamedTuple

from benchmarks.contenders.contract import HOST, USER_AGENT, Request, WSGIApp
from benchmarks.harness.errors import BenchmarkError


class Reply(NamedTuple):
    status: int
    body: bytes
    seconds: float

    def json(self) -> Any:
        """The body of a successful reply."""
        if self.status != 200:
            raise BenchmarkError(f"Expected 200, got {self.status}: {self.body[:300]!r}")
        return json.loads(self.body)


def prepare_environ(request: Request) -> dict[str, Any]:
    body = request.body.encode()
    environ = {
        "REQUEST_METHOD": request.method,
        "SCRIPT_NAME": "",
        "PATH_INFO": request.path,
        "QUERY_STRING": "",
        "CONTENT_LENGTH": str(len(body)),
        "SERVER_NAME": HOST,
        "SERVER_PORT": "443",
        "SERVER_PROTOCOL": "HTTP/1.1",
        "REMOTE_ADDR": "127.0.0.1",
        "HTTP_HOST": HOST,
        "HTTP_USER_AGENT": USER_AGENT,
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": "https",
        "wsgi.input": io.BytesIO(body),
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": False,
        "wsgi.multiprocess": True,
        "wsgi.run_once": False,
    }
    for name, value in request.headers.items():
        key = name.upper().replace("-", "_")
        environ[key if key == "CONTENT_TYPE" else f"HTTP_{key}"] = value
    return environ


def send(app: WSGIApp, request: Request) -> Reply:
    environ = prepare_environ(request)
    statuses: list[str] = []

    def start_response(status: str, headers: object, exc_info: object = None) -> None:
        statuses.append(status)

    started = perf_counter()
    chunks = app(environ, start_response)
    body = b"".join(chunks)
    # Django ends its request here.
    if hasattr(chunks, "close"):
        chunks.close()
    seconds = perf_counter() - started
    return Reply(int(statuses[-1][:3]), body, seconds)
