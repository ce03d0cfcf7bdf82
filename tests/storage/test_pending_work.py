"""A call that raises leaves the app's pending work as it was, and receivers can use the session."""

import pytest
import sqlalchemy as sa

from flask_refreshauth import ConfigurationError, OAuthError, RefreshAuth, signals
from flask_refreshauth.context import EXTENSION_KEY

from ..support.api import INVALID_GRANT, INVALID_TOKEN, Api
from ..support.app import PASSWORD

pytestmark = pytest.mark.databases


class CallbackError(Exception):
    pass


# The call, its arguments and what it raises. The callbacks crash for the user "crash".
FAILURES = [
    ("create_client", ("app",), {"scopes": "read"}, ValueError),
    ("create_client", ("new",), {"scopes": "read", "access_lifetime": -1}, ValueError),
    ("get_client", (None,), {}, (TypeError, ValueError)),
    ("update_client", ("typo",), {"disabled": True}, ValueError),
    ("update_client", ("app",), {"disabled": True, "rotation": "never"}, ValueError),
    ("revoke_client", ("typo",), {}, ValueError),
    ("revoke_client", ("typo",), {"commit": False}, ValueError),
    ("authenticate", ("locked", PASSWORD), {}, OAuthError),
    ("authenticate", ("crash", PASSWORD), {}, CallbackError),
    ("unlock", (None,), {}, (TypeError, ValueError)),
    ("issue_tokens", ("alice", "typo"), {}, OAuthError),
    ("issue_tokens", ("nobody", "app"), {}, OAuthError),
    ("issue_tokens", ("alice", "app", "unknown"), {}, OAuthError),
    ("issue_tokens", ("crash", "app"), {}, CallbackError),
    ("refresh", ("nonsense", "app"), {}, OAuthError),
    ("refresh", ("<live>", "other"), {}, OAuthError),
    ("refresh", ("<spent>", "app"), {}, OAuthError),
    ("refresh", ("<outdated>", "app"), {}, OAuthError),
    ("revoke_token", ("<live>", "other"), {}, OAuthError),
    ("list_sessions", ("",), {}, ValueError),
    ("revoke_user", ("",), {}, ValueError),
    ("revoke_user", ("crash", "0" * 32), {}, CallbackError),
    ("restamp", ("crash", "old"), {}, CallbackError),
    ("expire_claims", ("",), {}, ValueError),
]
# These calls are also tested with a statement that fails.
NEED_THE_SESSIONS_TABLE = [
    ("issue_tokens", "alice", "app"),
    ("refresh", "<live>", "app"),
    ("revoke_token", "<live>"),
    ("list_sessions", "alice"),
    ("revoke_session", "0" * 32),
    ("revoke_user", "alice"),
    ("restamp", "alice", "old"),
    ("expire_claims", "alice"),
]


@pytest.fixture
def site(make_site):
    site = make_site(REFRESHAUTH_MAX_FAILURES=1).seed()

    class User(site.db.Model):
        __table__ = site.users

    def crashing(callback):
        def call(name, *rest):
            if name == "crash":
                raise CallbackError
            return callback(name, *rest)

        return call

    site.User = User
    site.auth.identity_loader(crashing(site.load))
    site.auth.user_authenticator(crashing(site.authenticate))
    site.call("authenticate", "locked", "wrong")
    return site


def token_for(site, placeholder):
    if placeholder not in ("<live>", "<spent>", "<outdated>"):
        return placeholder
    token = site.call("issue_tokens", "bob", "app")["refresh_token"]
    if placeholder == "<spent>":
        site.call("refresh", token, "app")
    if placeholder == "<outdated>":
        site.change_user("bob", password_hash=token[-40:])
    return token


def assert_still_pending(site, call, error, label):
    """Whether or not the work has been flushed, the app can still commit it or roll it back."""
    session, pending = site.db.session, sa.select(site.users).filter_by(name="pending")
    for is_flushed in (False, True):
        for ending in ("rollback", "commit"):
            prepared = call()
            with site.app.app_context():
                session.add(site.User(name="pending"))
                if is_flushed:
                    session.flush()
                with pytest.raises(error):
                    prepared()
                getattr(session, ending)()
            assert len(site.sql(pending)) == (ending == "commit"), (label, is_flushed, ending)
        site.sql(site.users.delete().filter_by(name="pending"))


def test_the_tables_cover_every_public_call():
    decorators = ("_loader", "_authenticator")
    calls = {name for name in vars(RefreshAuth) if name[0] != "_" and not name.endswith(decorators)}
    covered = {each[0] for each in (*FAILURES, *NEED_THE_SESSIONS_TABLE)}
    assert calls - covered == {"init_app", "purge"}


