"""For gunicorn: apps that do, at import time, what ordinary apps do before the workers fork."""

import json
import os
import time

import sqlalchemy as sa

from ..support.app import Site, served_service

USES_DATABASE = "tests.processes.served:uses_database_at_import()"
SLOW_TO_SYNC = "tests.processes.served:slow_to_sync()"
SERVICE = "tests.processes.served:service()"

_CONNECTION_IDS = {"postgresql": "pg_backend_pid()", "mysql": "connection_id()"}


def uses_database_at_import():
    config = json.loads(os.environ["TEST_APP_CONFIG"])
    site = Site(config.pop("SQLALCHEMY_DATABASE_URI"), **config)

    def connection_id():
        if function := _CONNECTION_IDS.get(site.engine.name.replace("mariadb", "mysql")):
            return site.db.session.scalar(sa.text(f"SELECT {function}"))
        return id(site.db.session.connection().connection.dbapi_connection)

    with site.app.app_context():
        site.db.create_all()
        site.auth.get_client("app")
        at_import = connection_id()

    @site.app.get("/connection")
    def connection():
        return {"is_inherited": connection_id() == at_import}

    site.app.extensions["site"] = site
    return _with_patch_report(site.app)


def slow_to_sync():
    """Reading the revocations takes so long that concurrent requests are sure to overlap."""
    app = uses_database_at_import()

    @sa.event.listens_for(app.extensions["site"].engine, "before_cursor_execute")
    def pause(connection, cursor, statement, *_):
        if "UNION ALL" in statement:
            time.sleep(0.3)

    return app


def service():
    return _with_patch_report(served_service())


def _with_patch_report(app):
    from gevent import monkey  # The fast tests collect this module without gevent.

    at_import = monkey.is_module_patched("threading")

    @app.get("/patched")
    def patched():
        return {"at_import": at_import, "now": monkey.is_module_patched("threading")}

    return app
