"""OpenID Connect together with MCP, a second factor and the list of connected apps."""

import pyotp
import pytest

from flask_refreshauth.features import MCP, OpenID, SecondFactor

from ...support.api import INVALID_TOKEN
from .provider import CALLBACK, GOODBYE, PKCE, VERIFIER, Provider, answer, hidden_fields


def own_tokens(provider, scope):
    provider.site.add_client("app", scopes=scope, public=True)
    return provider.api.login().ok


@pytest.fixture
def with_mcp(make_site):
    return Provider(make_site, features=[MCP(scopes="openid read", default_scopes="read")])


def test_a_logged_out_browser_is_never_sent_to_a_self_registered_client(with_mcp):
    metadata = {"redirect_uris": [CALLBACK], "post_logout_redirect_uris": [GOODBYE]}
    client_id = with_mcp.api.request("POST", "/oauth/register", json=metadata).json["client_id"]
    for changes in ({}, {"prompt": "none login"}, {"request": "a.b.c"}, {"scope": "launch"}):
        response = with_mcp.authorize(**{"prompt": "none", **changes}, client_id=client_id, **PKCE)
        assert (response.status_code, response.location) == (400, None), changes
    query = {"client_id": client_id, "post_logout_redirect_uri": GOODBYE}
    assert with_mcp.browser.get("/oauth/logout", query_string=query).status_code == 400


def test_a_token_for_the_mcp_endpoint_does_not_open_userinfo(with_mcp):
    response = with_mcp.log_in().authorize(resource="http://localhost/mcp", **PKCE)
    tokens = with_mcp.redeem(response, code_verifier=VERIFIER).ok
    assert with_mcp.id_claims(tokens)["aud"] == "wiki"
    assert with_mcp.userinfo(tokens).outcome == INVALID_TOKEN
    assert with_mcp.userinfo(with_mcp.tokens()).outcome == 200


def test_a_second_factor_is_asked_for_at_each_new_login_and_named_in_amr(make_site, auth_clock):
    provider = Provider(make_site, OpenID(login_methods=["pwd"]), [SecondFactor()]).log_in()
    error = answer(provider.authorize(acr_values="mfa"))["error"]
    assert error == "unmet_authentication_requirements"
    api, tokens = provider.api, own_tokens(provider, "factors")
    app = pyotp.TOTP(api.call(tokens, "/oauth/factors/totp", "POST").ok["secret"])
    form = {"otp": app.at(int(auth_clock.now()))}
    assert api.call(tokens, "/oauth/factors/totp/confirm", "POST", data=form).outcome == 200
    assert answer(provider.authorize(prompt="none"))["error"] == "interaction_required"

    for _ in range(2):
        auth_clock.advance(60)
        to_login = provider.authorize(prompt="login")
        page = provider.log_in().go_back(to_login)
        form = {**hidden_fields(page), "otp": app.at(int(auth_clock.now()))}
        way_back = provider.browser.post("/oauth/second-factor", data=form).location
        claims = provider.id_claims(provider.redeem(provider.browser.get(way_back)).ok)
        assert (claims["amr"][:2], claims["acr"], claims["nonce"]) == (["pwd", "otp"], "mfa", "n-1")
    assert provider.id_claims(provider.tokens(prompt="none"))["acr"] == "mfa"


def test_disconnecting_an_app_ends_its_access_and_its_silent_logins(provider):
    provider.change_wiki(first_party=False)
    tokens = provider.redeem(provider.submit(provider.authorize(), decision="allow")).ok
    api, own = provider.api, own_tokens(provider, "sessions")
    (wiki,) = api.call(own, "/oauth/connected-apps").ok["apps"]
    assert api.call(own, f"/oauth/connected-apps/{wiki['id']}", "DELETE").status == 204
    assert provider.userinfo(tokens).outcome == INVALID_TOKEN
    assert answer(provider.authorize(prompt="none"))["error"] == "consent_required"
