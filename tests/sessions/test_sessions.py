"""Listing and ending a user's sessions, over HTTP, from Python and from the command line."""

from datetime import datetime, timedelta, timezone

import pytest

from ..support.api import INVALID_GRANT, INVALID_TOKEN, Api

pytestmark = pytest.mark.databases


def login_as(api, agent, username="alice"):
    return api.login(username, options={"headers": {"User-Agent": agent}}).ok


def test_the_list_shows_own_devices_and_marks_the_current_one(site, api, auth_clock):
    phone = login_as(api, "Phone")
    auth_clock.advance(10)
    login_as(api, "Laptop")
    login_as(api, "Bob's", "bob")
    listed = api.call(phone, "/oauth/sessions").ok["sessions"]
    assert [(each["user_agent"], each["current"]) for each in listed] == [
        ("Laptop", False),
        ("Phone", True),
    ]
    assert (listed[0]["client_id"], listed[0]["address"]) == ("app", "127.0.0.1")
    from_cli = site.cli("sessions", "list", "alice", "--json")
    assert [{**each, "current": each["user_agent"] == "Phone"} for each in from_cli] == listed


def test_a_refresh_updates_the_last_use_and_expired_sessions_are_not_listed(site, api, auth_clock):
    tokens, started = api.login().ok, datetime.fromtimestamp(auth_clock.now(), timezone.utc)
    auth_clock.advance(hours=1)
    api.refresh(tokens)
    (session,) = site.call("list_sessions", "alice")
    assert (session.created_at, session.last_used_at) == (started, started + timedelta(hours=1))
    auth_clock.advance(days=14)
    assert site.call("list_sessions", "alice") == []


def test_the_routes_need_their_own_scope(api):
    tokens = api.login(scope="read write").ok
    for method, path in [("GET", ""), ("DELETE", ""), ("DELETE", "/abc")]:
        assert api.call(tokens, f"/oauth/sessions{path}", method).status == 403
        assert api.request(method, f"/oauth/sessions{path}").status == 401


def test_delete_ends_one_own_session(api):
    mine, other, bobs = api.login().ok, api.login().ok, api.login("bob").ok
    for tokens, status, after in ((bobs, 404, 200), (other, 204, INVALID_TOKEN)):
        path = f"/oauth/sessions/{api.call(tokens).ok['session_id']}"
        assert api.call(mine, path, "DELETE").status == status
        assert api.call(tokens).outcome == after


def test_delete_ends_all_others(api):
    mine, other, bobs = api.login().ok, api.login(client="other").ok, api.login("bob").ok
    assert api.call(mine, "/oauth/sessions", "DELETE").status == 204
    assert [api.call(each).outcome for each in (mine, other, bobs)] == [200, INVALID_TOKEN, 200]


def test_the_session_limit_ends_the_least_recently_used(make_site, auth_clock):
    api = Api(make_site(REFRESHAUTH_MAX_SESSIONS=2).seed().app)
    oldest, bobs = api.login().ok, api.login("bob").ok
    auth_clock.advance(1)
    idle = api.login().ok
    auth_clock.advance(1)
    oldest, newest = api.refresh(oldest).ok, api.login().ok
    assert (api.call(idle).outcome, api.refresh(idle).outcome) == (INVALID_TOKEN, INVALID_GRANT)
    assert [api.call(each).outcome for each in (oldest, newest, bobs)] == [200] * 3


def test_the_commands_end_sessions(site, api):
    one, two, three = (api.login().ok for _ in range(3))
    first, second = (api.call(each).ok["session_id"] for each in (one, two))
    site.cli("sessions", "revoke", first)
    assert "no such session" in site.cli("sessions", "revoke", first, exit_code=1)
    assert "ended: 1" in site.cli("sessions", "revoke-user", "alice", "--keep", second)
    assert [api.call(each).status for each in (one, two, three)] == [401, 200, 401]
    site.cli("sessions", "expire-claims", "alice")
    assert (api.call(two).status, api.refresh(two).status) == (401, 200)


def test_a_user_agent_cannot_send_escape_codes_to_the_terminal(site, api):
    login_as(api, "\x1b[2J\u202eevil".encode().decode("latin-1"))
    output = site.cli("sessions", "list", "alice")
    assert "[2J\\u202eevil" in output
    assert output.replace("\n", "").isprintable()
