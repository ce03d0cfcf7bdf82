"""Random histories, checked against a simple model of the rules."""

import itertools
from dataclasses import dataclass, field

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    Bundle,
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from flask_refreshauth import Identity

from ..support.api import INVALID_GRANT, INVALID_TOKEN, Api

pytestmark = [pytest.mark.slow, pytest.mark.databases]

ACCESS, IDLE, ABSOLUTE, LEEWAY = 100, 300, 500, 5
GRACE = {"app": 0, "other": 30}
CLIENTS = st.sampled_from(list(GRACE))


@dataclass
class Session:
    subject: str
    client: str
    created_at: float
    refreshed_at: float
    refresh_tokens: list = field(default_factory=list)
    good_until: dict = field(default_factory=dict)  # by access token
    ended: bool = False

    def can_refresh(self, now):
        return not self.ended and now < min(self.refreshed_at + IDLE, self.created_at + ABSOLUTE)

    def receive(self, tokens, now):
        expiry = int(min(now + ACCESS, self.created_at + ABSOLUTE))
        self.good_until[tokens["access_token"]] = expiry + LEEWAY

    def rotate(self, tokens, now):
        assert tokens["refresh_token"] not in self.refresh_tokens
        self.refresh_tokens.append(tokens["refresh_token"])
        self.refreshed_at = now
        self.receive(tokens, now)

    def stop_access(self):
        self.good_until = dict.fromkeys(self.good_until, 0)

    def end(self):
        self.ended = True
        self.stop_access()


class Histories(RuleBasedStateMachine):
    sessions = Bundle("sessions")
    runs = itertools.count()

    def __init__(self, site, observer, clock):
        super().__init__()
        self.site, self.api, self.observer, self.clock = site, Api(site.app), observer, clock
        self.run = next(self.runs)  # runs share a database, so each has users of its own
        self.all = []

    @initialize(target=sessions, client=CLIENTS)
    def first_login(self, client):
        return self.login("alice", client)

    @rule(target=sessions, user=st.sampled_from(["alice", "bob"]), client=CLIENTS)
    def login(self, user, client):
        now = self.clock.now()
        session = Session(f"{user}{self.run}", client, now, now)
        session.rotate(self.api.login(session.subject, client=client).ok, now)
        self.all.append(session)
        return session

    @rule(session=sessions, wait=st.sampled_from([0, 0, 30, 31, 250]), then_back=st.integers(0, 2))
    def refresh_and_come_back(self, session, wait, then_back):
        self.present(session, 0)
        self.clock.advance(wait)
        self.present(session, then_back)

    @rule(session=sessions, back=st.integers(0, 3))
    def present(self, session, back):
        """0 is a refresh, 1 a retry or a replay, and more is a replay."""
        now, back = self.clock.now(), min(back, len(session.refresh_tokens) - 1)
        reply = self.api.refresh(session.refresh_tokens[-1 - back], client=session.client)
        grace = GRACE[session.client]
        if not session.can_refresh(now):
            assert reply.outcome == INVALID_GRANT
        elif back == 0:
            session.rotate(reply.ok, now)
        elif back == 1 and grace and now - session.refreshed_at <= grace:
            assert reply.ok["refresh_token"] == session.refresh_tokens[-1]
            session.receive(reply.ok, now)
        else:
            assert reply.outcome == INVALID_GRANT
            session.end()

    @rule(session=sessions)
    def present_as_another_client(self, session):
        (stranger,) = set(GRACE) - {session.client}
        assert self.api.refresh(session.refresh_tokens[0], client=stranger).outcome == INVALID_GRANT

    @rule(session=sessions, how=st.sampled_from(["logout", "revoke_user", "revoke_client"]))
    def revoke(self, session, how):
        if how == "logout":
            self.api.post("revoke", session.client, token=session.refresh_tokens[-1])
            session.end()
            return
        name = session.subject if how == "revoke_user" else session.client
        self.site.call(how, name)
        for each in self.all:
            if name in (each.subject, each.client):
                each.end()

    @rule(session=sessions)
    def expire_claims(self, session):
        self.site.call("expire_claims", session.subject)
        for each in self.all:
            if each.subject == session.subject:
                each.stop_access()

    @rule(seconds=st.sampled_from([0, 1, 30, ACCESS, ACCESS + LEEWAY, IDLE - 1, IDLE]))
    def wait_and_purge(self, seconds):
        self.clock.advance(seconds)
        self.site.call("purge")

    @invariant()
    def another_process_accepts_exactly_the_live_tokens(self):
        for session in self.all:
            for token, good_until in list(session.good_until.items())[-2:]:
                expected = 200 if self.clock.now() < good_until else INVALID_TOKEN
                assert self.observer.call(token).outcome == expected


def test_histories_agree_with_the_model(site, make_site, auth_clock):
    lifetimes = {"access_lifetime": ACCESS, "idle_lifetime": IDLE, "absolute_lifetime": ABSOLUTE}
    for client, grace in GRACE.items():
        site.call("update_client", client, reuse_grace=grace, **lifetimes)
    site.auth.user_authenticator(lambda name, password: Identity(name))
    site.auth.identity_loader(Identity)
    observer = Api(make_site(REFRESHAUTH_SYNC_INTERVAL=0).app)
    run_state_machine_as_test(
        lambda: Histories(site, observer, auth_clock),
        settings=settings(
            max_examples=20,
            stateful_step_count=15,
            derandomize=True,
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
