"""Refresh token rotation, replay detection, the grace window and lifetimes."""

import itertools
from datetime import timedelta

import pytest

from flask_refreshauth import Identity

from ..support.api import INVALID_GRANT, INVALID_TOKEN, Api


@pytest.mark.databases
def test_a_refresh_gives_new_tokens_for_the_same_session(api):
    first = api.login().ok
    assert (first["token_type"], first["expires_in"]) == ("Bearer", 600)
    assert first["scope"] == "read write sessions"
    second = api.refresh(first).ok
    assert second["refresh_token"] != first["refresh_token"]
    before, after = api.call(first).ok, api.call(second).ok
    assert (after["subject"], after["client_id"]) == ("alice", "app")
    assert after["session_id"] == before["session_id"]
    assert after["session_id"] not in first["refresh_token"]


def test_token_responses_are_not_cacheable(api):
    assert api.login().headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda token: "nonsense",
        lambda token: token[:-1],
        lambda token: token.upper(),
        lambda token: token[:50] + ("0" if token[50] != "0" else "1") + token[51:],
    ],
)
def test_a_damaged_token_has_no_effect(api, spoil):
    tokens = api.login().ok
    assert api.refresh(spoil(tokens["refresh_token"])).outcome == INVALID_GRANT
    assert api.refresh(tokens).outcome == 200


def test_another_client_neither_uses_nor_revokes_a_token(api):
    old = api.login().ok
    current = api.refresh(old).ok
    assert api.refresh(current, client="other").outcome == INVALID_GRANT
    assert api.refresh(old, client="other").outcome == INVALID_GRANT
    assert api.refresh(current).outcome == 200


@pytest.mark.parametrize("age", [1, 2, 10])
def test_replay_of_any_old_token_revokes_that_session_only(api, age):
    bystander = api.login().ok
    chain = [api.login().ok]
    for _ in range(10):
        chain.append(api.refresh(chain[-1]).ok)
    assert api.refresh(chain[-1 - age]).outcome == INVALID_GRANT
    assert api.refresh(chain[-1]).outcome == INVALID_GRANT
    assert {api.call(tokens).outcome for tokens in chain} == {INVALID_TOKEN}
    assert (api.call(bystander).outcome, api.refresh(bystander).outcome) == (200, 200)


def test_a_replay_is_noticed_whatever_scope_it_asks_for(api):
    old = api.login().ok
    current = api.refresh(old).ok
    assert api.refresh(old, scope="unheard-of").outcome == INVALID_GRANT
    assert api.refresh(current).outcome == INVALID_GRANT


@pytest.mark.databases
def test_a_retry_within_the_grace_gets_the_same_successor(site, api, auth_clock):
    site.call("update_client", "app", reuse_grace=10)
    old = api.login().ok
    first = api.refresh(old).ok
    auth_clock.advance(9)
    retry = api.refresh(old).ok
    assert retry["refresh_token"] == first["refresh_token"]
    assert retry["access_token"] != first["access_token"]
    assert api.call(retry).outcome == 200
    auth_clock.advance(2)  # The retry did not extend the window.
    assert api.refresh(old).outcome == INVALID_GRANT
    assert api.refresh(first).outcome == INVALID_GRANT


def test_the_grace_covers_only_the_immediate_predecessor(site, api, auth_clock):
    site.call("update_client", "app", reuse_grace=10)
    oldest = api.login().ok
    current = api.refresh(api.refresh(oldest).ok).ok
    assert api.refresh(oldest).outcome == INVALID_GRANT
    assert api.refresh(current).outcome == INVALID_GRANT


@pytest.mark.parametrize("event", ["revoked", "stamp", "expired"])
def test_an_ended_session_has_no_grace(site, api, auth_clock, event):
    site.call("update_client", "app", reuse_grace=60, absolute_lifetime=30)
    old = api.login().ok
    assert api.refresh(old).outcome == 200
    if event == "revoked":
        site.call("revoke_user", "alice")
    elif event == "stamp":
        site.change_user("alice", password_hash="changed")
    else:
        auth_clock.advance(31)
    assert api.refresh(old).outcome == INVALID_GRANT


