"""``user_loader``, ``current_user``, and reading the caller before the guard has run."""

from dataclasses import dataclass

import pytest
import sqlalchemy as sa
from flask_limiter import Limiter

from flask_refreshauth import (
    ConfigurationError,
    OAuthError,
    current_token,
    current_user,
    get_current_user,
    require_token,
    verify_request,
)

from ..support.api import INVALID_TOKEN, Api
from ..support.proofs import ProofKey
from .remote import remote_app


@dataclass
class User:
    name: str


@pytest.fixture
def site(memory_site):
    return memory_site


@pytest.fixture
def loads(site):
    """The subjects with which the loader was called. Only alice exists."""
    subjects = []

    @site.auth.user_loader
    def load_user(subject):
        subjects.append(subject)
        return User(subject) if subject == "alice" else None

    return subjects


def add_me(app, path="/me", **conditions):
    def me():
        return {"name": current_user.name if current_user else None}

    app.add_url_rule(path, path, require_token(**conditions)(me))


def test_the_user_is_loaded_once_per_request(app, api, loads):
    @require_token(app).get("/it")
    @require_token(scopes="read")
    def it():
        assert verify_request().user is get_current_user(User) is current_token.user
        assert isinstance(current_user, User)
        with pytest.raises(TypeError, match="returned a User, not a dict"):
            get_current_user(dict)
        return {"name": current_user.name}

    tokens = api.login().ok
    with app.app_context():  # A context that outlives the request must not keep the user.
        for count in (1, 2):
            assert api.call(tokens, "/it").ok == {"name": "alice"}
            assert loads == ["alice"] * count


def test_the_token_of_a_deleted_user_is_refused(api, loads):
    refusal = api.call(api.login("bob").ok)
    assert refusal.outcome == INVALID_TOKEN
    assert 'error="invalid_token"' in refusal.headers["WWW-Authenticate"]


def test_the_loader_can_refuse_with_its_own_error(site, api):
    @site.auth.user_loader
    def load_user(subject):
        raise OAuthError("account_locked", "Ask for help.", 403)

    assert api.call(api.login().ok).outcome == (403, "account_locked")


def test_an_empty_value_is_no_user_but_a_falsy_object_is_one(site, app, api):
    class UserWithoutItems(User):
        def __len__(self):
            return 0

    add_me(app)
    results, tokens = [UserWithoutItems("alice"), False, 0, "", {}, []], api.login().ok
    site.auth.user_loader(lambda subject: results.pop())
    while len(results) > 1:
        assert api.call(tokens, "/me").outcome == INVALID_TOKEN
    assert api.call(tokens, "/me").ok == {"name": "alice"}


def test_nothing_is_loaded_when_there_is_no_need(site, app, api, loads):
    add_me(app, optional=True)
    add_me(app, "/lazy", load_user=False)
    app.add_url_rule("/skip", "skip", require_token(load_user=False)(lambda: {}))
    cron = site.add_client("cron", grant_types=["client_credentials"])
    own, bob = api.post("token", cron, grant_type="client_credentials").ok, api.login("bob").ok

    assert api.request("GET", "/me").ok == {"name": None}
    assert api.call(own, "/me").ok == {"name": None}
    assert api.call(bob, "/skip").status == 200
    assert api.call(bob, "/admin").status == 403
    assert loads == []
    assert api.call(bob, "/lazy").ok == {"name": None}
    assert api.call(api.login().ok, "/lazy").ok == {"name": "alice"}


def test_without_a_loader_there_is_no_query_and_no_user(site, app, api, auth_clock):
    add_me(app)
    app.testing = True
    tokens, statements = api.login().ok, []
    assert api.call(tokens).status == 200
    sa.event.listen(site.engine, "before_cursor_execute", lambda *args: statements.append(args))
    assert api.call(tokens).status == 200
    assert statements == []
    with pytest.raises(ConfigurationError, match=r"@auth\.user_loader"):
        api.call(tokens, "/me")
    with pytest.raises(TypeError, match="takes a function"):
        site.auth.user_loader(None)


def test_outside_a_request_there_is_no_caller(app):
    assert not current_token
    assert not current_user
    with pytest.raises(RuntimeError, match="request context"):
        get_current_user()
    with app.test_request_context():
        assert current_token == None  # noqa: E711 (a proxy cannot be compared with "is")
        assert getattr(current_token, "subject", "nobody") == "nobody"
        with pytest.raises(AttributeError, match="the caller is not a user"):
            _ = current_user.name


def test_a_limiter_key_sees_the_caller_before_the_guard_runs(site, app, api, loads):
    def key():
        return current_token.subject if current_token else "anonymous"

    Limiter(key, app=app, default_limits=["1/hour"], storage_uri="memory://")
    tokens = [site.call("issue_tokens", name, "app") for name in ("alice", "bob")]
    assert [api.call(each).status for each in (*tokens, "junk")] == [200, 401, 401]
    assert [api.call(each).status for each in (*tokens, "other junk")] == [429, 429, 429]


def test_an_early_read_does_not_repeat_or_weaken_the_guards_work(site, app, api, loads):
    seen = []
    app.before_request(lambda: seen.append(current_user.name if current_user else None))
    site.call("update_client", "app", dpop="optional")
    key = ProofKey()
    tokens = api.login(scope="read", options=key.for_token()).ok

    headers = key.headers(tokens)
    assert api.request("GET", "/whoami", headers=headers).status == 200
    assert (seen, loads) == ([None, "alice"], ["alice"])
    assert api.request("GET", "/whoami", headers=headers).outcome == (401, "invalid_dpop_proof")
    assert api.call(tokens).outcome == INVALID_TOKEN
    assert seen[2:] == [None, None]
    headers = key.headers(tokens, "http://localhost/write")
    assert api.request("GET", "/write", headers=headers).status == 403


def test_auth_headers_go_through_the_loader(app, api, loads, auth_headers):
    add_me(app)
    assert api.request("GET", "/me", headers=auth_headers("alice")).ok == {"name": "alice"}
    assert api.request("GET", "/me", headers=auth_headers("nobody")).outcome == INVALID_TOKEN


class TestRemoteAuth:
    @pytest.fixture
    def app(self):
        app, auth = remote_app()
        auth.user_loader({"alice": User("alice")}.get)
        auth.error_formatter(lambda error: {"msg": error.reason})
        add_me(require_token(any_role=["admin", "editor"])(app))
        return app

    def test_the_callbacks_and_the_fixtures_work(self, app, auth_headers):
        for subject, role, body in [
            ("alice", "editor", {"name": "alice"}),
            ("alice", "reader", {"msg": "missing_role"}),
            ("bob", "admin", {"msg": "unknown_user"}),
        ]:
            headers = auth_headers(subject, roles=role)
            assert Api(app).request("GET", "/me", headers=headers).json == body
