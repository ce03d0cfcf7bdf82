"""Cookie delivery and CORS."""

import pytest

from ..support.api import INVALID_GRANT, INVALID_REQUEST, INVALID_TOKEN

ORIGIN = "https://app.example"


@pytest.fixture(autouse=True)
def cookie_client(site):
    site.call(
        "update_client", "app", delivery="cookie", allowed_origins=["https://App.example:443/"]
    )
    site.call("update_client", "other", allowed_origins=["https://other.example"])


def page(reply=None, origin=ORIGIN):
    """Return the headers that a browser would send after receiving ``reply``."""
    headers = {"Origin": origin} if origin else {}
    if reply is not None:
        headers["Cookie"] = reply.headers["Set-Cookie"].partition(";")[0]
    return {"headers": headers}


def refresh(api, options):
    return api.post("token", grant_type="refresh_token", options=options)


def test_the_refresh_token_travels_only_in_the_cookie(api):
    login = api.login(options=page())
    renewed = refresh(api, page(login))
    for reply in (login, renewed):
        assert api.call(reply.ok).outcome == 200
        assert "fra_rt1_" not in reply.text
        cookie, *attributes = reply.headers["Set-Cookie"].split("; ")
        assert cookie.startswith("__Secure-")
        assert {"Secure", "HttpOnly", "SameSite=Strict", "Path=/oauth"} <= set(attributes)
    in_body = api.refresh(cookie.partition("=")[2], options=page())
    assert in_body.outcome == INVALID_REQUEST
    assert refresh(api, page()).outcome == INVALID_GRANT


@pytest.mark.parametrize(
    "origin", [None, "null", "https://other.example", ORIGIN + ".evil.example"]
)
def test_other_origins_can_neither_log_in_nor_refresh_nor_log_out(api, origin):
    login = api.login(options=page())
    options = page(login, origin)
    for reply in (
        api.login(options=options),
        refresh(api, options),
        api.post("revoke", options=options),
    ):
        assert reply.outcome == (403, "invalid_request")
        assert not {"Set-Cookie", "Access-Control-Allow-Origin"} & set(reply.headers.keys())
    assert refresh(api, page(login)).outcome == 200


def test_the_grace_is_ten_seconds_and_a_refused_refresh_leaves_the_cookie(api, auth_clock):
    login = api.login(options=page())
    winner = refresh(api, page(login))
    auth_clock.advance(10)
    assert page(refresh(api, page(login))) == page(winner)
    auth_clock.advance(1)
    loser = refresh(api, page(login))
    assert loser.outcome == INVALID_GRANT
    assert "Set-Cookie" not in loser.headers


def test_logout_ends_the_session_and_clears_the_cookie(api):
    login = api.login(options=page())
    for options in (page(login), page()):
        logout = api.post("revoke", options=options)
        assert logout.outcome == 200
        assert "Max-Age=0" in logout.headers["Set-Cookie"]
        assert "Path=/oauth" in logout.headers["Set-Cookie"]
    assert api.call(login.ok).outcome == INVALID_TOKEN


def test_cors_answers_listed_origins_only(api):
    def preflight(origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return api.request("OPTIONS", "/oauth/token", headers=headers)

    for reply in (preflight(ORIGIN), api.login(options=page()), api.login("x", options=page())):
        assert reply.headers["Access-Control-Allow-Origin"] == ORIGIN
        assert reply.headers["Access-Control-Allow-Credentials"] == "true"
        assert "Origin" in reply.headers["Vary"]
    assert "DPoP" in preflight(ORIGIN).headers["Access-Control-Allow-Headers"]
    assert "Access-Control-Allow-Origin" not in preflight("https://evil.example").headers


def test_issue_tokens_sets_the_cookie_too(site, api):
    site.app.post("/magic")(lambda: site.auth.issue_tokens("alice", "app"))
    login = api.request("POST", "/magic")
    assert "refresh_token" not in login.ok
    assert refresh(api, page(login)).outcome == 200
