"""PgBouncer in transaction mode, with psycopg's default of preparing repeated statements."""

import pytest
import sqlalchemy as sa

from ..support.api import Api
from ..support.pgbouncer import pgbouncer
from .served import USES_DATABASE
from .traffic import refresh_together

pytestmark = [pytest.mark.slow, pytest.mark.databases]


@pytest.fixture
def pooled_url(database_url, tmp_path):
    with pgbouncer(database_url, tmp_path) as url:
        yield url


def test_two_hundred_refreshes_succeed(pooled_url, site, serve):
    server = serve(
        app=USES_DATABASE,
        SQLALCHEMY_DATABASE_URI=pooled_url,
        REFRESHAUTH_SYNC_INTERVAL=0,
    )
    refresh_together(site, server.api, users=8, rounds=25)
    assert "Traceback" not in server.log.read_text()


def test_without_a_pool_of_its_own_the_app_looks_for_the_pooler_once(pooled_url, site, make_site):
    site = make_site(pooled_url, SQLALCHEMY_ENGINE_OPTIONS={"poolclass": sa.NullPool})
    statements = []
    sa.event.listen(site.engine, "before_cursor_execute", lambda *args: statements.append(args[2]))
    api = Api(site.app)
    assert api.call(api.refresh(api.login().ok).ok).outcome == 200
    assert sum("pg_backend_pid" in each for each in statements) == 1
    with site.engine.connect() as connection:
        assert connection.connection.dbapi_connection.prepare_threshold is None


def test_check_names_the_setting_only_where_it_is_needed(pooled_url, site, make_site):
    def names_it(site):
        return "'prepare_threshold': None" in site.cli("check", exit_code=1)

    turned_off = {"connect_args": {"prepare_threshold": None}}
    assert names_it(make_site(pooled_url))
    assert not names_it(make_site(pooled_url, SQLALCHEMY_ENGINE_OPTIONS=turned_off))
    assert not names_it(site)
    with site.engine.connect() as connection:
        assert connection.connection.dbapi_connection.prepare_threshold is not None
