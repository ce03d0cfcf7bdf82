"""An MCP client, played step by step, and an app that has an MCP endpoint."""

import html
import re
from urllib.parse import parse_qsl, urlencode, urlsplit

from flask import request

from flask_refreshauth import current_token, require_token, verify_request

from ...support.code_flow import VERIFIER
from ...support.proofs import sha256_base64

ISSUER = "https://notes.example"
ENDPOINT = f"{ISSUER}/mcp"
METADATA_PATH = "/.well-known/oauth-protected-resource/mcp"
REDIRECT_URI = "https://agent.test/back"
SCOPES = {"scopes": "read write", "default_scopes": "read"}
METADATA = {
    "client_name": "Helper",
    "redirect_uris": [REDIRECT_URI],
    "grant_types": ["authorization_code", "refresh_token"],
    "token_endpoint_auth_method": "none",
}
INVALID_TARGET = (400, "invalid_target")
THROTTLED = (429, "temporarily_unavailable")


def add_endpoint(app, path="/mcp"):
    @app.post(path)
    @require_token
    def mcp():
        if request.args:
            verify_request(**request.args)
        return {"subject": current_token.subject, "audience": current_token.claims["aud"]}


def register(api, address="127.0.0.1", **changes):
    """The address is only ever written into a WSGI environ."""
    options = {"json": {**METADATA, **changes}, "environ_base": {"REMOTE_ADDR": address}}
    return api.request("POST", "/oauth/register", base_url=ISSUER, **options)


def challenge_of(reply):
    return dict(re.findall(r'(\w+)="([^"]*)"', reply.headers["WWW-Authenticate"]))


def answer_of(reply):
    """Return the parameters that a redirect takes back to the client."""
    assert reply.status_code in (302, 303), reply.text
    return dict(parse_qsl(urlsplit(reply.headers["Location"]).query))


class Agent:
    """``client`` is an id, or (id, secret). By default, a new public client is registered."""

    def __init__(self, api, client=None, **metadata):
        if client is None:
            reply = register(api, **metadata)
            assert reply.status == 201, reply.text
            client = reply.json["client_id"]
        self.api, self.client = api, client
        self.id = client if isinstance(client, str) else client[0]
        self._browser = api.target.test_client()

    def ask(self, **changes):
        """Open the authorization page."""
        query = {
            "client_id": self.id,
            "response_type": "code",
            "code_challenge": sha256_base64(VERIFIER),
            "code_challenge_method": "S256",
            "resource": ENDPOINT,
            **changes,
        }
        given = {name: value for name, value in query.items() if value is not None}
        return self._browser.get(f"/oauth/authorize?{urlencode(given, doseq=True)}")

    def allow(self, **changes):
        page = self.ask(**changes)
        if page.status_code == 200:
            token = html.unescape(re.search(r'name="consent_token" value="([^"]+)"', page.text)[1])
            form = {"consent_token": token, "decision": "allow"}
            page = self._browser.post(page.request.full_path, data=form)
        return answer_of(page)

    def redeem(self, code, **form):
        form.update(grant_type="authorization_code", code=code, code_verifier=VERIFIER)
        return self.api.post("token", self.client, **form)

    def connect(self, **changes):
        return self.redeem(self.allow(**changes)["code"]).ok

    def refresh(self, tokens, **form):
        return self.api.refresh(tokens, client=self.client, **form)

    def call(self, tokens, query=""):
        return self.api.call(tokens, f"/mcp{query}", "POST")
