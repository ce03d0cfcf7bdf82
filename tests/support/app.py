"""The app under test. Its users live in the database, so that worker processes share them."""

import json
import os

import sqlalchemy as sa
from flask import Flask, session
from flask_sqlalchemy import SQLAlchemy

from flask_refreshauth import (
    Identity,
    RefreshAuth,
    RemoteAuth,
    current_token,
    features,
    hash_password,
    require_token,
    verify_password,
)

PASSWORD = "correct horse"
SECRET_KEY = "2f6c0d9be1a34875b7c1e09d5a48f3629b0e7d14c5a6f8e3"
SCOPES = "read write sessions"


class Site:
    """An app with its extension, and shortcuts for arranging what a test needs."""

    def __init__(self, database_url, features=(), **config):
        self.app = app = Flask(__name__)
        app.config.update(
            SQLALCHEMY_DATABASE_URI=database_url, SECRET_KEY=SECRET_KEY, REFRESHAUTH_BCRYPT_ROUNDS=4
        )
        app.config.update(config)
        self.db = db = SQLAlchemy(app)
        self.users = db.Table(
            "users",
            sa.Column("name", sa.String(255), primary_key=True),
            sa.Column("password_hash", sa.String(100)),
            sa.Column("claims", sa.JSON),
            sa.Column("scopes", sa.Text),
        )
        self.auth = auth = RefreshAuth(app, db, features=features)
        auth.user_authenticator(self.authenticate)
        auth.identity_loader(self.load)
        auth.browser_user_loader(lambda: session.get("user"))
        add_routes(app)

    def load(self, name):
        user = self.db.session.execute(sa.select(self.users).filter_by(name=name)).first()
        return user and Identity(user.name, user.claims, user.scopes, user.password_hash)

    def authenticate(self, name, password):
        identity = self.load(name)
        return identity if verify_password(password, identity and identity.stamp) else None

    def seed(self):
        """Users alice (an admin) and bob; public clients app and other."""
        with self.app.app_context():
            self.db.create_all()
        self.add_user("alice", claims={"roles": ["admin"]})
        self.add_user("bob")
        self.add_client("app", public=True)
        self.add_client("other", public=True)
        return self

    def add_user(self, name, claims=None, scopes=None):
        with self.app.app_context():
            row = {"name": name, "claims": claims or {}, "scopes": scopes}
            self.sql(self.users.insert().values(password_hash=hash_password(PASSWORD), **row))

    def change_user(self, name, **values):
        self.sql(self.users.update().filter_by(name=name).values(**values))

    def add_client(self, client_id, scopes=SCOPES, **options):
        """Return the id and the secret, for HTTP Basic."""
        client = self.call("create_client", client_id, scopes=scopes, **options)
        return client_id, client.secret or options.get("secret")

    def call(self, method, *args, **kwargs):
        with self.app.app_context():
            return getattr(self.auth, method)(*args, **kwargs)

    def cli(self, *args, exit_code=0, input=None):
        result = self.app.test_cli_runner().invoke(args=["refreshauth", *args], input=input)
        assert result.exception is None or isinstance(result.exception, SystemExit), result.exc_info
        assert result.exit_code == exit_code, result.output
        return json.loads(result.stdout) if "--json" in args else result.output

    def sql(self, statement):
        with self.app.app_context():
            result = self.db.session.execute(statement)
            rows = result.all() if result.returns_rows else None
            self.db.session.commit()
            return rows

    def table(self, name):
        return self.db.metadata.tables[f"refreshauth_{name}"]

    def rows(self, name):
        return self.sql(sa.select(self.table(name)))

    @property
    def engine(self):
        with self.app.app_context():
            return self.db.engine


def add_routes(app):
    @app.route("/whoami", methods=["GET", "POST"])
    @require_token
    def whoami():
        names = ("subject", "client_id", "session_id", "scopes", "claims")
        return {"pid": os.getpid(), **{name: getattr(current_token, name) for name in names}}

    @app.get("/write")
    @require_token(scopes="write")
    def write():
        return {}

    @app.get("/admin")
    @require_token(roles="admin")
    def admin():
        return {}

    @app.get("/pid")
    def pid():
        return {"pid": os.getpid()}


def served_issuer():
    """For gunicorn. Its settings come as JSON in TEST_APP_CONFIG.

    The setting FEATURES maps the name of each feature to its keyword arguments.
    """
    config = json.loads(os.environ["TEST_APP_CONFIG"])
    enabled = [getattr(features, name)(**each) for name, each in config.pop("FEATURES", {}).items()]
    return Site(config.pop("SQLALCHEMY_DATABASE_URI"), enabled, **config).app


def served_service():
    """For gunicorn: the same routes, with no database."""
    app = Flask(__name__)
    app.config.update(json.loads(os.environ["TEST_APP_CONFIG"]))
    RemoteAuth(app)
    add_routes(app)
    return app
