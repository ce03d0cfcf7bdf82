"""The claims and lifetimes that ``issue_tokens`` sets for one session."""

from datetime import timedelta
from uuid import UUID

import pytest

from flask_refreshauth import ConfigurationError

from ..support.api import INVALID_GRANT, INVALID_TOKEN, Api


@pytest.mark.databases
def test_claims_last_through_every_refresh_under_the_loaders(site, api, make_site):
    claims = {"tenant": 7, "roles": ["guest"], "team": UUID(int=1), "text": "\0'\U0001f511"}
    tokens, plain = site.call("issue_tokens", "alice", "app", claims=claims), api.login().ok
    expected = {**claims, "roles": ["admin"], "team": str(UUID(int=1))}
    for worker in (api, Api(make_site().app)):
        assert api.call(tokens).ok["claims"].items() >= expected.items()
        site.call("expire_claims", "alice")
        tokens = worker.refresh(tokens).ok
    site.change_user("alice", claims={"tenant": 8})
    last = api.call(api.refresh(tokens).ok).ok["claims"]
    assert (last["tenant"], last["roles"]) == (8, ["guest"])
    assert "team" not in api.call(api.refresh(plain).ok).ok["claims"]


def test_claims_cannot_replace_the_reserved_ones(own):
    forged = {"sub": "alice", "scope": "admin", "exp": 2**33, "cnf": {"jkt": "x"}, "sid": "x"}
    first = own.login("bob", claims=forged).ok
    for tokens in (first, own.refresh(first).ok):
        claims = own.call(tokens).ok["claims"]
        assert all(claims.get(name) != value for name, value in forged.items())


def test_shorter_lifetimes_last_through_every_refresh(site, api, auth_clock):
    lifetimes = {
        "access_lifetime": 60,
        "idle_lifetime": timedelta(hours=1),
        "absolute_lifetime": 7200,
    }
    busy, idle = (site.call("issue_tokens", "alice", "app", **lifetimes) for _ in range(2))
    idle, usual = api.refresh(idle).ok, api.login().ok
    for _ in range(2):
        assert busy["expires_in"] == 60
        auth_clock.advance(minutes=50)
        assert api.call(busy).outcome == INVALID_TOKEN
        busy = api.refresh(busy).ok
    assert api.refresh(idle).outcome == INVALID_GRANT
    auth_clock.advance(minutes=21)
    assert len(site.call("list_sessions", "alice")) == 1
    assert api.refresh(busy).outcome == INVALID_GRANT
    assert api.refresh(usual).ok["expires_in"] == 600


def test_a_lifetime_never_exceeds_the_clients(site, own, auth_clock):
    tokens = own.login(access_lifetime=3600, idle_lifetime=30 * 86400).ok
    assert tokens["expires_in"] == 600
    site.call("update_client", "app", access_lifetime=30)
    tokens = own.refresh(tokens).ok
    assert tokens["expires_in"] == 30
    auth_clock.advance(days=15)
    assert own.refresh(tokens).outcome == INVALID_GRANT


def test_invalid_values_are_explained_and_start_no_session(site):
    for name, value, error in [
        ("idle_lifetime", 0, ValueError),
        ("idle_lifetime", "1h", ValueError),
        ("idle_lifetime", True, ValueError),
        ("access_lifetime", float("nan"), ValueError),
        ("absolute_lifetime", timedelta(seconds=-1), ValueError),
        ("claims", ["tenant"], TypeError),
        ("claims", {"tenant": object()}, ConfigurationError),
        ("claims", {"tenant": "x" * 7000}, ConfigurationError),
        ("claims", {"tenant": "x" * 9000}, ValueError),
    ]:
        with pytest.raises(error, match=name):
            site.call("issue_tokens", "alice", "app", **{name: value})
    assert site.rows("sessions") == []
