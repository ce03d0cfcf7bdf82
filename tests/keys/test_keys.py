"""Signing keys."""

import jwt
import pytest
import sqlalchemy as sa
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ..support.api import INVALID_TOKEN, Api
from ..support.app import SECRET_KEY
from ..support.jwts import forged, key_id


def published(api):
    return [key["kid"] for key in api.request("GET", "/oauth/jwks").ok["keys"]]


@pytest.mark.parametrize("algorithm", ["ES256", "RS256"])
def test_pyjwt_verifies_our_tokens_from_the_jwks_alone(serve, algorithm):
    server = serve(workers=1, REFRESHAUTH_ALGORITHM=algorithm)
    keys = jwt.PyJWKClient(f"{server.url}/oauth/jwks")
    (jwk,) = keys.fetch_data()["keys"]  # before any login
    assert not {"d", "p", "q"} & set(jwk)
    token = server.api.login().ok["access_token"]
    required = {"require": ["iss", "exp", "aud", "sub", "client_id", "iat", "jti"]}
    key = keys.get_signing_key_from_jwt(token)
    claims = jwt.decode(token, key, [algorithm], required, audience=server.url, issuer=server.url)
    assert claims["sub"] == "alice"
    assert jwt.get_unverified_header(token)["typ"] == "at+jwt"


def test_rotation_logs_nobody_out_and_no_worker_rejects_the_new_key(
    site, api, make_site, auth_clock
):
    elsewhere, tokens = Api(make_site().app), api.login().ok
    old = tokens
    make_site().cli("keys", "rotate")
    assert [key["state"] for key in site.cli("keys", "list", "--json")] == ["upcoming", "signing"]
    for step in range(6):
        assert elsewhere.call(forged(step)).outcome == INVALID_TOKEN  # uses up its refetches
        auth_clock.advance(0.25)
        tokens = api.refresh(tokens).ok
        assert (elsewhere.call(tokens).outcome, elsewhere.call(old).outcome) == (200, 200)
    assert published(api) == [key_id(tokens), key_id(old)]


def test_retiring_a_key_stops_its_tokens_even_cached_ones(site, api, make_site, auth_clock):
    elsewhere, tokens = Api(make_site().app), api.login().ok
    assert (api.call(tokens).outcome, elsewhere.call(tokens).outcome) == (200, 200)
    site.cli("keys", "retire", key_id(tokens))
    assert api.call(tokens).outcome == INVALID_TOKEN
    auth_clock.advance(1)
    assert elsewhere.call(tokens).outcome == INVALID_TOKEN
    renewed = elsewhere.refresh(tokens).ok
    assert api.call(renewed).outcome == 200
    assert published(api) == [key_id(renewed)]
    assert "no key" in site.cli("keys", "retire", key_id(tokens), exit_code=1)


def test_unknown_key_ids_cost_one_query_a_second(site, api, auth_clock):
    assert api.call(api.login().ok).outcome == 200
    statements = []
    sa.event.listen(site.engine, "before_cursor_execute", lambda *call: statements.append(call))
    assert {api.call(forged(number)).outcome for number in range(50)} == {INVALID_TOKEN}
    assert len(statements) == 1


def test_a_new_secret_key_works_with_a_fallback_which_can_then_go(api, make_site):
    tokens = api.login().ok
    for config in ({"SECRET_KEY_FALLBACKS": [SECRET_KEY]}, {}):
        changed = Api(make_site(SECRET_KEY="new", **config).app)
        renewed = changed.refresh(tokens).ok
        assert (key_id(renewed), changed.call(tokens).outcome) == (key_id(tokens), 200)
        tokens = renewed


def test_a_new_secret_key_without_a_fallback_says_the_way_out(api, make_site):
    tokens, site = api.login().ok, make_site(SECRET_KEY="new")
    changed = Api(site.app)
    message = changed.refresh(tokens).json["error_description"]
    assert "SECRET_KEY_FALLBACKS" in message
    assert "keys rotate" in message
    site.cli("keys", "rotate")
    assert changed.call(tokens).outcome == 200
    assert changed.call(changed.refresh(tokens).ok).outcome == 200


def test_keys_may_come_from_the_config(site, make_site):
    pem = serialization.Encoding.PEM
    old, new = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    old_private, new_private = (
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        for key in (old, new)
    )
    old_public = old.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    before = Api(make_site(REFRESHAUTH_SIGNING_KEYS=old_private).app).login().ok
    rotated = make_site(REFRESHAUTH_SIGNING_KEYS=[new_private.decode(), old_public])
    api = Api(rotated.app)
    assert api.call(before).outcome == 200
    after = api.refresh(before).ok
    claims = jwt.decode(
        after["access_token"], new.public_key(), ["ES256"], audience="http://localhost"
    )
    assert claims["sub"] == "alice"
    assert published(api) == [key_id(after), key_id(before)]
    assert site.rows("keys") == []
    assert "REFRESHAUTH_SIGNING_KEYS" in rotated.cli("keys", "rotate", exit_code=1)
