"""RFC 8628, from the device's side and from the user's."""

import re
from functools import partial

import pytest

from flask_refreshauth import ConfigurationError, OAuthError
from flask_refreshauth.features import DeviceFlow

from ...support.api import INVALID_GRANT, INVALID_REQUEST, Api
from ...support.app import SECRET_KEY
from ...support.proofs import ProofKey
from ...support.servers import at_once
from .conftest import GRANT_TYPE, Browser, poll, start

PENDING, SLOW_DOWN = (400, "authorization_pending"), (400, "slow_down")


@pytest.mark.databases
def test_an_approved_request_becomes_an_ordinary_session_once(site, api, browser):
    started = start(api, scope="read").ok
    assert re.fullmatch("[B-Z]{4}-[B-Z]{4}", started["user_code"])
    assert (started["expires_in"], started["interval"]) == (600, 5)
    assert started["verification_uri"] == "http://localhost/oauth/device"
    assert poll(api, started).outcome == PENDING

    page = browser.enter(started["user_code"])
    assert "A &lt;b&gt;tool" in page.text
    assert re.findall("<li><code>(.*?)<", page.text) == ["read"]
    assert "You allowed" in browser.submit(page, decision="allow").text

    stored = str(site.rows("device_requests"))
    assert started["device_code"][8:] not in stored
    assert started["user_code"] not in stored
    tokens = poll(api, started).ok
    caller = api.call(api.refresh(tokens, client="tool").ok).ok
    assert (caller["subject"], caller["scopes"]) == ("alice", ["read"])
    assert poll(api, started).outcome == INVALID_GRANT
    assert browser.enter(started["user_code"]).status_code == 400


@pytest.mark.databases
def test_polling_too_fast_lengthens_the_interval(api, auth_clock):
    started = start(api).ok
    outcomes = []
    for wait in (0, 5, 1, 5, 15, 15):
        auth_clock.advance(wait)
        outcomes.append(poll(api, started).outcome)
    assert outcomes == [PENDING, PENDING, SLOW_DOWN, SLOW_DOWN, PENDING, PENDING]


@pytest.mark.databases
def test_denied_and_expired_requests_say_so_and_are_purged(site, api, browser, auth_clock):
    denied, approved, unanswered = (start(api).ok for _ in range(3))
    assert "You denied" in browser.answer(denied, "deny").text
    assert poll(api, denied).outcome == (400, "access_denied")
    browser.answer(approved)
    page = browser.enter(unanswered["user_code"])
    auth_clock.advance(600)
    site.call("purge")
    assert {poll(api, each).outcome for each in (approved, unanswered)} == {(400, "expired_token")}
    assert browser.submit(page, decision="allow").status_code == 400
    auth_clock.advance(601)
    site.call("purge")
    assert site.rows("device_requests") == []


def test_the_complete_uri_asks_and_needs_a_login(app, api, browser):
    started = start(api).ok
    path = started["verification_uri_complete"].removeprefix("http://localhost")
    login = app.test_client().get(path).location
    assert login == f"/login?next=%2Foauth%2Fdevice%3Fuser_code%3D{started['user_code']}"
    page = browser.client.get(path + "&decision=allow")
    assert started["user_code"] in page.text
    assert poll(api, started).outcome == PENDING
    browser.submit(page, decision="allow")
    assert poll(api, started).outcome == 200


def test_case_spaces_and_dashes_do_not_matter(api, browser):
    code = start(api).ok["user_code"]
    for typed in (
        code.lower(),
        code.replace("-", ""),
        f" {' '.join(code)} ",
        code.replace("-", "\u2013"),
    ):
        assert 'value="allow"' in browser.enter(typed).text
    for typed in ("", "x", code + "B", "<script>", "\u00df" * 4, "B" * 5000):
        page = browser.enter(typed)
        assert (page.status_code, "<script>" in page.text) == (400, False)


def test_the_answer_is_bound_to_what_was_shown(site, app, api, browser):
    shown, other = start(api).ok, start(api).ok
    page = browser.enter(shown["user_code"])
    moved = browser.submit(page, user_code=other["user_code"], decision="allow")
    assert 'value="allow"' in moved.text
    assert browser.submit(page, form_token="forged", decision="allow").status_code == 400
    assert Browser(app, "bob").submit(page, decision="allow").status_code == 400
    assert {poll(api, each).outcome for each in (shown, other)} == {PENDING}
    site.call("update_client", "tool", scopes="read write sessions admin")
    browser.submit(page, decision="allow")
    assert poll(api, shown).ok["scope"] == "read write sessions"


