"""``RefreshAuth(app, session=..., metadata=...)``, for apps without Flask-SQLAlchemy."""

from typing import NamedTuple

import alchemical.flask
import flask_sqlalchemy_lite
import pytest
import sqlalchemy as sa
from flask import Flask
from sqlalchemy import orm

from flask_refreshauth import ConfigurationError, Identity, RefreshAuth

from ..support.api import INVALID_GRANT, INVALID_TOKEN, Api
from ..support.app import SECRET_KEY, add_routes

pytestmark = pytest.mark.databases


class Library(NamedTuple):
    session: object
    model: type
    engine: sa.Engine


def new_base():
    return type("Base", (orm.DeclarativeBase,), {})


def scoped(app, url):
    engine = sa.create_engine(url)
    session = orm.scoped_session(orm.sessionmaker(engine))
    app.teardown_appcontext(lambda _: session.remove())
    return Library(session, new_base(), engine)


def session_maker(app, url):
    engine = sa.create_engine(url)
    return Library(orm.sessionmaker(engine), new_base(), engine)


def lite(app, url):
    app.config["SQLALCHEMY_ENGINES"] = {"default": url}
    db = flask_sqlalchemy_lite.SQLAlchemy(app)
    with app.app_context():
        return Library(lambda: db.session, new_base(), db.engine)


def with_alchemical(app, url):
    app.config["ALCHEMICAL_DATABASE_URL"] = url
    db = alchemical.flask.Alchemical(app, model_class=new_base())
    return Library(lambda: db.session, db.Model, db.get_engine())


def new_app():
    app = Flask(__name__)
    clients = {"app": {"public": True, "scopes": "read write"}}
    app.config.update(SECRET_KEY=SECRET_KEY, REFRESHAUTH_CLIENTS=clients)
    add_routes(app)
    return app


@pytest.fixture(params=[scoped, session_maker, lite, with_alchemical], ids=lambda f: f.__name__)
def app(request, database_url):
    app = new_app()
    app.library = library = request.param(app, database_url)
    app.has_current_session = request.param is not session_maker

    class Member(library.model):
        __tablename__ = "members"
        name = sa.Column(sa.String(20), primary_key=True)

    def load(name):
        if app.has_current_session:
            return library.session().get(Member, name) and Identity(name)
        with library.session() as session:
            return session.get(Member, name) and Identity(name)

    app.Member = Member
    app.auth = RefreshAuth(app, session=library.session, metadata=library.model.metadata)
    app.auth.identity_loader(load)
    app.auth.user_authenticator(lambda name, password: load(name))
    library.model.metadata.create_all(library.engine)
    with library.engine.begin() as connection:
        connection.execute(sa.insert(Member).values(name="alice"))
    yield app
    assert library.engine.pool.checkedout() == 0
    library.engine.dispose()


def test_routes_calls_commands_and_fixtures_work(app, token_pair, auth_headers):
    api = Api(app)
    first = api.login().ok
    second = api.refresh(first).ok
    assert api.call(second).ok["subject"] == "alice"
    assert api.refresh(first).outcome == INVALID_GRANT
    assert api.call(second).outcome == INVALID_TOKEN

    assert api.request("GET", "/admin", headers=auth_headers("bob", roles="admin")).outcome == 200
    tokens = api.refresh(token_pair("alice", "read"), client="pytest").ok
    with app.app_context():
        assert len(app.auth.list_sessions("alice")) == app.auth.revoke_user("alice") == 1
    assert api.call(tokens).outcome == INVALID_TOKEN

    run = app.test_cli_runner().invoke
    assert "ready" in run(args=["refreshauth", "init-db"]).output
    assert "Deleted" in run(args=["refreshauth", "purge"]).output
    findings = run(args=["refreshauth", "check"]).output
    assert "password grant" in findings
    assert "database" not in findings


def test_a_call_joins_the_apps_transaction_if_there_is_one(app):
    api = Api(app)
    tokens = api.login().ok
    if not app.has_current_session:
        with app.app_context(), pytest.raises(ConfigurationError, match="commit=False"):
            app.auth.revoke_user("alice", commit=False)
        return
    for ending, outcome in (("rollback", 200), ("commit", INVALID_TOKEN)):
        with app.app_context():
            session = app.library.session()
            session.add(app.Member(name="carol"))
            app.auth.revoke_user("alice", commit=False)
            getattr(session, ending)()
        assert api.call(tokens).outcome == outcome
        assert (api.login("carol").status == 200) is (ending == "commit")


def test_the_arguments_may_be_split_between_the_constructor_and_init_app(database_url):
    app, metadata = new_app(), sa.MetaData()
    auth = RefreshAuth(metadata=metadata)
    assert "refreshauth_sessions" in metadata.tables  # Alembic's env.py may never create the app.
    engine = sa.create_engine(database_url, poolclass=sa.NullPool)
    metadata.create_all(engine)
    auth.init_app(app, session=orm.sessionmaker(engine))
    with app.app_context():
        assert auth.list_sessions("alice") == []


def test_wrong_arguments_are_explained():
    metadata, maker = sa.MetaData(), orm.sessionmaker()
    for arguments, words in (
        ({"db": flask_sqlalchemy_lite.SQLAlchemy()}, "session=lambda"),
        ({"db": alchemical.flask.Alchemical()}, "session=lambda"),
        ({}, "session=lambda"),
        ({"metadata": metadata}, "session=lambda"),
        ({"session": maker}, "needs metadata"),
        ({"session": maker(), "metadata": metadata}, "must be a function"),
        ({"session": maker, "metadata": new_base()}, "Model.metadata"),
    ):
        with pytest.raises(ConfigurationError, match=words):
            RefreshAuth(new_app(), **arguments)

    for session, words in ((object, "must return a Session"), (maker, "has no database")):
        app = new_app()
        auth = RefreshAuth(app, session=session, metadata=metadata)
        with app.app_context(), pytest.raises(ConfigurationError, match=words):
            auth.list_sessions("alice")
