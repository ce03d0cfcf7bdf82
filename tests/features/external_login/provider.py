"""A provider on loopback. It is written with PyJWT, so it shares no JOSE code with us."""

import json
import secrets
from urllib.parse import parse_qsl, unquote, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from flask import Flask, request

from flask_refreshauth.common import clock
from tests.support.live import LiveServer
from tests.support.proofs import sha256_base64

CLIENT_ID, SECRET = "our client", "a secret: with+odd%/characters="
DISCOVERY = "/.well-known/openid-configuration"


class MockProvider(LiveServer):
    """``claims``, ``metadata`` and ``user`` change its answers. None removes a value."""

    def __init__(self):
        super().__init__()
        self.issuer = self.url
        self.options = {"issuer": self.url, "client_id": CLIENT_ID, "client_secret": SECRET}
        self.claims, self.metadata, self.user = {}, {}, {"sub": "a-1", "email": "a@example.com"}
        self.keys, self.codes, self.token_requests = [], {}, []
        self.accepts_secret = lambda secret: secret == SECRET
        self.add_key()
        self.app = app = Flask(__name__)
        app.add_url_rule(DISCOVERY, view_func=self._describe)
        app.add_url_rule(f"/<path:tenant>{DISCOVERY}", "of_tenant", self._describe)
        app.add_url_rule("/keys", "keys", lambda: {"keys": self.keys})
        app.add_url_rule("/token", view_func=self._token, methods=["POST"])
        app.add_url_rule("/user", view_func=self._userinfo)

    def add_key(self, **members):
        self.key, self.key_id = ec.generate_private_key(ec.SECP256R1()), secrets.token_hex(4)
        public = json.loads(jwt.algorithms.ECAlgorithm.to_jwk(self.key.public_key()))
        self.keys.append({**public, "kid": self.key_id, "use": "sig", **members})

    def id_token(self, header=None, **changes):
        now = int(clock.now())
        claims = {"iss": self.issuer, "aud": CLIENT_ID, "sub": "a-1", "iat": now, "exp": now + 3600}
        payload = json.dumps(_present({**claims, **changes, **self.claims})).encode()
        headers = {"kid": self.key_id, **(header or {})}
        return jwt.PyJWS().encode(payload, self.key, "ES256", _present(headers))

    def approve(self, url):
        """Return the redirect URI and the answer, as after the user's consent."""
        assert url.startswith(f"{self.url}/authorize?"), url
        self.asked = asked = dict(parse_qsl(urlsplit(url).query))
        assert (asked["client_id"], asked["response_type"]) == (CLIENT_ID, "code")
        self.codes[code := secrets.token_hex(8)] = asked
        return asked["redirect_uri"], {"code": code, "state": asked["state"]}

    def calls(self, path):
        return sum(asked.path == path for asked, _ in self.answered)

    def _describe(self, tenant=None):
        paths = {"authorization_endpoint": "authorize", "token_endpoint": "token"}
        paths.update(userinfo_endpoint="user", jwks_uri="keys")
        urls = {name: f"{self.url}/{path}" for name, path in paths.items()}
        return _present({"issuer": self.issuer, **urls, **self.metadata})

    def _token(self):
        form, basic = request.form, request.authorization
        self.token_requests.append(
            {**form, "basic": bool(basic), "accept": request.headers["Accept"]}
        )
        if basic:
            client_id, secret = unquote(basic.username), unquote(basic.password)
        else:
            client_id, secret = form["client_id"], form.get("client_secret")
        if client_id != CLIENT_ID or not self.accepts_secret(secret):
            return {"error": "invalid_client"}, 401
        asked = self.codes.pop(form["code"], {})
        proved = {"code_challenge": sha256_base64(form["code_verifier"])}
        proved.update(redirect_uri=form["redirect_uri"], code_challenge_method="S256")
        if not proved.items() <= asked.items():
            return {"error": "invalid_grant"}, 400
        tokens = {"access_token": "provider-access-token", "token_type": "bearer"}
        if "openid" in asked.get("scope", ""):
            tokens["id_token"] = self.id_token(nonce=asked["nonce"])
        return tokens

    def _userinfo(self):
        is_known = request.headers.get("Authorization") == "Bearer provider-access-token"
        return self.user if is_known else ({}, 401)


def _present(values):
    return {name: value for name, value in values.items() if value is not None}
