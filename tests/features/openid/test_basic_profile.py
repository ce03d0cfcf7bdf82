"""Our own test for each check of the OpenID Foundation's Basic OP test plan.

Each test is named after the check. They are not the Foundation's tests, and certify nothing.
"""

import json

import jwt
from authlib.oidc.core import CodeIDToken

from ...support.api import INVALID_GRANT, INVALID_TOKEN
from .provider import (
    ALL_CLAIMS,
    CALLBACK,
    CLAIMS,
    ISSUER,
    PKCE,
    REQUEST,
    VERIFIER,
    answer,
    is_login_page,
)

ALICE = {"sub": "alice"}


def logs_in(provider, **changes):
    return provider.id_claims(provider.tokens(**changes))["sub"] == "alice"


def after_a_login(provider, **changes):
    provider.log_out()
    to_login = provider.authorize(**changes)
    return provider.log_in().go_back(to_login)


def claims_for(provider, scope):
    tokens = provider.tokens(scope=scope)
    assert provider.id_claims(tokens).keys().isdisjoint(ALL_CLAIMS)
    return provider.userinfo(tokens).ok


def unsigned(claims):
    return jwt.encode(claims, None, "none")


def test_server(provider, auth_clock):
    response = after_a_login(provider)
    assert response.location.startswith(f"{CALLBACK}?")
    assert (answer(response)["state"], answer(response)["iss"]) == (REQUEST["state"], ISSUER)
    reply = provider.redeem(response)
    tokens = reply.ok
    assert (tokens["token_type"], reply.headers["Cache-Control"]) == ("Bearer", "no-store")
    claims = provider.id_claims(tokens)
    expected = {"nonce": "n-1", "client_id": "wiki", "access_token": tokens["access_token"]}
    CodeIDToken(claims, {"alg": "RS256"}, params=expected).validate(now=int(auth_clock.now()))
    assert {"nonce", "at_hash", "auth_time", "sid"} <= claims.keys()
    assert provider.userinfo(tokens).ok == ALICE


def test_response_type_missing(provider):
    assert answer(provider.authorize(response_type=None))["error"] == "invalid_request"


def test_idtoken_signature(provider):
    tokens = provider.tokens()
    header = jwt.get_unverified_header(tokens["id_token"])
    assert (header["alg"], provider.id_claims(tokens)["sub"]) == ("RS256", "alice")


def test_idtoken_unsigned(provider):
    """The check applies only to a provider that offers the algorithm "none"."""
    document = provider.api.request("GET", "/.well-known/openid-configuration").ok
    assert document["id_token_signing_alg_values_supported"] == ["RS256"]


def test_userinfo_get(provider):
    reply = provider.userinfo(provider.tokens())
    assert (reply.ok, reply.headers["Content-Type"]) == (ALICE, "application/json")


def test_userinfo_post_header(provider):
    assert provider.userinfo(provider.tokens(), method="POST").ok == ALICE


def test_userinfo_post_body(provider):
    form = {"access_token": provider.tokens()["access_token"]}
    assert provider.api.request("POST", "/oauth/userinfo", data=form).ok == ALICE


def test_ensure_request_without_nonce_succeeds_for_code_flow(provider):
    """It succeeds with PKCE. A request with neither is refused (RFC 9700 2.1.1)."""
    tokens = provider.redeem(provider.authorize(nonce=None, **PKCE), code_verifier=VERIFIER).ok
    assert "nonce" not in provider.id_claims(tokens)
    assert answer(provider.authorize(nonce=None))["error"] == "invalid_request"


def test_scope_profile_email_address_and_phone(provider):
    for scope, claims in CLAIMS.items():
        assert claims_for(provider, f"openid {scope}") == {**ALICE, **claims}


def test_scope_all(provider):
    assert claims_for(provider, "openid profile email address phone") == {**ALICE, **ALL_CLAIMS}


def test_alternate_happy_flow(provider):
    """The scopes and the parameters come in another order."""
    query = list(reversed({**REQUEST, "scope": "email openid"}.items()))
    tokens = provider.redeem(provider.browser.get("/oauth/authorize", query_string=query)).ok
    assert provider.userinfo(tokens).ok == {**ALICE, **CLAIMS["email"]}


def test_display_page_and_popup(provider):
    assert logs_in(provider, display="page")
    assert logs_in(provider, display="popup")


def test_prompt_login(provider):
    first = provider.id_claims(provider.tokens())
    to_login = provider.authorize(prompt="login")
    second = provider.id_claims(provider.redeem(provider.log_in().go_back(to_login)).ok)
    assert second["auth_time"] == first["auth_time"] + 60


