"""A forked worker never uses a database connection that its parent opened."""

import multiprocessing

import pytest
import sqlalchemy as sa

from flask_refreshauth import ConfigurationError

from ..support.servers import at_once
from .served import USES_DATABASE
from .traffic import refresh_together

pytestmark = [pytest.mark.slow, pytest.mark.databases]


def in_a_child(work):
    fork = multiprocessing.get_context("fork")
    reader, writer = fork.Pipe(duplex=False)
    child = fork.Process(target=lambda: writer.send(work()))
    child.start()
    writer.close()
    try:
        assert reader.poll(60)
        return reader.recv()
    finally:
        child.kill()
        child.join()


@pytest.mark.parametrize("options", [{}, {"pool_pre_ping": True}], ids=["default", "pre-ping"])
def test_workers_do_not_share_the_connection_opened_at_import(site, serve, options):
    server = serve(app=USES_DATABASE, workers=4, threads=4, SQLALCHEMY_ENGINE_OPTIONS=options)
    replies = at_once(*[lambda: server.api.request("GET", "/connection").ok] * 16)
    assert replies == [{"is_inherited": False}] * 16
    refresh_together(site, server.api, rounds=10)
    assert "Traceback" not in server.log.read_text()


@pytest.mark.parametrize("options", [{"pool_pre_ping": True}, {"pool_recycle": 0}], ids=str)
def test_a_child_neither_pings_nor_closes_the_parents_connection(site, make_site, options):
    site = make_site(SQLALCHEMY_ENGINE_OPTIONS=options)
    with site.engine.connect() as connection:
        parents = connection.connection.dbapi_connection
    touched, dialect = [], site.engine.dialect
    for name in ("do_ping", "do_close", "do_terminate"):
        method = getattr(dialect, name)
        setattr(dialect, name, lambda raw, method=method: touched.append(raw) or method(raw))

    def work():
        return site.call("get_client", "app").client_id, parents in touched

    assert in_a_child(work) == ("app", False)
    parents.cursor().execute("SELECT 1")


def test_a_fork_that_runs_no_hooks_is_noticed_at_checkout(site, monkeypatch):
    def driver_connection():
        with site.engine.connect() as connection:
            return connection.connection.dbapi_connection

    parents = driver_connection()
    monkeypatch.setattr("os.getpid", lambda: -1)
    assert driver_connection() is not parents
    assert site.call("get_client", "app").client_id == "app"
    parents.cursor().execute("SELECT 1")
    parents.close()


def test_a_transaction_left_open_is_reported_and_left_to_the_parent(site):
    def work():
        with pytest.raises(ConfigurationError) as refusal:
            site.auth.get_client("app")
        site.db.session.remove()
        return str(refusal.value), site.auth.get_client("app").client_id

    with site.app.app_context():
        site.db.session.execute(site.users.insert().values(name="unsaved"))
        message, afterwards = in_a_child(work)
        site.db.session.commit()
    assert "left open when the server forked" in message
    assert afterwards == "app"
    assert site.sql(sa.select(site.users).filter_by(name="unsaved"))
