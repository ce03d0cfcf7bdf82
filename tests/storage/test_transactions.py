"""``commit=False``: a call takes effect, and is announced, only when the app commits."""

import pytest

from flask_refreshauth import signals

from ..support.api import INVALID_TOKEN, Api

pytestmark = pytest.mark.databases

CALLS = {
    "revoke_session": lambda auth, session_id: auth.revoke_session(session_id, commit=False),
    "revoke_user": lambda auth, _: auth.revoke_user("alice", commit=False),
    "revoke_client": lambda auth, _: auth.revoke_client("app", commit=False),
    "expire_claims": lambda auth, _: auth.expire_claims("alice", commit=False),
}


def play(site, script, call, heard):
    """Follow the script, and check that no signal comes before its last step."""
    session, savepoints = site.db.session, []
    steps = {
        "call": call,
        "savepoint": lambda: savepoints.append(session.begin_nested()),
        "release": lambda: savepoints.pop().commit(),
        "undo": lambda: savepoints.pop().rollback(),
        "commit": session.commit,
        "rollback": session.rollback,
        "close": session.close,
    }
    heard.clear()
    with site.app.app_context():
        # Python's SQLite driver begins at the first write; a savepoint before it would commit.
        session.execute(site.users.update().filter_by(name="bob").values(scopes="read"))
        for step in script.split():
            assert heard == []
            steps[step]()


SCRIPTS = {
    "call rollback commit": False,
    "call close commit": False,
    "savepoint call undo commit": False,
    "savepoint call release rollback commit": False,
    "savepoint savepoint call release undo commit": False,
    "call commit": True,
    "savepoint call commit": True,
    "savepoint call release commit": True,
    "call savepoint undo commit": True,
    "savepoint call savepoint undo release commit": True,
}


@pytest.mark.parametrize("name", CALLS)
def test_a_revocation_follows_the_apps_transaction(site, api, make_site, heard, auth_clock, name):
    elsewhere = Api(make_site(REFRESHAUTH_SYNC_INTERVAL=0).app)
    for script, takes_effect in SCRIPTS.items():
        site.call("revoke_user", "alice")
        tokens = site.call("issue_tokens", "alice", "app")
        session_id = api.call(tokens).ok["session_id"]
        play(site, script, lambda each=session_id: CALLS[name](site.auth, each), heard)
        assert heard == ["revoked"] * takes_effect, script
        expected = INVALID_TOKEN if takes_effect else 200
        assert api.call(tokens).outcome == elsewhere.call(tokens).outcome == expected, script


def test_issued_tokens_follow_the_apps_transaction(site, api, heard, auth_clock):
    issued = []

    def issue():  # the first of these also make the signing key, and lose it again
        issued.append(site.auth.issue_tokens("alice", "app", commit=False))

    for script, takes_effect in SCRIPTS.items():
        play(site, script, issue, heard)
        assert heard == ["logged_in"] * takes_effect, script
        assert (api.call(issued[-1]).status == 200) is takes_effect, script
        assert (api.refresh(issued[-1]).status == 200) is takes_effect, script


def test_clients_and_purges_follow_the_apps_transaction(site, api, auth_clock):
    api.login()
    auth_clock.advance(days=15)
    with site.app.app_context():
        site.auth.create_client("new", scopes="read", commit=False)
        with pytest.raises(ValueError, match="exists already"):
            site.auth.create_client("new", scopes="read", commit=False)
        site.auth.update_client("app", disabled=True, commit=False)
        assert site.auth.purge(commit=False) > 0
        site.db.session.rollback()
    assert site.call("get_client", "new") is None
    assert not site.call("get_client", "app").disabled
    assert len(site.rows("sessions")) == 1


def test_a_receiver_can_use_the_session(site, api):
    def write_down(app, **fields):
        site.db.session.execute(site.users.insert().values(name=fields["reason"]))
        site.db.session.commit()

    api.login()
    with signals.revoked.connected_to(write_down, site.app), site.app.app_context():
        site.auth.revoke_user("alice", commit=False)
        site.db.session.commit()
        site.db.session.rollback()
        assert site.load("revoke_user") is not None
