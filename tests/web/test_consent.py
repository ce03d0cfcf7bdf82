"""What a consent covers, and where the authorization route may send a browser."""

import re
from urllib.parse import quote

import pytest

from ..support.code_flow import AUTHORIZE, redeem
from .browsing import filled_in, logged_in_browser, redirect_query

CODE_FLOW = {"public": True, "grant_types": ["authorization_code", "refresh_token"]}
BACK = "https://app.example/back"


@pytest.fixture
def site(make_site):
    site = make_site(REFRESHAUTH_LOGIN_URL="/login").seed()
    site.add_client("web", scopes="read write", redirect_uris=[BACK], **CODE_FLOW)
    return site


@pytest.fixture
def browser(site):
    return logged_in_browser(site)


def allowing(browser):
    return filled_in(browser.get(AUTHORIZE), decision="allow")


def granted_scope(api, response):
    return redeem(api, redirect_query(response)["code"]).ok["scope"]


def assert_out_of_date(site, response):
    assert (response.status_code, response.location) == (400, None)
    assert "out of date" in response.text
    assert site.rows("codes") == []


def test_allow_grants_no_scope_that_was_gained_after_the_page_was_shown(site, api, browser):
    site.change_user("alice", scopes="read admin")
    page = browser.get(AUTHORIZE)
    assert re.findall(r"<li><code>(\w+)", page.text) == ["read"]
    site.call("update_client", "web", scopes="read write admin")
    site.change_user("alice", scopes=None)
    allowed = browser.post(AUTHORIZE, data=filled_in(page, decision="allow", scope="read admin"))
    tokens = redeem(api, redirect_query(allowed)["code"]).ok
    assert tokens["scope"] == api.refresh(tokens, client="web").ok["scope"] == "read"


def test_allow_grants_no_scope_that_was_lost_after_the_page_was_shown(site, api, browser):
    form = allowing(browser)
    site.change_user("alice", scopes="write")
    assert granted_scope(api, browser.post(AUTHORIZE, data=form)) == "write"


def test_a_page_that_showed_no_scope_grants_none(site, api, browser):
    site.call("update_client", "web", scopes=[])
    form = allowing(browser)
    site.call("update_client", "web", scopes="admin")
    assert granted_scope(api, browser.post(AUTHORIZE, data=form)) == ""


def test_the_form_works_for_ten_minutes(site, api, browser, auth_clock):
    older = allowing(browser)
    auth_clock.advance(2)
    newer = allowing(browser)
    auth_clock.advance(599)
    assert_out_of_date(site, browser.post(AUTHORIZE, data=older))
    assert granted_scope(api, browser.post(AUTHORIZE, data=newer)) == "read write"


def test_the_form_is_for_the_destination_and_the_client_that_were_shown(site, browser):
    form = allowing(browser)
    site.call("update_client", "web", redirect_uris=["https://elsewhere.example/back"])
    assert_out_of_date(site, browser.post(AUTHORIZE, data=form))

    form = allowing(browser)
    site.cli("clients", "delete", "web", input="y\n")
    site.add_client("web", redirect_uris=["https://elsewhere.example/back"], **CODE_FLOW)
    assert_out_of_date(site, browser.post(AUTHORIZE, data=form))


def test_the_scopes_in_the_form_cannot_be_replaced(site, browser):
    narrow = filled_in(browser.get(f"{AUTHORIZE}&scope=read"))["consent_token"]
    wide = allowing(browser)["consent_token"]
    spliced = f"{wide.rpartition('.')[0]}.{narrow.rpartition('.')[2]}"
    for token in (wide, spliced, narrow[:-3], ".", "\xe9.\xe9", "0" * 64, ""):
        form = {"consent_token": token, "decision": "allow"}
        assert_out_of_date(site, browser.post(f"{AUTHORIZE}&scope=read", data=form))


def test_an_error_never_sends_a_logged_out_browser_to_the_client(site, browser):
    stranger = site.app.test_client()
    for url in [
        AUTHORIZE.replace("response_type=code", "response_type=token"),
        AUTHORIZE.replace("response_type=code", ""),
        AUTHORIZE.replace("S256", "plain"),
        f"{AUTHORIZE}&scope=launch",
        f"{AUTHORIZE}&max_age=soon",
        f"{AUTHORIZE}&dpop_jkt=short",
    ]:
        for response in (stranger.get(url), stranger.post(url, data={"decision": "deny"})):
            is_error_page = (response.status_code, response.location) == (400, None)
            assert is_error_page or response.location.startswith("/login?"), url
        assert browser.get(url).location.startswith(f"{BACK}?error=")
    assert stranger.post(AUTHORIZE, data={"decision": "deny"}).location.startswith("/login?")


def test_localhost_matches_on_any_port(site, browser):
    uris = ["http://localhost/done", "http://localhost:3000/cb", "https://localhost/tls"]
    site.call("update_client", "web", redirect_uris=uris, first_party=True)

    def location(uri):
        return browser.get(f"{AUTHORIZE}&redirect_uri={quote(uri)}").location

    for uri in ("http://localhost:49152/done", "http://localhost:1/cb", "http://localhost/cb"):
        assert location(uri).startswith(f"{uri}?code=")
    for uri in [
        "http://localhost:49152/other",
        "http://localhost:65536/done",
        "http://localhost:80@evil.example/done",
        "http://localhost.evil.example:80/done",
        "http://127.0.0.1:49152/done",
        "https://localhost:8443/tls",
    ]:
        assert location(uri) is None, uri


def test_check_warns_of_a_code_that_any_program_on_the_device_can_get(site):
    on_device = ["http://127.0.0.1/cb", "http://[::1]/cb", "http://localhost/cb", "com.example:/cb"]
    for number, uri in enumerate(on_device):
        site.add_client(f"risky{number}", redirect_uris=[BACK, uri], first_party=True, **CODE_FLOW)
    site.add_client("asks", redirect_uris=on_device, **CODE_FLOW)
    site.add_client("hosted", redirect_uris=[BACK], first_party=True, **CODE_FLOW)
    confidential = {**CODE_FLOW, "public": False}
    site.add_client("secret", redirect_uris=on_device, first_party=True, **confidential)
    findings = site.cli("check", "--json", exit_code=1)
    warned = [(f["level"], f["message"].split(":")[0]) for f in findings if "8252" in f["message"]]
    assert warned == [("warning", f"Client risky{number}") for number in range(len(on_device))]
