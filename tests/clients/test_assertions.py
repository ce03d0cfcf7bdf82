"""private_key_jwt (RFC 7523)."""

import json
import secrets
from functools import partial

import jwt
import pytest
from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc7523 import PrivateKeyJWT
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, rsa

from flask_refreshauth.common import clock

from ..support.api import INVALID_CLIENT, INVALID_REQUEST, Api
from ..support.live import LiveServer
from ..support.proofs import ProofKey
from ..support.servers import at_once

TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
KEY, SPARE = ProofKey(), ProofKey()
OPTIONS = {"grant_types": ["client_credentials"], "jwks": {"keys": [SPARE.jwk, KEY.jwk]}}


@pytest.fixture
def site(site, auth_clock):
    assert site.add_client("job", **OPTIONS) == ("job", None)
    return site


def assertion(key=KEY.key, algorithm="ES256", **changes):
    claims = {"iss": "job", "sub": "job", "aud": "http://localhost", "jti": secrets.token_hex()}
    claims = {**claims, "exp": int(clock.now()) + 60, **changes}
    payload = json.dumps({name: value for name, value in claims.items() if value is not None})
    return jwt.api_jws.encode(payload.encode(), key, algorithm)


def send(api, text, path="/oauth/token", auth=None, **form):
    defaults = {"grant_type": "client_credentials", "client_assertion_type": TYPE}
    return api.request("POST", path, auth=auth, data={**defaults, "client_assertion": text, **form})


@pytest.mark.databases
def test_an_assertion_works_once_also_in_a_race(site, api, auth_clock):
    text = assertion()
    outcomes = [reply.outcome for reply in at_once(*[partial(send, api, text)] * 5)]
    assert (outcomes.count(200), outcomes.count(INVALID_CLIENT)) == (1, 4)
    auth_clock.advance(119)
    site.call("purge")
    assert "used before" in send(api, text).text


def test_it_works_on_every_route_that_authenticates_a_client(api):
    token = send(api, assertion(aud=["http://localhost/oauth/token"]), client_id="job").ok
    assert api.call(token).ok["client_id"] == "job"
    revoke = assertion(aud="http://localhost/oauth/revoke")
    assert send(api, revoke, "/oauth/revoke", token=token["access_token"]).outcome == 200
    assert api.call(token).status == 401


@pytest.mark.filterwarnings("error::joserfc.errors.SecurityWarning")
def test_an_ed25519_key_may_sign_as_eddsa(site, api):
    key = ed25519.Ed25519PrivateKey.generate()
    jwk = jwt.algorithms.OKPAlgorithm.to_jwk(key.public_key(), as_dict=True)
    site.call("update_client", "job", jwks={"keys": [KEY.jwk, jwk]})
    assert send(api, assertion(key, "EdDSA")).outcome == 200
    other = ed25519.Ed25519PrivateKey.generate()
    assert send(api, assertion(other, "EdDSA")).outcome == INVALID_CLIENT


def test_wrong_assertions_are_refused(site, api, caplog):
    now = int(clock.now())
    wrong = [
        assertion(ProofKey().key),
        assertion("k" * 32, "HS256"),
        assertion(None, "none"),
        *(assertion(**{name: None}) for name in ("iss", "sub", "aud", "exp", "jti")),
        *(assertion(**{name: {"a": 1}}) for name in ("iss", "sub", "aud", "exp", "jti", "nbf")),
        assertion(iss="app"),
        assertion(iss="app", sub="app"),
        assertion(aud="https://elsewhere.example"),
        assertion(aud=["http://localhost", "https://elsewhere.example"]),
        assertion(aud=["http://localhost", []]),
        assertion(exp=now - 61),
        assertion(exp=now + 4000),
        *(
            assertion(**{name: value})
            for name in ("exp", "iat", "nbf")
            for value in (float("nan"), True)
        ),
        assertion(nbf=now + 100),
        *("x", "..", "e30.e30.e30", "W10.W10.", "\u00e9.\u00e9.\u00e9"),
    ]
    for text in wrong:
        assert send(api, text).outcome == INVALID_CLIENT, text
    assert send(api, assertion(), client_id="app").outcome == INVALID_CLIENT
    assert send(api, assertion(), client_assertion_type="saml").outcome == INVALID_CLIENT
    assert send(api, assertion(), client_secret="x").outcome == INVALID_REQUEST
    assert send(api, assertion(), auth=("job", "x")).outcome == INVALID_REQUEST
    assert "bad_client_assertion" in caplog.text
    assert wrong[0].split(".")[2] not in caplog.text
    site.call("update_client", "job", disabled=True)
    assert send(api, assertion()).outcome == INVALID_CLIENT


def test_keys_replace_the_secret(site, api):
    basic = site.add_client("old", grant_types=["client_credentials"])
    site.cli("clients", "update", "old", "--set", f"jwks={json.dumps(OPTIONS['jwks'])}")
    assert api.post("token", basic, grant_type="client_credentials").outcome == INVALID_CLIENT
    assert api.post("token", "old", grant_type="client_credentials").outcome == INVALID_CLIENT
    assert send(api, assertion(iss="old", sub="old")).outcome == 200


def test_only_public_signing_keys_can_be_registered(site):
    private = jwt.algorithms.ECAlgorithm.to_jwk(KEY.key, as_dict=True)
    lists = ([], [private], [{"kty": "oct", "k": "AAAA"}], [{**KEY.jwk, "x": "AAAA"}], [1])
    for jwks in (*({"keys": keys} for keys in lists), "{", [], 5):
        with pytest.raises(ValueError, match="JWK set"):
            site.add_client("new", jwks=jwks)
    with pytest.raises(ValueError, match="cannot be public"):
        site.add_client("new", public=True, jwks=OPTIONS["jwks"])


def test_a_configured_client_can_have_keys_and_the_metadata_lists_the_method(site, make_site):
    site.cli("clients", "delete", "job", "--yes")
    path, name = "/.well-known/oauth-authorization-server", "token_endpoint_auth_methods_supported"
    assert "private_key_jwt" not in Api(make_site().app).request("GET", path).ok[name]
    api = Api(make_site(REFRESHAUTH_CLIENTS={"job": {"scopes": "read", **OPTIONS}}).app)
    assert "private_key_jwt" in api.request("GET", path).ok[name]
    assert send(api, assertion()).outcome == 200
    assert api.post("token", "job", grant_type="client_credentials").outcome == INVALID_CLIENT


def test_authlibs_client(site, make_site):
    key = rsa.generate_private_key(65537, 2048)
    jwk = jwt.algorithms.RSAAlgorithm.to_jwk(key.public_key(), as_dict=True)
    site.call("update_client", "job", jwks={"keys": [jwk]})
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    with LiveServer() as server:
        server.app, url = make_site(REFRESHAUTH_ISSUER=server.url).app, f"{server.url}/oauth/token"
        with OAuth2Session(
            "job", pem.decode(), token_endpoint_auth_method="private_key_jwt"
        ) as client:
            client.register_client_auth_method(PrivateKeyJWT(url))
            client.fetch_token(url, grant_type="client_credentials")
            assert client.get(f"{server.url}/whoami").json()["client_id"] == "job"