def test_prompt_none_not_logged_in(provider):
    provider.log_out()
    reply = answer(provider.authorize(prompt="none"))
    assert (reply["error"], reply["state"]) == ("login_required", REQUEST["state"])


def test_prompt_none_logged_in(provider):
    first, second = (provider.id_claims(provider.tokens(prompt=each)) for each in (None, "none"))
    assert (second["sub"], second["auth_time"]) == (first["sub"], first["auth_time"])


def test_max_age_1(provider, auth_clock):
    to_login = provider.authorize(max_age="1")
    tokens = provider.redeem(provider.log_in().go_back(to_login)).ok
    assert provider.id_claims(tokens)["auth_time"] == int(auth_clock.now())


def test_max_age_10000(provider, auth_clock):
    for max_age in ("15000", "10000"):
        claims = provider.id_claims(provider.tokens(max_age=max_age))
        assert claims["auth_time"] == int(auth_clock.now() - 60)


def test_ensure_request_with_unknown_parameter_succeeds(provider):
    assert logs_in(provider, extra="line one\nline two")


def test_id_token_hint(provider):
    assert logs_in(provider, prompt="none", id_token_hint=provider.tokens()["id_token"])


def test_login_hint(provider):
    provider.log_out()
    to_login = provider.authorize(login_hint="alice&bob@example.com")
    assert is_login_page(to_login)
    assert answer(to_login)["login_hint"] == "alice&bob@example.com"
    assert "code" in answer(provider.log_in().go_back(to_login))


def test_ui_locales_and_claims_locales(provider):
    assert logs_in(provider, ui_locales="se")
    assert logs_in(provider, claims_locales="se")


def test_ensure_request_with_acr_values_succeeds(provider):
    assert logs_in(provider, acr_values="1 2")


def test_codereuse(provider):
    response = provider.authorize()
    assert [provider.redeem(response).outcome for _ in range(2)] == [200, INVALID_GRANT]


def test_codereuse_30seconds(provider, auth_clock):
    response = provider.authorize()
    tokens = provider.redeem(response).ok
    auth_clock.advance(30)
    assert provider.redeem(response).outcome == INVALID_GRANT
    assert provider.userinfo(tokens).outcome == INVALID_TOKEN


def test_ensure_registered_redirect_uri(provider):
    response = provider.authorize(redirect_uri=f"{CALLBACK}/other")
    assert (response.status_code, response.location) == (400, None)


def test_ensure_post_request_succeeds(provider):
    response = provider.browser.post("/oauth/authorize", data=REQUEST)
    tokens = provider.redeem(provider.browser.get(response.location)).ok
    assert provider.id_claims(tokens)["nonce"] == "n-1"


def test_server_client_secret_post(provider):
    reply = provider.redeem(provider.authorize(), "wiki", client_secret=provider.wiki[1])
    assert provider.id_claims(reply.ok)["sub"] == "alice"


def test_request_uri_unsigned_supported_correctly_or_rejected_as_unsupported(provider):
    reply = after_a_login(provider, request_uri="urn:example:request")
    assert answer(reply)["error"] == "request_uri_not_supported"


def test_unsigned_request_object_supported_correctly_or_rejected_as_unsupported(provider):
    reply = after_a_login(provider, request=unsigned(REQUEST), nonce=None, state=None)
    assert answer(reply)["error"] == "request_not_supported"


def test_ensure_request_object_with_redirect_uri(provider):
    response = provider.authorize(request=unsigned(REQUEST), redirect_uri=f"{CALLBACK}/other")
    assert (response.status_code, response.location) == (400, None)


def test_claims_essential(provider):
    """The claims parameter is optional. It causes no error, and releases nothing."""
    tokens = provider.tokens(claims=json.dumps({"userinfo": {"name": {"essential": True}}}))
    assert provider.userinfo(tokens).ok == ALICE


def test_refresh_token(provider, auth_clock):
    page = provider.authorize(scope="openid offline_access", prompt="consent")
    tokens = provider.redeem(provider.submit(page, decision="allow")).ok
    auth_clock.advance(5)
    assert provider.api.refresh(tokens, client=provider.add_client("blog")).outcome == INVALID_GRANT
    renewed = provider.refresh(tokens).ok
    first, second = provider.id_claims(tokens), provider.id_claims(renewed)
    for name in ("iss", "sub", "aud", "auth_time", "sid"):
        assert second[name] == first[name]
    assert (second["iat"], "nonce" in second) == (first["iat"] + 5, False)
    assert provider.userinfo(renewed).ok == ALICE


def test_ensure_request_with_valid_pkce_succeeds(provider):
    assert provider.redeem(provider.authorize(**PKCE), code_verifier=VERIFIER).outcome == 200
