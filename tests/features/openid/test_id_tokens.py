"""ID tokens, and the keys that sign them."""

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from flask_refreshauth.features import OpenID

from ...support.api import INVALID_GRANT, INVALID_TOKEN, Api
from ...support.proofs import sha256_base64
from .provider import GOODBYE, PKCE, VERIFIER, Provider, answer, as_pem, rsa_pem


def published(provider):
    return provider.api.request("GET", "/oauth/jwks").ok["keys"]


def test_it_describes_the_session_and_holds_none_of_the_apps_claims(provider, auth_clock):
    provider.site.change_user("alice", claims={"roles": ["admin"], "nonce": "x", "amr": ["mfa"]})
    tokens, now = provider.tokens(scope="openid profile"), auth_clock.now()
    claims = provider.id_claims(tokens)
    assert claims.pop("at_hash")[:21] == sha256_base64(tokens["access_token"])[:21]
    assert claims.pop("jti") != provider.id_claims(provider.refresh(tokens).ok)["jti"]
    assert claims == {
        "iss": "http://localhost",
        "sub": "alice",
        "aud": "wiki",
        "iat": int(now),
        "exp": int(now + 600),
        "auth_time": int(now - 60),
        "nonce": "n-1",
        "sid": provider.site.call("list_sessions", "alice")[0].id,
    }
    assert "auth_time" not in provider.id_claims(provider.log_in(age=None).tokens())


def test_it_comes_with_the_openid_scope_however_the_user_logged_in(provider):
    response = provider.authorize(scope="read", **PKCE)
    assert "id_token" not in provider.redeem(response, code_verifier=VERIFIER).ok
    assert "id_token" not in provider.refresh(provider.tokens(scope="openid read"), scope="read").ok
    with provider.site.app.test_request_context():
        tokens = provider.site.auth.issue_tokens("alice", "wiki", methods=["pwd", "otp"])
    for each in (tokens, provider.refresh(tokens).ok):
        claims = provider.id_claims(each)
        assert (claims["amr"], claims["acr"]) == (["pwd", "otp"], "mfa")
    provider.change_wiki(grant_types=["client_credentials"])
    own = provider.api.post("token", provider.wiki, grant_type="client_credentials").ok
    assert ("id_token" in own, provider.userinfo(own).status) == (False, 403)


def test_the_app_can_say_how_its_login_page_authenticates(make_site):
    provider = Provider(make_site, OpenID(login_methods=["pwd"])).log_in()
    tokens = provider.tokens()
    for each in (tokens, provider.refresh(tokens).ok):
        claims = provider.id_claims(each)
        assert (claims["amr"], claims["acr"]) == (["pwd"], "sfa")


def test_it_is_never_accepted_as_an_access_token(make_site):
    # Here both kinds of token have the same key, issuer and audience.
    provider = Provider(make_site, REFRESHAUTH_AUDIENCE="wiki").log_in()
    provider.change_wiki(introspect=True)
    tokens = provider.tokens()
    assert provider.api.call(tokens).outcome == 200
    text = tokens["id_token"]
    assert provider.api.call(text).outcome == provider.userinfo(text).outcome == INVALID_TOKEN
    assert provider.api.post("introspect", provider.wiki, token=text).ok == {"active": False}


@pytest.mark.databases
def test_generated_keys_are_published_before_use_and_survive_a_rotation(make_site, auth_clock):
    provider = Provider(make_site, REFRESHAUTH_SIGNING_KEYS=None).log_in()
    keys = {key["alg"]: key["kid"] for key in published(provider)}
    tokens = provider.tokens()
    for name, algorithm in [("access_token", "ES256"), ("id_token", "RS256")]:
        assert jwt.get_unverified_header(tokens[name])["kid"] == keys[algorithm]
    claims, header = provider.id_claims(tokens), {"kid": keys["RS256"]}

    provider.site.cli("keys", "rotate")
    auth_clock.advance(days=1)
    provider.site.call("purge")
    assert keys["RS256"] not in [key["kid"] for key in published(provider)]
    renewed = provider.refresh(tokens).ok
    assert provider.id_claims(renewed)["sid"] == claims["sid"]

    # The client may still have only the first ID token, whose key is gone.
    for changes in ({"sub": "bob"}, {"jti": "\xe9"}, {"jti": None}, {"jti": ""}):
        forged = jwt.encode({**claims, **changes}, rsa_pem(), "RS256", header)
        assert answer(provider.authorize(id_token_hint=forged))["error"] == "invalid_request"
    assert "code" in answer(provider.authorize(id_token_hint=tokens["id_token"]))
    query = {"id_token_hint": tokens["id_token"], "post_logout_redirect_uri": GOODBYE}
    assert provider.browser.get("/oauth/logout", query_string=query).location == GOODBYE
    assert provider.refresh(renewed).outcome == INVALID_GRANT


@pytest.mark.databases
def test_a_session_from_before_the_feature_gets_one_at_its_next_refresh(site, api, make_site):
    site.call("update_client", "app", scopes="openid")
    tokens = api.login().ok
    upgraded = Api(make_site(features=[OpenID()]).app)
    renewed = upgraded.refresh(tokens).ok
    assert jwt.get_unverified_header(renewed["id_token"])["alg"] == "RS256"
    assert upgraded.call(renewed, "/oauth/userinfo").ok == {"sub": "alice"}


def test_configured_keys_without_an_rsa_key_are_reported(make_site):
    pem = as_pem(ec.generate_private_key(ec.SECP256R1()))
    provider = Provider(make_site, REFRESHAUTH_SIGNING_KEYS=[pem]).log_in()
    advice = "Add a private RS256 key"
    assert advice in provider.site.cli("check", exit_code=1)
    assert advice in provider.redeem(provider.authorize()).json["error_description"]
    assert [key["alg"] for key in published(provider)] == ["ES256"]
    assert provider.site.rows("sessions") == []
