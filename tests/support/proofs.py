"""A DPoP client, written with PyJWT so that it shares no code with the server."""

import base64
import hashlib
import secrets

import jwt
from cryptography.hazmat.primitives.asymmetric import ec

from flask_refreshauth.common import clock


def sha256_base64(text):
    return base64.urlsafe_b64encode(hashlib.sha256(text.encode()).digest()).rstrip(b"=").decode()


class ProofKey:
    def __init__(self, root="http://localhost", key=None):
        self.root = root
        self.key = key or ec.generate_private_key(ec.SECP256R1())
        self.jwk = jwt.algorithms.ECAlgorithm.to_jwk(self.key.public_key(), as_dict=True)

    @property
    def thumbprint(self):
        return sha256_base64('{{"crv":"P-256","kty":"EC","x":"{x}","y":"{y}"}}'.format(**self.jwk))

    def proof(self, method, url, **claims):
        claims = {"jti": secrets.token_hex(), "iat": int(clock.now()), **claims}
        header = {"typ": "dpop+jwt", "jwk": self.jwk}
        return jwt.encode({"htm": method, "htu": url, **claims}, self.key, "ES256", header)

    def for_token(self, **claims):
        """Return ``options`` for Api.login and Api.refresh."""
        return {"headers": {"DPoP": self.proof("POST", f"{self.root}/oauth/token", **claims)}}

    def headers(self, tokens, url=None, **claims):
        token = tokens["access_token"]
        claims = {"ath": sha256_base64(token), **claims}
        proof = self.proof("GET", url or f"{self.root}/whoami", **claims)
        return {"Authorization": f"DPoP {token}", "DPoP": proof}