def test_a_call_that_is_refused(site):
    for name, arguments, options, error in FAILURES:

        def prepare(name=name, arguments=arguments, options=options):
            values = [token_for(site, each) for each in arguments]
            return lambda: getattr(site.auth, name)(*values, **options)

        assert_still_pending(site, prepare, error, (name, arguments))


def test_a_call_whose_statement_fails(site):
    live = token_for(site, "<live>")
    site.table("sessions").drop(site.engine)
    site.engine.dispose()
    for name, *arguments in NEED_THE_SESSIONS_TABLE:
        values = [live if each == "<live>" else each for each in arguments]

        def call(name=name, values=values):
            getattr(site.auth, name)(*values)

        assert_still_pending(site, lambda call=call: call, ConfigurationError, name)
    assert_still_pending(
        site, lambda: lambda: site.auth.purge(commit=False), ConfigurationError, "purge"
    )


@pytest.mark.parametrize("has_written", [False, True])
def test_a_revocation_that_fails_halfway_is_undone_and_can_be_repeated(site, heard, has_written):
    api, session, failures = Api(site.app), site.db.session, []
    tokens = api.login().ok
    failures.append(CallbackError())

    @sa.event.listens_for(site.engine, "after_cursor_execute")
    def fail_after_the_sessions_are_deleted(connection, cursor, statement, *_):
        if failures and statement.startswith("INSERT INTO refreshauth_revocations"):
            raise failures.pop()

    with site.app.app_context():
        site.load("bob")
        if has_written:
            session.execute(site.users.insert().values(name="pending"))
        with pytest.raises(CallbackError):
            site.auth.revoke_user("alice")
        session.commit()
        assert bool(site.load("pending")) is has_written
    assert (heard, site.rows("revocations")) == (["logged_in"], [])
    assert site.call("revoke_user", "alice") == 1
    assert api.call(tokens).outcome == INVALID_TOKEN


def test_work_that_is_undone_sends_no_signal_but_earlier_work_does(site, heard):
    site.call("issue_tokens", "alice", "app")
    heard.clear()
    services = site.app.extensions[EXTENSION_KEY].services

    def end_sessions_then_fail():
        services.revoker.end_user_in_transaction("alice", None, "revoke_user")
        raise CallbackError

    with site.app.app_context():
        site.auth.expire_claims("bob", commit=False)
        with pytest.raises(CallbackError):
            services.database.call(lambda: services.database.transaction(end_sessions_then_fail))
        site.db.session.commit()
    assert heard == ["revoked"]
    assert len(site.call("list_sessions", "alice")) == 1


@pytest.mark.parametrize("has_written", [False, True])
def test_a_replay_ends_the_session_even_if_the_app_rolls_back(site, has_written):
    api = Api(site.app)
    first = api.login().ok
    second = api.refresh(first).ok
    with site.app.app_context():
        site.load("bob")
        if has_written:
            site.db.session.execute(site.users.insert().values(name="unsaved"))
        with pytest.raises(OAuthError, match="used before"):
            site.auth.refresh(first["refresh_token"], "app")
        site.db.session.rollback()
    assert api.refresh(second).outcome == INVALID_GRANT


@pytest.mark.parametrize("commit", [False, True])
def test_receivers_can_use_the_session_after_a_begin_block(site, commit):
    session, written = site.db.session, []

    def write_down(app, **fields):
        written.append(f"entry {len(written)}")
        session.add(site.User(name=written[-1]))
        session.commit()

    with (
        signals.logged_in.connected_to(write_down, site.app),
        signals.revoked.connected_to(write_down, site.app),
        site.app.app_context(),
    ):
        with session.begin():
            site.auth.issue_tokens("alice", "app", commit=commit)
        with session.begin():
            site.auth.revoke_user("alice", commit=commit)
        with session.begin():
            assert [site.load(name).subject for name in written] == ["entry 0", "entry 1"]


def test_calls_may_commit_inside_a_begin_block(site):
    token = token_for(site, "<live>")
    for name, *arguments in (
        ("authenticate", "alice", PASSWORD),
        ("refresh", token, "app"),
        ("revoke_token", token),
        ("purge",),
    ):
        with site.app.app_context(), site.db.session.begin():
            site.db.session.add(site.User(name=name))
            getattr(site.auth, name)(*arguments)
            site.auth.expire_claims("alice")
        assert site.sql(sa.select(site.users).filter_by(name=name))
