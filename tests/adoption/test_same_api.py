"""One set of HTTP tests for the app on Flask-JWT-Extended and for the same app moved over."""

from datetime import timedelta

import pytest

from .front_end import FrontEnd, add_users

ALICE = (200, {"id": 1, "username": "alice"})
REVOKED = (401, {"msg": "Token has been revoked"})


@pytest.fixture(params=["before.py", "after.py"])
def app(request, load_app):
    names = load_app(request.param)
    add_users(names)
    return names["app"]


def test_registering_and_logging_in(app):
    carol = FrontEnd(app)
    assert carol.send("POST", "/users", username="carol", password="secret") == (201, {"id": 3})
    assert carol.log_in("carol", "secret").call() == (200, {"id": 3, "username": "carol"})
    for username in ("alice", "nobody"):
        assert carol.try_login(username, "wrong") == (401, {"msg": "Bad credentials"})


def test_refusals(app):
    alice, bob = FrontEnd(app).log_in(), FrontEnd(app).log_in("bob")
    assert alice.call(path="/users") == (200, ["alice", "bob"])
    assert bob.call(path="/users") == (403, {"msg": "Admins only"})
    for route, other_kind in [
        (("GET", "/me"), alice.refresh_token),
        (("POST", "/auth/refresh"), alice.access_token),
    ]:
        assert alice.send(*route) == (401, {"msg": "Missing Authorization Header"})
        for token in ("junk", other_kind):
            status, body = alice.send(*route, token)
            assert status in (401, 422)  # Flask-JWT-Extended answers 422.
            assert list(body) == ["msg"]


def test_an_expired_token_is_refreshed_again_and_again(app, auth_clock):
    # Flask-JWT-Extended reads the real clock, so it has to issue a token that has expired.
    app.config["JWT_ACCESS_TOKEN_EXPIRES"] = timedelta(seconds=-1)
    alice = FrontEnd(app).log_in()
    app.config["JWT_ACCESS_TOKEN_EXPIRES"] = timedelta(minutes=10)
    auth_clock.advance(hours=1)
    assert alice.send("GET", "/me", alice.access_token) == (401, {"msg": "Token has expired"})
    assert alice.call() == ALICE
    assert [alice.refresh()[0] for _ in range(3)] == [200] * 3
    assert alice.call() == ALICE


def test_logging_out_leaves_other_devices_logged_in(app):
    phone, laptop = FrontEnd(app).log_in(), FrontEnd(app).log_in()
    assert phone.log_out() == [(200, {"msg": "Token revoked"})] * 2
    assert phone.call() == phone.refresh() == REVOKED
    assert laptop.refresh()[0] == 200
    assert laptop.call() == ALICE


def test_a_password_change_logs_every_device_out(app):
    phone, laptop = FrontEnd(app).log_in(), FrontEnd(app).log_in()
    assert phone.call("PATCH", password="new") == (200, {"msg": "Password changed"})
    assert phone.call() == laptop.call() == laptop.refresh() == REVOKED
    assert laptop.try_login()[0] == 401
    assert laptop.log_in("alice", "new").call() == ALICE


def test_a_deleted_users_tokens_are_refused(app):
    bob = FrontEnd(app).log_in("bob")
    assert bob.call("DELETE") == (200, {"msg": "User deleted"})
    assert bob.call() == bob.refresh() == REVOKED