def test_the_salt_is_kept_only_with_a_grace(site, api):
    site.call("update_client", "other", reuse_grace=5)
    for client in ("app", "other"):
        assert api.refresh(api.login(client=client).ok, client=client).outcome == 200
    has_salt = {row.client_id: row.salt is not None for row in site.rows("sessions")}
    assert has_salt == {"app": False, "other": True}


def test_a_confidential_client_may_reuse_its_token(site, api, auth_clock):
    client = site.add_client("server", rotation="reuse", idle_lifetime=100)
    tokens = api.login(client=client).ok
    for _ in range(3):
        auth_clock.advance(90)
        assert api.refresh(tokens, client=client).ok["refresh_token"] == tokens["refresh_token"]


def test_an_app_wide_reuse_never_reaches_a_public_client(site, make_site):
    api = Api(make_site(REFRESHAUTH_ROTATION="reuse").app)
    tokens = api.login().ok
    assert api.refresh(tokens).ok["refresh_token"] != tokens["refresh_token"]


def test_the_idle_lifetime_runs_from_the_last_refresh(api, auth_clock):
    tokens = api.login().ok
    for _ in range(2):
        auth_clock.advance(days=14, seconds=-1)
        tokens = api.refresh(tokens).ok
    auth_clock.advance(days=14)
    assert api.refresh(tokens).outcome == INVALID_GRANT


def test_no_token_outlives_the_absolute_lifetime(site, api, auth_clock):
    site.call("update_client", "app", absolute_lifetime=timedelta(hours=1))
    tokens = api.login().ok
    auth_clock.advance(minutes=59)
    tokens = api.refresh(tokens).ok
    assert tokens["expires_in"] == 60
    auth_clock.advance(60)
    assert api.refresh(tokens).outcome == INVALID_GRANT
    auth_clock.advance(5)  # the leeway
    assert api.call(tokens).outcome == INVALID_TOKEN


def test_a_shortened_lifetime_applies_at_once_and_a_longer_one_revives_nothing(
    site, api, auth_clock
):
    early = api.login().ok
    site.call("update_client", "app", idle_lifetime=60)
    late = api.login().ok
    auth_clock.advance(61)
    assert api.refresh(early).outcome == INVALID_GRANT
    site.call("update_client", "app", idle_lifetime=None)
    assert api.refresh(late).outcome == INVALID_GRANT


def test_a_failing_loader_does_not_use_up_the_token(site, api):
    tokens = api.login().ok
    site.auth.identity_loader(lambda subject: 1 / 0)
    assert api.refresh(tokens).status == 500
    site.auth.identity_loader(site.load)
    assert api.refresh(tokens).outcome == 200


@pytest.mark.parametrize(
    ("claims", "words"), [({"at": object()}, "as JSON"), ({"big": "x" * 9000}, "Put less")]
)
def test_claims_that_cannot_be_signed_do_not_use_up_the_token(site, api, claims, words):
    tokens = api.login().ok
    site.auth.identity_loader(lambda name: Identity(name, claims, stamp=site.load(name).stamp))
    assert words in api.refresh(tokens).json["error_description"]
    site.auth.identity_loader(site.load)
    assert api.refresh(tokens).outcome == 200


@pytest.mark.slow
def test_a_thousand_refreshes_leave_one_row(site, api):
    tokens = api.login().ok
    before = {table.name: len(site.sql(table.select())) for table in site.db.metadata.sorted_tables}
    for _ in range(1000):
        tokens = api.refresh(tokens).ok
    after = {table.name: len(site.sql(table.select())) for table in site.db.metadata.sorted_tables}
    assert after == before
    assert after["refreshauth_sessions"] == 1


def test_expires_in_is_the_full_lifetime_even_if_the_clock_moves_during_a_request(
    site, api, auth_clock, monkeypatch
):
    readings = itertools.count(auth_clock.now())
    monkeypatch.setattr("flask_refreshauth.common.clock.now", lambda: next(readings))
    job = site.add_client("job", grant_types=["client_credentials"])
    first = api.login().ok
    own = api.post("token", job, grant_type="client_credentials").ok
    assert [each["expires_in"] for each in (first, api.refresh(first).ok, own)] == [600] * 3
