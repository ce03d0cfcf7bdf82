"""Requests written byte by byte, because the test client would normalize them."""

import base64
from urllib.parse import urlencode

from ..support.api import INVALID_REQUEST
from ..support.app import PASSWORD

FORM, JSON = "application/x-www-form-urlencoded", "application/json"
MULTIPART = "multipart/form-data; boundary=cut-here"
LOGIN = {"grant_type": "password", "client_id": "app", "username": "alice", "password": PASSWORD}


def request_with(name, value):
    """Return the fields of a token request whose grant reads this parameter."""
    grant_types = {
        "refresh_token": "refresh_token",
        "code": "authorization_code",
        "code_verifier": "authorization_code",
        "redirect_uri": "authorization_code",
    }
    return {**LOGIN, "grant_type": grant_types.get(name, "password"), name: value}


def send(api, body, content_type=FORM, path="/oauth/token", **options):
    return api.request("POST", path, data=body, content_type=content_type, **options)


def form(fields, charset="utf-8"):
    return urlencode(fields, encoding=charset, errors="surrogatepass").encode()


def multipart(fields, charset="utf-8", part_headers=""):
    pairs = fields.items() if isinstance(fields, dict) else fields
    part = '--cut-here\r\nContent-Disposition: form-data; name="{}"{}\r\n\r\n{}\r\n'
    parts = "".join(part.format(name, part_headers, value) for name, value in pairs)
    return f"{parts}--cut-here--\r\n".encode(charset, "surrogatepass")


def basic(credentials):
    raw = credentials.encode() if isinstance(credentials, str) else credentials
    return f"Basic {base64.b64encode(raw).decode()}"


def raw_headers(**headers):
    """Return the headers as request options. Werkzeug's own ``headers`` refuses a newline."""
    return {"environ_overrides": {f"HTTP_{name.upper()}": text for name, text in headers.items()}}


def as_client(api, authorization, **fields):
    body = form({"grant_type": "client_credentials", **fields})
    return send(api, body, **raw_headers(authorization=authorization))


def whoami(api, authorization, **headers):
    return api.request("GET", "/whoami", **raw_headers(authorization=authorization, **headers))


def assert_refused(reply, cause, outcome=INVALID_REQUEST):
    assert reply.outcome == outcome, (cause, reply.text)
    assert cause in reply.json["error_description"], (cause, reply.text)
