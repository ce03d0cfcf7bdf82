"""Keys in a RemoteAuth service, which needs no set-up for them."""

import pytest
from werkzeug import Response

from flask_refreshauth.features import ApiKeys

from ...support.api import INVALID_TOKEN, UNAVAILABLE
from ...support.live import LiveServer
from ...support.remote_service import remote_service, service_settings
from .conftest import FORBIDDEN, post_key

INTROSPECT = "/oauth/introspect"


@pytest.fixture
def issuer(site, make_site):
    with LiveServer() as server:
        server.app = make_site(features=[ApiKeys()], REFRESHAUTH_ISSUER=server.url).app
        yield server


@pytest.fixture
def settings(site, issuer):
    return {**service_settings(site, issuer.url), "REFRESHAUTH_TIMEOUT": 60}


@pytest.fixture
def service(settings):
    return remote_service(settings)


def test_the_issuer_is_asked_once_per_access_lifetime(site, issuer, service, keys, key, auth_clock):
    assert service.call(key.secret[:-1]).outcome == INVALID_TOKEN
    assert issuer.answered == []
    caller = service.call(key.secret).ok
    assert (caller["subject"], caller["session_id"]) == ("alice", None)
    assert caller["claims"] == issuer.api.call(key.secret).ok["claims"]
    assert {service.call(key.secret, "/admin").outcome for _ in range(10)} == {200}
    assert issuer.statuses(INTROSPECT) == [200]
    assert keys.list()[0].last_used_at
    site.change_user("alice", password_hash="changed")
    auth_clock.advance(caller["claims"]["exp"] - caller["claims"]["iat"])
    assert service.call(key.secret).outcome == INVALID_TOKEN


@pytest.mark.databases
def test_revocations_arrive_within_the_interval(site, service, keys, auth_clock):
    alices, revoked, bobs = made = keys.create(), keys.create(), keys.create("bob")
    assert {service.call(key.secret).outcome for key in made} == {200}
    site.call("revoke_user", "bob")
    keys.revoke(revoked.id)
    auth_clock.advance(1)
    assert {service.call(key.secret).outcome for key in (revoked, bobs)} == {INVALID_TOKEN}
    site.change_user("alice", claims={})
    site.call("expire_claims", "alice")
    auth_clock.advance(1)
    assert service.call(alices.secret, "/admin").outcome == FORBIDDEN


def test_a_service_accepts_only_keys_for_its_audience(site, issuer, settings, keys, key):
    service = remote_service(settings, REFRESHAUTH_AUDIENCE="reports")
    site.call("update_client", "app", audience=[issuer.url, "reports"])
    inherited = post_key(issuer.api, issuer.api.login().ok).json["secret"]
    secrets = [key.secret, keys.create(audience="reports").secret, inherited]
    assert [service.call(each).outcome for each in secrets] == [INVALID_TOKEN, 200, 200]


def test_a_service_cannot_introspect_keys_for_others(site, issuer, keys, key):
    limited = site.add_client("limited", grant_types=[], introspect=True, introspect_audience="a")
    for each, is_active in [(key, False), (keys.create(audience="a"), True)]:
        assert issuer.api.post("introspect", limited, token=each.secret).ok["active"] is is_active


def test_an_outage_is_not_mistaken_for_a_revocation(issuer, service, keys, key, auth_clock, caplog):
    assert service.call(key.secret).outcome == 200
    unseen = keys.create().secret
    for path in (INTROSPECT, "/oauth/revocations"):
        issuer.tamper[path] = lambda answer: Response(status=502)
    auth_clock.advance(30)
    assert [service.call(each).outcome for each in (key.secret, unseen)] == [200, UNAVAILABLE]
    auth_clock.advance(1)
    assert service.call(key.secret).outcome == UNAVAILABLE
    issuer.tamper.clear()
    auth_clock.advance(1)
    assert service.call(unseen).outcome == 200
    assert "fra_ak1_" not in caplog.text


def test_a_malformed_answer_lets_nobody_in(issuer, service, key):
    for body in ("<html>", "[]", '{"active": true}', '{"active": true, "sub": "alice"}'):
        issuer.tamper[INTROSPECT] = lambda answer, body=body: Response(body)
        assert service.call(key.secret).outcome == UNAVAILABLE
