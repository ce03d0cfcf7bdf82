"""Keeping sessions through a password change or a rehash."""

import pytest

from flask_refreshauth import Identity, hash_password, needs_rehash

from ..support.api import INVALID_GRANT, INVALID_TOKEN, Api
from ..support.app import PASSWORD
from ..support.code_flow import add_web_client, get_code, redeem
from ..support.servers import at_once

pytestmark = pytest.mark.databases


def session_id(api, tokens):
    return api.call(tokens).ok["session_id"]


def rehash(site, name="alice"):
    """Give the user another hash of the same password, and return the old hash."""
    with site.app.app_context():
        old, new = site.load(name).stamp, hash_password(PASSWORD)
    site.change_user(name, password_hash=new)
    return old


def test_the_kept_session_survives_this_password_change_but_not_the_next(site, api):
    for revoke in (
        lambda keep: site.call("revoke_user", "alice", keep=keep),
        lambda keep: site.cli("sessions", "revoke-user", "alice", "--keep", keep),
    ):
        kept, other = api.login().ok, api.login().ok
        rehash(site)
        revoke(session_id(api, kept))
        assert (api.call(kept).outcome, api.call(other).outcome) == (200, INVALID_TOKEN)
        assert api.refresh(other).outcome == INVALID_GRANT
        kept = api.refresh(api.refresh(kept).ok).ok
        rehash(site)
        assert api.refresh(kept).outcome == INVALID_GRANT


def test_a_password_change_in_the_orm_and_its_revocation_commit_together(site, api):
    class User(site.db.Model):
        __table__ = site.users

    def change_password(keep, finish):
        with site.app.app_context():
            site.db.session.autoflush = False
            site.db.session.get(User, "alice").password_hash = hash_password("new")
            assert site.auth.revoke_user("alice", keep=keep, commit=False) == 1
            finish()

    kept, other = api.login().ok, api.login().ok
    change_password(session_id(api, kept), site.db.session.rollback)
    kept, other = api.refresh(kept).ok, api.refresh(other).ok
    change_password(session_id(api, kept), site.db.session.commit)
    assert (api.refresh(kept).outcome, api.refresh(other).outcome) == (200, INVALID_GRANT)


def test_keep_does_not_reach_another_users_session_or_a_deleted_user(site, api):
    alices, bobs = api.login().ok, api.login("bob").ok
    rehash(site, "bob")
    assert site.call("revoke_user", "alice", keep=session_id(api, bobs)) == 1
    assert api.refresh(alices).outcome == api.refresh(bobs).outcome == INVALID_GRANT

    kept = api.login().ok
    site.sql(site.users.delete())
    assert site.call("revoke_user", "alice", keep=session_id(api, kept)) == 0
    assert site.call("restamp", "alice", "any") == 0
    assert api.refresh(kept).outcome == INVALID_GRANT


def test_a_stolen_access_token_cannot_save_its_session_by_ending_the_others(site, api):
    stolen = api.login().ok
    rehash(site)
    assert api.call(stolen, "/oauth/sessions", "DELETE").status == 204
    assert api.refresh(stolen).outcome == INVALID_GRANT


def test_restamp_does_not_revive_a_session_that_an_earlier_change_ended(site, api):
    stolen = api.login().ok
    rehash(site)
    current, bobs = [api.login().ok, api.login(client="other").ok], api.login("bob").ok
    old = rehash(site)
    for wrong in (None, "", old + "x"):
        assert site.call("restamp", "alice", wrong) == 0
    assert site.call("restamp", "bob", old) == 0
    assert site.call("restamp", "alice", old.encode()) == 2
    assert api.refresh(stolen).outcome == INVALID_GRANT
    assert api.call(current[0]).outcome == api.refresh(current[0]).outcome == 200
    assert api.refresh(current[1], client="other").outcome == api.refresh(bobs).outcome == 200


def test_restamp_reaches_the_pending_codes_that_had_the_old_stamp(site, api):
    add_web_client(site)
    ended = get_code(api)
    rehash(site)
    pending = get_code(api)
    site.call("restamp", "alice", rehash(site))
    assert redeem(api, ended).outcome == INVALID_GRANT
    assert api.refresh(redeem(api, pending).ok, client="web").outcome == 200


def test_an_app_can_start_to_use_stamps(site, api):
    site.auth.identity_loader(Identity)
    tokens = site.call("issue_tokens", "alice", "app")
    site.auth.identity_loader(site.load)
    assert site.call("restamp", "alice", None) == 1
    assert api.refresh(tokens).outcome == 200


@pytest.mark.parametrize("route", ["grant", "own form"])
def test_the_authenticator_can_rehash_during_a_login(api, make_site, route):
    earlier = api.login().ok
    site = make_site(REFRESHAUTH_BCRYPT_ROUNDS=5)

    @site.auth.user_authenticator
    def authenticate(name, password):
        identity = site.authenticate(name, password)
        if identity and needs_rehash(identity.stamp):
            update = site.users.update().filter_by(name=name)
            site.db.session.execute(update.values(password_hash=hash_password(password)))
            assert site.auth.restamp(name, identity.stamp) == 1
        return identity and site.load(name)

    @site.app.post("/login")
    def login():
        site.load("bob")  # The app's transaction is already open.
        return site.auth.issue_tokens(site.auth.authenticate("alice", PASSWORD).subject, "app")

    upgraded = Api(site.app)
    later = (upgraded.login() if route == "grant" else upgraded.request("POST", "/login")).ok
    with site.app.app_context():
        assert not needs_rehash(site.load("alice").stamp)
    assert api.refresh(earlier).outcome == api.refresh(later).outcome == 200


def test_a_refresh_survives_a_restamp_that_overtakes_it(site, api, make_site):
    tokens, worker = api.login().ok, make_site()
    overtaking = [lambda: worker.call("restamp", "alice", rehash(worker))]

    @site.auth.identity_loader
    def load_after_the_rehash(name):
        if overtaking:
            assert at_once(overtaking.pop()) == [1]
        with worker.app.app_context():
            return worker.load(name)

    assert api.refresh(api.refresh(tokens).ok).outcome == 200
