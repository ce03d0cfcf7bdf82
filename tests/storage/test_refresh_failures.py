"""A refresh uses its token only if it succeeds, whatever the app's code does on the way."""

from contextlib import suppress
from functools import partial

import pytest
import sqlalchemy as sa

from flask_refreshauth import signals

from ..support.api import INVALID_CLIENT, INVALID_GRANT, UNAVAILABLE, Api

pytestmark = pytest.mark.databases


def commit(site):
    site.db.session.commit()


def roll_back(site):
    site.db.session.rollback()


def remove_session(site):
    site.db.session.remove()


def release_savepoint(site):
    with site.db.session.begin_nested():
        site.load("bob")


def roll_back_released_savepoint(site):
    outer = site.db.session.begin_nested()
    release_savepoint(site)
    outer.rollback()


def make_public_call(site):
    site.auth.expire_claims("bob")


def make_public_call_in_new_context(site):
    site.call("restamp", "alice", "no such stamp")


ACTIONS = [
    *(commit, roll_back, remove_session, release_savepoint, roll_back_released_savepoint),
    *(make_public_call, make_public_call_in_new_context),
]


def run_in_loader(site, action, fail=False):
    """The next call of the loader does this first."""

    def load(name):
        site.auth.identity_loader(site.load)
        action(site)
        if fail:
            raise RuntimeError("The loader failed.")
        return site.load(name)

    site.auth.identity_loader(load)


@pytest.mark.parametrize("action", ACTIONS)
def test_whatever_the_loader_does_the_token_is_used_only_on_success(site, api, action):
    tokens, rows = api.login().ok, site.rows("sessions")
    run_in_loader(site, action, fail=True)
    assert api.refresh(tokens).status == 500
    assert site.rows("sessions") == rows

    run_in_loader(site, action)
    newest = api.refresh(api.refresh(tokens).ok).ok
    assert api.call(newest).outcome == 200
    assert api.refresh(tokens).outcome == INVALID_GRANT


def test_a_refusal_changes_nothing_even_if_the_app_then_commits(site, api):
    client = site.add_client("server", secret="chosen by a person")
    site.app.after_request(lambda response: commit(site) or response)
    tokens, rows = api.login(client=client).ok, site.rows("sessions")
    with signals.login_failed.connected_to(lambda *_, **fields: commit(site), site.app):
        assert api.refresh(tokens, client=("server", "wrong")).outcome == INVALID_CLIENT
    assert api.refresh(tokens, client="other").outcome == INVALID_GRANT
    assert api.refresh(tokens, client=client, scope="admin").outcome == (400, "invalid_scope")
    assert site.rows("sessions") == rows

    site.sql(site.table("clients").update().values(disabled=True))
    assert api.refresh(tokens, client=client).outcome == INVALID_CLIENT
    assert site.rows("sessions") == rows


def test_a_loader_that_swallows_a_database_error_never_causes_a_lost_token(site, api, dialect):
    def fail_quietly(site):
        with suppress(sa.exc.DBAPIError):
            site.db.session.execute(sa.text("SELECT no_such_column FROM users"))

    tokens = api.login().ok
    with site.app.app_context():
        identity = site.load("alice")
    site.auth.identity_loader(lambda name: fail_quietly(site) or identity)
    reply = api.refresh(tokens)
    assert reply.outcome == (UNAVAILABLE if dialect == "postgresql" else 200)
    site.auth.identity_loader(site.load)
    assert api.refresh(reply.json if reply.status == 200 else tokens).outcome == 200


@pytest.mark.parametrize("in_new_context", [False, True])
def test_a_loader_can_revoke_its_own_user(site, api, in_new_context):
    revoke = partial(site.call, "revoke_user") if in_new_context else site.auth.revoke_user
    tokens = api.login().ok
    run_in_loader(site, lambda site: revoke("alice"))
    assert api.refresh(tokens).outcome == INVALID_GRANT
    assert site.rows("sessions") == []


def test_the_stored_times_follow_the_present_policy(site, api, auth_clock):
    tokens, start, expiries = api.login().ok, auth_clock.now(), []
    changes = [{}, {"idle_lifetime": 900}, {}, {"access_lifetime": 700}, {"reuse_grace": 5}, {}]
    for change in [*changes, {"absolute_lifetime": 1000}, {"reuse_grace": 0}]:
        policy = site.call("update_client", "app", **change).policy
        auth_clock.advance(60.5)
        tokens, now = api.refresh(tokens).ok, auth_clock.now()
        (row,), end = site.rows("sessions"), start + policy.absolute_lifetime
        assert row.refreshed_at == now
        assert row.expires_at == pytest.approx(min(now + policy.idle_lifetime, end), abs=0.001)
        expiries.append(api.call(tokens).ok["claims"]["exp"])
        assert row.access_expires_at == max(expiries)
        assert (row.salt is not None) == bool(policy.reuse_grace)


def test_the_grace_window_starts_after_a_slow_loader(site, api, auth_clock):
    site.call("update_client", "app", reuse_grace=10)
    tokens = api.refresh(api.login().ok).ok
    run_in_loader(site, lambda site: auth_clock.advance(30))
    assert api.refresh(tokens).ok["refresh_token"] == api.refresh(tokens).ok["refresh_token"]


def test_with_autocommit_a_failure_still_uses_no_token(site, make_site):
    site = make_site(SQLALCHEMY_ENGINE_OPTIONS={"isolation_level": "AUTOCOMMIT"})
    api = Api(site.app)
    tokens = api.login().ok
    assert api.refresh(tokens, client="other").outcome == INVALID_GRANT
    assert api.refresh(tokens).outcome == 200


def test_a_refresh_takes_two_statements(site, api, auth_clock):
    tokens, statements = api.refresh(api.login().ok).ok, []
    auth_clock.advance(0.5)
    sa.event.listen(site.engine, "before_cursor_execute", lambda *a: statements.append(a[2]))
    assert api.refresh(tokens).outcome == 200
    ours = [each.split()[0] for each in statements if "refreshauth_" in each]
    assert ours == ["SELECT", "UPDATE"]


def test_a_refresh_follows_the_schema_translate_map(make_site, dialect):
    if dialect != "postgresql":
        pytest.skip("Only PostgreSQL has schemas inside a database.")
    options = {"execution_options": {"schema_translate_map": {None: "tenant"}}}
    site = make_site(SQLALCHEMY_ENGINE_OPTIONS=options)
    site.sql(sa.text("CREATE SCHEMA tenant"))
    try:
        api = Api(site.seed().app)
        assert api.refresh(api.login().ok).outcome == 200
    finally:
        site.sql(sa.text("DROP SCHEMA tenant CASCADE"))
