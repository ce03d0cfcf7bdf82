"""Rotating signing keys by age."""

import jwt
import pytest

from ..support.api import Api
from ..support.app import SECRET_KEY
from ..support.jwts import key_id
from ..support.servers import at_once
from .test_keys import published

DAY = 86400
SETTINGS = {"REFRESHAUTH_KEY_LIFETIME": 10 * DAY, "REFRESHAUTH_AUTO_PURGE": False}


@pytest.fixture
def site(make_site, auth_clock):
    return make_site(**SETTINGS).seed()


def live_for(api, auth_clock, days):
    """Refresh twice a day. Return each day's last signing key, algorithm and published keys."""
    tokens, history = api.login().ok, []
    for _ in range(days * 2):
        cached = published(api)
        auth_clock.advance(DAY / 2)
        tokens = api.refresh(tokens).ok
        assert api.call(tokens).outcome == 200
        assert key_id(tokens) in cached
        algorithm = jwt.get_unverified_header(tokens["access_token"])["alg"]
        history.append((key_id(tokens), algorithm, published(api)))
    return history[1::2]


def test_a_key_is_published_a_day_before_it_signs_and_retires_itself(api, auth_clock):
    history = live_for(api, auth_clock, 12)
    old, new = history[0][0], history[-1][0]
    assert [signer for signer, _, _ in history] == [old] * 9 + [new] * 3
    assert [keys for _, _, keys in history] == [[old]] * 8 + [[new, old]] * 2 + [[new]] * 2


def test_a_change_of_algorithm_gets_the_same_notice(api, make_site, auth_clock):
    api.login()
    changed = Api(make_site(REFRESHAUTH_ALGORITHM="RS256", **SETTINGS).app)
    assert key_id(changed.login().ok) == key_id(api.login().ok)
    history = live_for(changed, auth_clock, 13)
    assert [algorithm for _, algorithm, _ in history[1:]] == ["RS256"] * 12
    assert history[-1][2] == [history[-1][0]]


def test_after_an_idle_time_the_notice_is_not_cut_short(site, api, auth_clock):
    old = key_id(api.login().ok)
    auth_clock.advance(days=50)
    site.call("purge")
    auth_clock.advance(DAY - 1)
    last = api.login().ok
    auth_clock.advance(500)
    site.call("purge")
    assert (key_id(last), api.call(last).outcome) == (old, 200)
    assert key_id(api.login().ok) != old


@pytest.mark.databases
def test_racing_processes_add_one_key(site, api, make_site, auth_clock):
    api.login()
    auth_clock.advance(days=9)
    others = [make_site(**SETTINGS) for _ in range(4)]
    at_once(*(lambda each=each: each.call("purge") for each in others))
    assert [key["state"] for key in site.cli("keys", "list", "--json")] == ["upcoming", "signing"]


@pytest.mark.parametrize("fallbacks", [[SECRET_KEY], []])
def test_a_scheduled_key_survives_a_new_secret_key(site, api, make_site, auth_clock, fallbacks):
    api.login()
    auth_clock.advance(days=9)
    site.call("purge")
    changed = make_site(SECRET_KEY="new", SECRET_KEY_FALLBACKS=fallbacks, **SETTINGS)
    if not fallbacks:
        changed.cli("keys", "rotate")
    assert Api(changed.app).login().outcome == 200
    auth_clock.advance(days=2)
    assert Api(make_site(SECRET_KEY="new", **SETTINGS).app).login().outcome == 200