def test_guessing_is_limited_but_other_sites_cannot_use_up_the_guesses(api, browser, auth_clock):
    started, wrong = start(api).ok, "/oauth/device?user_code=BBBB-BBBB"
    for _ in range(11):
        assert browser.client.get(wrong, headers={"Sec-Fetch-Dest": "image"}).status_code == 200
    assert {browser.client.get(wrong).status_code for _ in range(10)} == {400}
    assert browser.enter(started["user_code"]).status_code == 429
    auth_clock.advance(900)
    assert browser.enter(start(api).ok["user_code"]).status_code == 200


@pytest.mark.databases
def test_pending_requests_are_capped_per_client_and_address(site, api, auth_clock):
    first = [start(api).status for _ in range(17)]
    raced = [reply.status for reply in at_once(*[partial(start, api)] * 6)]
    assert sorted(first + raced) == [200] * 20 + [429] * 3
    assert start(api, options={"environ_base": {"REMOTE_ADDR": "127.0.0.2"}}).outcome == 200
    auth_clock.advance(600)
    assert start(api).outcome == 200


@pytest.mark.databases
def test_racing_polls_get_one_session(site, api, browser):
    started = start(api).ok
    waiting = [reply.outcome for reply in at_once(*[partial(poll, api, started)] * 4)]
    assert sorted(waiting) == [PENDING] + [SLOW_DOWN] * 3
    browser.answer(started)
    outcomes = [reply.outcome for reply in at_once(*[partial(poll, api, started)] * 6)]
    assert (outcomes.count(200), outcomes.count(INVALID_GRANT)) == (1, 5)
    assert len(site.call("list_sessions", "alice")) == 1


@pytest.mark.databases
def test_an_approval_is_cancelled_with_its_user_or_client(site, api, browser):
    for cancel in (
        partial(site.call, "revoke_user", "alice"),
        partial(site.change_user, "alice", password_hash="changed"),
        partial(site.call, "revoke_client", "tool"),
    ):
        started = start(api).ok
        browser.answer(started)
        cancel()
        assert poll(api, started).outcome == INVALID_GRANT


def test_bad_requests_get_clear_errors(site, api, browser):
    site.add_client("second", public=True, grant_types=[GRANT_TYPE])
    started = start(api).ok
    browser.answer(started)
    assert start(api, "app").outcome == (400, "unauthorized_client")
    assert start(api, "nobody").outcome == (401, "invalid_client")
    assert start(api, scope="admin").outcome == (400, "invalid_scope")
    assert poll(api, started, "second").outcome == INVALID_GRANT
    assert poll(api, started, "app").outcome == (400, "unauthorized_client")
    assert poll(api, {"device_code": "unknown"}).outcome == INVALID_GRANT
    assert poll(api, {"device_code": ""}).outcome == INVALID_REQUEST
    assert poll(api, started).outcome == 200
    with pytest.raises(ConfigurationError, match="interval"):
        DeviceFlow(interval=0)


def test_a_proof_at_the_start_binds_the_code(site, api, browser):
    site.call("update_client", "tool", dpop="required")
    key = ProofKey()
    proof = key.proof("POST", "http://localhost/oauth/device_authorization")
    started = start(api, options={"headers": {"DPoP": proof}}).ok
    browser.answer(started)
    assert poll(api, started, options=ProofKey().for_token()).outcome == INVALID_GRANT
    assert poll(api, started, options=key.for_token()).ok["token_type"] == "DPoP"


@pytest.mark.databases
def test_the_app_can_answer_from_its_own_page(site, api, flow):
    approved, denied = start(api).ok, start(api).ok
    with site.app.app_context():
        assert flow.approve(approved["user_code"].lower(), "bob")
        assert not flow.approve(approved["user_code"], "alice")
        assert not flow.approve(None, "alice")
        assert flow.deny(denied["user_code"])
        assert not flow.deny(denied["user_code"])
        with pytest.raises(OAuthError, match="subject"):
            flow.approve(denied["user_code"], "nobody")
    assert api.call(poll(api, approved).ok).ok["subject"] == "bob"
    assert poll(api, denied).outcome == (400, "access_denied")


def test_a_code_survives_a_change_of_secret_key(api, make_site):
    started, flow = start(api).ok, DeviceFlow()
    changed = make_site(features=[flow], SECRET_KEY="new", SECRET_KEY_FALLBACKS=[SECRET_KEY])
    with changed.app.app_context():
        assert flow.approve(started["user_code"], "alice")
    assert poll(Api(changed.app), started).outcome == 200


def test_the_metadata_lists_the_flow(api):
    metadata = api.request("GET", "/.well-known/oauth-authorization-server").ok
    assert GRANT_TYPE in metadata["grant_types_supported"]
    assert metadata["device_authorization_endpoint"].endswith("/oauth/device_authorization")
