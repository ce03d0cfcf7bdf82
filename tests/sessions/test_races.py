"""Races between real worker processes."""

from collections import Counter

import pytest

from ..support.api import INVALID_GRANT, INVALID_TOKEN
from ..support.servers import at_once

pytestmark = [pytest.mark.slow, pytest.mark.databases]


def test_exactly_one_of_eight_simultaneous_refreshes_wins(serve):
    api = serve().api
    for _ in range(50):
        tokens = api.login().ok
        replies = at_once(*[lambda tokens=tokens: api.refresh(tokens)] * 8)
        assert Counter(reply.outcome for reply in replies) == {200: 1, INVALID_GRANT: 7}


def test_with_a_grace_all_eight_get_the_same_successor(site, serve):
    site.call("update_client", "app", reuse_grace=60)
    api = serve().api
    tokens = api.login().ok
    for _ in range(50):
        replies = at_once(*[lambda tokens=tokens: api.refresh(tokens)] * 8)
        (successor,) = {reply.ok["refresh_token"] for reply in replies}
        assert successor != tokens["refresh_token"]
        tokens = replies[0].ok
    assert len(site.rows("sessions")) == 1


def test_workers_that_race_for_the_first_key_make_one(site, serve):
    api = serve().api
    logins = at_once(*[api.login] * 8)
    assert len(site.rows("keys")) == 1
    assert [api.call(reply.ok).outcome for reply in logins] == [200] * 8


def test_a_refresh_that_races_a_revocation_leaves_no_live_token(site, serve):
    api = serve(REFRESHAUTH_SYNC_INTERVAL=0).api
    for _ in range(10):
        for revocation in (("revoke_user", "alice"), ("revoke_client", "app")):
            tokens = api.login().ok
            reply, _ = at_once(
                lambda tokens=tokens: api.refresh(tokens),
                lambda revocation=revocation: site.call(*revocation),
            )
            assert reply.outcome in (200, INVALID_GRANT)
            newest = reply.json if reply.status == 200 else tokens
            assert api.call(newest).outcome == INVALID_TOKEN
            assert api.refresh(newest).outcome == INVALID_GRANT


def test_simultaneous_logins_respect_the_session_cap(site, serve):
    api = serve(REFRESHAUTH_MAX_SESSIONS=3).api
    assert [reply.outcome for reply in at_once(*[api.login] * 8)] == [200] * 8
    assert len(site.rows("sessions")) == 3
