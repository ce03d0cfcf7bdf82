"""Registering the extension, and what it says when that goes wrong."""

import pytest
from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from flask_refreshauth import (
    ConfigurationError,
    Identity,
    RefreshAuth,
    RegisterExtensionMixin,
    RemoteAuth,
)

from .support.api import INVALID_GRANT, INVALID_TOKEN, Api
from .support.app import add_routes


def test_two_apps_from_one_factory_share_nothing(tmp_path):
    class App(RegisterExtensionMixin, Flask):
        pass

    db = SQLAlchemy()
    auth = RefreshAuth(db=db)
    auth.identity_loader(Identity)

    def create(name, **config):
        app = App(name)
        app.config.update(config, SECRET_KEY=name, SQLALCHEMY_DATABASE_URI="sqlite://")
        app.register_extension(db)
        assert app.register_extension(auth) is auth
        add_routes(app)
        with app.app_context():
            db.create_all()
            auth.create_client("app", scopes="read", public=True)
            return Api(app), auth.issue_tokens("alice", "app")

    (one, ones), (two, twos) = create("one"), create("two", REFRESHAUTH_ACCESS_LIFETIME=5)
    assert (ones["expires_in"], twos["expires_in"]) == (600, 5)
    assert (one.call(ones).outcome, two.call(twos).outcome) == (200, 200)
    assert (two.call(ones).outcome, two.refresh(ones).outcome) == (INVALID_TOKEN, INVALID_GRANT)
    assert not hasattr(Flask, "register_extension")


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"SECRET_KEY": None}, "SECRET_KEY is not set.*token_hex"),
        ({"SECRET_KEY_FALLBACKS": "old"}, "SECRET_KEY_FALLBACKS must be a list"),
        ({"REFRESHAUTH_ACCESS_LIFETIME": "10m"}, "REFRESHAUTH_ACCESS_LIFETIME: .*timedelta"),
        ({"REFRESHAUTH_REUSE_GRACE": 301}, "REFRESHAUTH_REUSE_GRACE: .*at most 300"),
        ({"REFRESHAUTH_ROTATION": "never"}, "REFRESHAUTH_ROTATION: .*one_time, reuse"),
        ({"REFRESHAUTH_ALGORITHM": "HS256"}, "REFRESHAUTH_ALGORITHM: .*ES256, RS256"),
        ({"REFRESHAUTH_ISSUER": "example.com"}, "REFRESHAUTH_ISSUER: .*URL"),
        ({"REFRESHAUTH_URL_PREFIX": "oauth"}, "REFRESHAUTH_URL_PREFIX: .*slash"),
        ({"REFRESHAUTH_ALLOW_HTTP": "False"}, "REFRESHAUTH_ALLOW_HTTP: .*True or False"),
        ({"REFRESHAUTH_SIGNING_KEYS": "-----BEGIN junk"}, "REFRESHAUTH_SIGNING_KEYS: .*P-256"),
        ({"REFRESHAUTH_ISUER": "x"}, "did you mean REFRESHAUTH_ISSUER"),
    ],
)
def test_a_bad_setting_is_named_with_its_mend(make_site, config, words):
    with pytest.raises(ConfigurationError, match=words):
        make_site("sqlite://", **config)


def test_misplaced_arguments_are_explained():
    with pytest.raises(ConfigurationError, match=r"RefreshAuth\(db=db\)"):
        RefreshAuth(SQLAlchemy())
    with pytest.raises(ConfigurationError, match="no database"):
        RefreshAuth(Flask(__name__))


def test_a_missing_table_is_named_with_its_mend(make_site, caplog):
    site = make_site()
    assert "init-db" in Api(site.app).login().json["error_description"]
    assert "init-db" in caplog.text
    assert "init-db" in site.cli("clients", "list", exit_code=1)
    with pytest.raises(ConfigurationError, match="init-db"):
        site.add_client("app")
    site.cli("init-db")
    site.cli("init-db")
    assert site.cli("clients", "list", "--json") == []


def test_a_missing_or_wrong_callback_is_named():
    app = Flask(__name__)
    app.config.update(SECRET_KEY="x", SQLALCHEMY_DATABASE_URI="sqlite://")
    db, api = SQLAlchemy(app), Api(app)
    auth = RefreshAuth(app, db)
    with app.app_context():
        db.create_all()
        auth.create_client("app", scopes="read", public=True)
    assert "@auth.user_authenticator" in api.login().json["error_description"]
    auth.user_authenticator(lambda name, password: True)
    assert "must return an Identity or None" in api.login().json["error_description"]
    auth.user_authenticator(lambda name, password: Identity(name))
    tokens = api.login().ok
    assert "@auth.identity_loader" in api.refresh(tokens).json["error_description"]
    auth.identity_loader(Identity)
    assert api.refresh(tokens).outcome == 200


def test_require_token_without_the_extension_refuses():
    app = Flask(__name__)
    add_routes(app)
    reply = Api(app).call("anything")
    assert reply.status == 500
    assert "init_app" in reply.json["error_description"]


def test_the_routes_move_with_the_prefix(make_site):
    api = Api(make_site(REFRESHAUTH_URL_PREFIX="/auth/v1/").seed().app)
    assert api.request("GET", "/auth/v1/jwks").status == 200
    assert api.request("GET", "/oauth/jwks").status == 404


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"REFRESHAUTH_ISSUER": None}, "Set REFRESHAUTH_ISSUER"),
        ({"REFRESHAUTH_CLIENT_SECRET": None}, "--introspect"),
        ({"REFRESHAUTH_ISSUER": "http://auth.example"}, "must use https"),
    ],
)
def test_a_separate_service_says_what_it_needs(config, words):
    app = Flask(__name__)
    app.config.update(
        REFRESHAUTH_ISSUER="https://auth.example",
        REFRESHAUTH_CLIENT_ID="reports",
        REFRESHAUTH_CLIENT_SECRET="secret",
    )
    app.config.update(config)
    with pytest.raises(ConfigurationError, match=words):
        RemoteAuth(app)
