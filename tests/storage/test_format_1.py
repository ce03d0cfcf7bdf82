"""A format 1 database that has not been migrated: what works, and what says how to migrate."""

import flask_migrate
import pytest
import sqlalchemy as sa

from flask_refreshauth import ConfigurationError
from flask_refreshauth.features import DeviceFlow

from ..support.api import Api
from .formats import FORMATS, describe_schema
from .freezing.core import use_the_core

pytestmark = pytest.mark.databases

FORMAT_1 = FORMATS["format_1"]
HOW_TO_MIGRATE = "'flask db migrate' and 'flask db upgrade'.*'flask refreshauth init-db'"


@pytest.fixture
def site(make_site, auth_clock):
    return FORMAT_1.restore(make_site, auth_clock)


def schema_findings(site):
    findings = site.cli("check", "--json", exit_code=1)
    return [each for each in findings if each["message"].startswith("The table")]


def test_every_call_and_command_of_the_first_release_works(site, api):
    stored = describe_schema(site.engine)
    site.add_client("new", allowed_origins=["https://new.example"], public=True)
    site.call("update_client", "new", access_lifetime=60)
    preflight = {"Origin": "https://new.example", "Access-Control-Request-Method": "POST"}
    allowed = api.request("OPTIONS", "/oauth/token", headers=preflight).headers
    assert allowed["Access-Control-Allow-Origin"] == "https://new.example"
    metadata = api.request("GET", "/.well-known/oauth-authorization-server").ok
    assert "authorization_code" in metadata["grant_types_supported"]

    assert site.call("authenticate", "alice", FORMAT_1.held["passwords"]["alice"])
    tokens = api.refresh(site.call("issue_tokens", "alice", "new"), client="new").ok
    session_id = api.call(tokens).ok["session_id"]
    site.call("expire_claims", "alice")
    assert site.call("revoke_user", "alice", keep=session_id) > 0
    assert [each.id for each in site.call("list_sessions", "alice")] == [session_id]
    assert site.call("revoke_session", session_id)
    site.call("revoke_client", "new")
    for command in ("clients list", "clients rotate-secret generated", "keys rotate", "purge"):
        site.cli(*command.split())
    site.cli("clients", "delete", "new", input="y\n")
    assert site.call("get_client", "new") is None
    assert describe_schema(site.engine) == stored


def test_every_grant_of_the_first_release_works(make_site, auth_clock):
    site = make_site()
    FORMAT_1.create_tables(site)
    stored = describe_schema(site.engine)
    for user, client_id in (("alice", "app"), ("bob", "other")):  # seed() would migrate.
        site.add_user(user)
        site.add_client(client_id, public=True)
    tokens = use_the_core(site, auth_clock)["tokens"]
    assert Api(site.app).refresh(tokens["from_code"], client="web").outcome == 200
    assert describe_schema(site.engine) == stored


def test_per_login_values_name_the_command(site):
    sessions = sa.select(site.table("sessions").c.id)
    before = site.sql(sessions)
    for values in ({"claims": {"tenant": 7}}, {"idle_lifetime": 3600}, {"methods": ["pwd"]}):
        with site.app.app_context():
            site.db.session.execute(site.users.insert().values(name="unsaved"))
            with pytest.raises(ConfigurationError, match=f"details.*{HOW_TO_MIGRATE}"):
                site.auth.issue_tokens("alice", "app", **values)
            assert site.load("unsaved")
    assert site.sql(sessions) == before


def test_a_features_missing_table_names_the_command(make_site, auth_clock):
    flow = DeviceFlow()
    site = FORMAT_1.restore(make_site, auth_clock, features=[flow])
    site.add_client("tv", public=True, grant_types=["urn:ietf:params:oauth:grant-type:device_code"])
    reply = Api(site.app).post("device_authorization", "tv")
    assert reply.outcome == (500, "server_error")
    assert "flask refreshauth init-db" in reply.json["error_description"]
    for call in (lambda: flow.deny("BCDF-GHJK"), lambda: site.auth.revoke_user("alice")):
        with site.app.app_context():
            site.db.session.execute(site.users.insert().values(name="unsaved"))
            with pytest.raises(ConfigurationError, match=f"refreshauth_device.*{HOW_TO_MIGRATE}"):
                call()
            assert site.load("unsaved")
    errors = [each["message"] for each in schema_findings(site) if each["level"] == "error"]
    assert ["refreshauth_device" in message for message in errors] == [True]


def test_check_warns_and_gives_the_advice_that_fits_the_app(site):
    def advice():
        findings = schema_findings(site)
        assert [each["level"] for each in findings] == ["warning"] * 4
        (text,) = {each["message"].partition(". ")[2] for each in findings}
        return text

    assert advice() == "Run 'flask refreshauth init-db'."
    site.sql(sa.text("CREATE TABLE alembic_version (version_num VARCHAR(32))"))
    assert "Alembic" in advice()
    site.sql(sa.text("DROP TABLE alembic_version"))
    flask_migrate.Migrate(site.app, site.db)
    assert "'flask db migrate'" in advice()
    assert "init-db" not in site.cli("check", exit_code=1)


def test_init_db_warns_a_flask_migrate_user_only_if_it_changes_the_schema(site):
    flask_migrate.Migrate(site.app, site.db)
    assert "'flask db migrate' will not see" in site.cli("init-db")
    assert site.cli("init-db") == "The tables are ready.\n"
