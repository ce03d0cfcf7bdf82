"""RP-initiated logout."""

import jwt
import pytest
from flask import session

from ...support.api import INVALID_GRANT, INVALID_TOKEN
from .provider import GOODBYE, given, hidden_fields, rsa_pem


@pytest.fixture
def tokens(provider):
    return provider.tokens()


def parameters(tokens, **changes):
    usual = {"post_logout_redirect_uri": GOODBYE, "state": "a b&c"}
    return given({"id_token_hint": tokens["id_token"], **usual, **changes})


def log_out(provider, tokens, **changes):
    return provider.browser.get("/oauth/logout", query_string=parameters(tokens, **changes))


def test_it_ends_the_named_session_and_the_apps_login(provider, tokens):
    on_another_device, calls = provider.tokens(), []

    @provider.openid.logout_handler
    def end_login(subject):
        calls.append((subject, session.pop("login")[0]))
        provider.site.db.session.execute(provider.site.users.update().values(claims={"out": 1}))

    for _ in range(2):
        assert log_out(provider, tokens).location == f"{GOODBYE}?state=a+b%26c"
    assert calls == [("alice", "alice")]
    assert provider.userinfo(tokens).outcome == INVALID_TOKEN
    assert provider.refresh(tokens).outcome == INVALID_GRANT
    assert provider.api.call(provider.refresh(on_another_device).ok).ok["claims"]["out"] == 1


@pytest.mark.databases
def test_the_handler_can_end_all_of_the_users_sessions(provider, tokens):
    on_another_device = provider.tokens()
    provider.openid.logout_handler(provider.site.auth.revoke_user)
    assert log_out(provider, tokens, state=None).location == GOODBYE
    assert provider.refresh(on_another_device).outcome == INVALID_GRANT


def test_an_expired_hint_works_and_the_default_clears_the_session(provider, tokens, auth_clock):
    auth_clock.advance(days=7)
    page = log_out(provider, tokens, post_logout_redirect_uri=None)
    assert (page.status_code, "You are logged out" in page.text) == (200, True)
    assert (provider.is_logged_in, provider.refresh(tokens).outcome) == (False, INVALID_GRANT)


def test_a_post_is_repeated_as_a_get_which_has_the_cookies(provider, tokens):
    response = provider.api.request("POST", "/oauth/logout", data=parameters(tokens, state=None))
    assert (response.status, provider.userinfo(tokens).outcome) == (303, 200)
    assert provider.browser.get(response.headers["Location"]).location == GOODBYE
    assert not provider.is_logged_in


def test_the_user_confirms_unless_the_hint_is_from_this_login(provider, tokens, auth_clock):
    auth_clock.advance(5)
    for subject, age, changes, location in [
        ("alice", 60, {"id_token_hint": None, "post_logout_redirect_uri": None}, None),
        ("alice", 60, {"id_token_hint": None, "client_id": "wiki"}, GOODBYE),
        ("bob", 60, {}, GOODBYE),
        ("alice", 0, {}, GOODBYE),
    ]:
        page = log_out(provider.log_in(subject, age), tokens, state=None, **changes)
        assert (page.status_code, provider.is_logged_in) == (200, True)
        assert page.headers["X-Frame-Options"] == "DENY"
        assert (provider.submit(page).location, provider.is_logged_in) == (location, False)


def test_the_confirmation_cannot_be_forged(provider):
    browser = provider.browser
    of_another_browser = hidden_fields(browser.get("/oauth/logout"))
    provider.log_in()
    for form in (of_another_browser, {"form_token": "forged"}, {"form_token": ""}, {}):
        page = browser.post("/oauth/logout", data=form, follow_redirects=True)
        assert ("You are logged out" in page.text, provider.is_logged_in) == (False, True)


def test_an_invalid_request_ends_nothing_and_leads_nowhere(provider, tokens):
    provider.add_client("blog")
    text, claims = tokens["id_token"], provider.id_claims(tokens)
    header = {"kid": jwt.get_unverified_header(text)["kid"]}
    hints = [
        tokens["access_token"],
        text[:-8] + "A" * 8,
        jwt.encode(claims, None, "none", header),
        jwt.encode(claims, rsa_pem(), "RS256", {"kid": "unknown"}),
        jwt.encode(claims, "k" * 32, "HS256", header),
        jwt.encode({**claims, "iss": "https://other.example"}, rsa_pem(), "RS256", header),
        jwt.encode({"iss": claims["iss"], "sub": "alice"}, rsa_pem(), "RS256", header),
        *("\xe9", "..", "W10.W10.W10", "MQ.MQ.MQ"),
    ]
    cases = [
        *({"id_token_hint": hint} for hint in hints),
        *({"post_logout_redirect_uri": GOODBYE + tail} for tail in ("/", "?x=1", ".evil.example")),
        {"client_id": "blog"},
        {"id_token_hint": None},
        {"id_token_hint": None, "client_id": "nobody"},
    ]
    for changes in cases:
        page = log_out(provider, tokens, **changes)
        assert (page.status_code, page.location, provider.is_logged_in) == (400, None, True)
    # The user can still choose to log out.
    assert (provider.submit(page).status_code, provider.is_logged_in) == (200, False)
    for changes in cases:
        assert log_out(provider, tokens, **changes).status_code == 400
    assert provider.userinfo(tokens).outcome == 200


def test_post_logout_redirect_uris_are_checked_and_kept_as_written(provider, tokens):
    for uri in ("javascript:alert(1)", "http://wiki.example/", "/bye"):
        with pytest.raises(ValueError, match="post_logout_redirect_uris"):
            provider.change_wiki(post_logout_redirect_uris=[uri])
    for uri, location in [("app:///x", "app:///x?state=s"), ("app:/?a%20b", "app:/?a%20b&state=s")]:
        provider.site.cli("clients", "update", "wiki", "--set", f"post_logout_redirect_uris={uri}")
        assert (
            log_out(provider, tokens, post_logout_redirect_uri=uri, state="s").location == location
        )
