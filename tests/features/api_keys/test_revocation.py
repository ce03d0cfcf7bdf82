"""Revocations, as seen by another process that has cached the key."""

import pytest

from flask_refreshauth import signals
from flask_refreshauth.features import ApiKeys, OpenID

from ...support.api import INVALID_TOKEN, Api
from ...support.servers import at_once, wait_until
from .conftest import FORBIDDEN, Keys, post_key

pytestmark = pytest.mark.databases


@pytest.fixture
def worker(site, make_site):
    return Api(make_site(features=[ApiKeys()]).app)


@pytest.mark.parametrize("how", ["revoke", "revoke_user", "revoke_client", "disable", "route"])
def test_a_revocation_arrives_within_the_interval(site, api, keys, tokens, worker, auth_clock, how):
    created, bobs = post_key(api, tokens).json, keys.create("bob").secret
    secret = created["secret"]
    assert [each.call(secret).outcome for each in (api, worker)] == [200, 200]
    {
        "revoke": lambda: keys.revoke(created["id"]),
        "revoke_user": lambda: site.call("revoke_user", "alice"),
        "revoke_client": lambda: site.call("revoke_client", "app"),
        "disable": lambda: site.call("update_client", "app", disabled=True),
        "route": lambda: api.post("revoke", "other", token=secret),
    }[how]()
    assert api.call(secret).outcome == INVALID_TOKEN
    auth_clock.advance(1)
    assert [worker.call(each).outcome for each in (secret, bobs)] == [INVALID_TOKEN, 200]
    assert keys.list() == []
    auth_clock.advance(days=1)
    site.call("purge")
    assert worker.call(secret).outcome == INVALID_TOKEN


def test_expire_claims_reloads_the_user_and_keeps_the_key(site, key, worker, auth_clock):
    for claims, outcome in [({"roles": ["admin"]}, 200), ({}, FORBIDDEN)] * 2:
        site.change_user("alice", claims=claims)
        site.call("expire_claims", "alice")
        auth_clock.advance(1)
        assert worker.call(key.secret, "/admin").outcome == outcome


def test_a_change_during_a_load_is_not_missed(site, key, make_site, auth_clock):
    other = make_site(features=[ApiKeys()])

    def load_and_lose_the_race(name):
        identity = other.load(name)
        other.auth.identity_loader(other.load)
        site.change_user("alice", claims={})
        site.call("expire_claims", "alice")
        return identity

    other.auth.identity_loader(load_and_lose_the_race)
    assert Api(other.app).call(key.secret).outcome == 200
    auth_clock.advance(1)
    assert Api(other.app).call(key.secret, "/admin").outcome == FORBIDDEN


def test_no_key_survives_a_simultaneous_revoke_user(site, api, keys):
    for _ in range(5):
        tokens = api.login().ok
        reply, _ = at_once(
            lambda tokens=tokens: post_key(api, tokens), lambda: site.call("revoke_user", "alice")
        )
        assert reply.status in (201, 401)
        assert keys.list() == []


def test_logging_out_and_rehashing_leave_keys_alone(site, api, tokens, worker):
    secret = post_key(api, tokens).json["secret"]
    assert api.call(api.login().ok, "/oauth/sessions", "DELETE").status == 204
    assert api.call(tokens).outcome == INVALID_TOKEN
    with site.app.app_context():
        old_stamp = site.load("alice").stamp
    site.change_user("alice", password_hash="rehashed")
    site.call("restamp", "alice", old_stamp)
    assert worker.call(secret).outcome == 200


def test_a_key_follows_the_scopes_of_the_client_that_created_it(site, api, tokens, worker):
    secret = post_key(api, tokens, scopes="read write").json["secret"]
    site.call("update_client", "app", scopes="read")
    assert worker.call(secret).ok["scopes"] == ["read"]


def test_disconnecting_an_app_revokes_the_keys_that_it_created(site, key, tokens, make_site):
    site = make_site(features=[ApiKeys(), OpenID()])
    site.cli("init-db")
    site.add_client("tool", "read api-keys", public=True, grant_types="refresh_token")
    api = Api(site.app)
    secret = post_key(api, site.call("issue_tokens", "alice", "tool")).json["secret"]
    assert api.call(secret).outcome == 200
    (tool,) = api.call(tokens, "/oauth/connected-apps").ok["apps"]
    assert api.call(tokens, f"/oauth/connected-apps/{tool['id']}", "DELETE").status == 204
    assert [api.call(each).outcome for each in (secret, key.secret)] == [INVALID_TOKEN, 200]


def test_a_revocation_sends_the_signal(app, keys, key):
    sent = []
    with signals.revoked.connected_to(lambda sender, **fields: sent.append(fields), app):
        keys.revoke(key.id)
    assert sent == [
        {"reason": "revoke_api_key", "subject": "alice", "client_id": None, "session_id": None}
    ]


@pytest.mark.slow
def test_every_real_worker_hears_of_each_revocation(site, serve):
    # With an interval of 0, the very next request must see the change, so nothing is timed.
    api = serve(workers=2, FEATURES={"ApiKeys": {}}, REFRESHAUTH_SYNC_INTERVAL=0).api
    keys = Keys(site)
    alices, revoked, bobs = keys.create(), keys.create(), keys.create("bob")

    def from_each_worker(key):
        replies = {}

        def ask():
            for reply in at_once(*[lambda: api.call(key.secret)] * 8):
                replies[reply.ok["pid"]] = reply.json
            return len(replies) == 2

        wait_until(ask)
        return list(replies.values())

    for key in (alices, revoked, bobs):
        from_each_worker(key)
    keys.revoke(revoked.id)
    site.call("revoke_user", "bob")
    site.change_user("alice", claims={"roles": ["guest"]})
    site.call("expire_claims", "alice")
    assert [each["claims"]["roles"] for each in from_each_worker(alices)] == [["guest"]] * 2
    for key in (revoked, bobs):
        replies = at_once(*[lambda key=key: api.call(key.secret)] * 16)
        assert {reply.outcome for reply in replies} == {INVALID_TOKEN}
