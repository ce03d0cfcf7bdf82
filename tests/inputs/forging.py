"""Building JWTs that have a valid signature but a wrong header or wrong claims."""

import json

import jwt
from jwt.utils import base64url_encode

from flask_refreshauth.common import clock

from ..support.proofs import ProofKey

ABSENT = object()


def changed(original, changes):
    return {name: value for name, value in {**original, **changes}.items() if value is not ABSENT}


def segment(content):
    raw = content if isinstance(content, bytes) else json.dumps(content).encode()
    return base64url_encode(raw).decode()


def sign(header, claims, key, algorithm="ES256"):
    """Sign with ``algorithm``, whatever the header says."""
    signed = f"{segment(header)}.{segment(claims)}"
    return f"{signed}.{segment(jwt.get_algorithm_by_name(algorithm).sign(signed.encode(), key))}"


class Issuer:
    """A site whose signing key the test holds, and the parts of one genuine token."""

    def __init__(self, site, api, key):
        self.site, self.api, self.key = site, api, key
        self.tokens = api.login().ok
        parts = jwt.decode_complete(
            self.tokens["access_token"], options={"verify_signature": False}
        )
        self.header, self.claims = parts["header"], parts["payload"]

    def token(self, header=None, **claims):
        return sign(changed(self.header, header or {}), changed(self.claims, claims), self.key)


class Prover(ProofKey):
    """Makes proofs for the token route."""

    def forge(self, header=None, algorithm="ES256", key=None, **claims):
        usual = jwt.decode(
            self.proof("POST", f"{self.root}/oauth/token", iat=clock.now()),
            options={"verify_signature": False},
        )
        header = changed({"typ": "dpop+jwt", "alg": algorithm, "jwk": self.jwk}, header or {})
        return sign(header, changed(usual, claims), key or self.key, algorithm)
