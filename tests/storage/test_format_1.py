"""A database of format 1, and the tokens and secrets that its clients hold, must keep working."""

import json
from pathlib import Path

import jwt
import pytest
import sqlalchemy as sa
from cryptography.hazmat.primitives.asymmetric import ec

from ..support.api import INVALID_CLIENT, INVALID_GRANT, INVALID_TOKEN
from ..support.jwts import key_id
from ..support.proofs import ProofKey

FOLDER = Path(__file__).parents[1] / "fixtures" / "format_1"
ROWS = json.loads((FOLDER / "rows.json").read_text())
HELD = json.loads((FOLDER / "held.json").read_text())
TOKENS = HELD["tokens"]
GENERATED = ("generated", HELD["client_secrets"]["generated"])


@pytest.fixture
def site(make_site, auth_clock):
    """Its tables come from the frozen DDL. When the schema changes, run the migration here."""
    auth_clock.advance(HELD["time"] - auth_clock.now())
    site = make_site(**HELD["config"])
    dialect = site.engine.dialect.name.replace("mariadb", "mysql")
    with site.engine.begin() as connection:
        for statement in (FOLDER / f"{dialect}.sql").read_text().split(";")[:-1]:
            connection.exec_driver_sql(statement)
        site.users.create(connection)
        connection.execute(site.users.insert(), ROWS["users"])
        for name, rows in ROWS.items():
            if name != "users":
                connection.execute(sa.table(name, *map(sa.column, rows[0])).insert(), rows)
    return site


def schema(engine):
    inspector = sa.inspect(engine)
    return {
        table: (
            {
                column["name"]: (repr(column["type"]), column["nullable"], column["default"])
                for column in inspector.get_columns(table)
            },
            inspector.get_pk_constraint(table),
            inspector.get_indexes(table),
            inspector.get_unique_constraints(table),
            inspector.get_foreign_keys(table),
            inspector.get_table_options(table) if engine.name in ("mysql", "mariadb") else None,
        )
        for table in inspector.get_table_names()
    }


def client_token(api, client):
    return api.post("token", client, grant_type="client_credentials")


def test_the_schema_has_not_changed_without_a_migration(site):
    stored = schema(site.engine)
    site.db.metadata.drop_all(site.engine)
    site.db.metadata.create_all(site.engine)
    assert schema(site.engine) == stored


def test_passwords_log_in(api):
    for username, password in HELD["passwords"].items():
        assert api.call(api.login(username, password).ok).ok["subject"] == username
        assert api.login(username, password[:-1]).outcome == INVALID_GRANT


def test_client_secrets_authenticate(api, auth_clock):
    previous = ("generated", HELD["previous_client_secret"])
    for client_id, secret in (*HELD["client_secrets"].items(), previous):
        assert api.call(client_token(api, (client_id, secret)).ok).ok["client_id"] == client_id
        assert client_token(api, (client_id, secret[:-1])).outcome == INVALID_CLIENT
    auth_clock.advance(days=1)
    assert client_token(api, previous).outcome == INVALID_CLIENT


def test_a_client_keeps_its_options(site):
    client = site.call("get_client", "custom")
    assert (client.name, client.public, list(client.scopes)) == ("Café", True, ["read"])
    assert list(client.audience) == ["http://localhost", "reports"]
    policy = client.policy
    lifetimes = (policy.access_lifetime, policy.idle_lifetime, policy.absolute_lifetime)
    assert (lifetimes, policy.reuse_grace) == ((300, 3600, 7200), 30)


def test_access_tokens_verify_and_the_encrypted_key_signs(api):
    for name in ("strict", "older_key"):
        assert api.call(TOKENS[name], "/admin").outcome == 200
    own = api.call(TOKENS["client"]).ok
    assert (own["client_id"], own["subject"]) == ("generated", None)
    fresh = api.login().ok
    assert api.call(fresh).outcome == 200
    assert key_id(fresh) == key_id(TOKENS["strict"]) != key_id(TOKENS["older_key"])


def test_a_strict_session_is_listed_refreshes_and_knows_a_replay(api):
    sessions = api.call(TOKENS["strict"], "/oauth/sessions").ok["sessions"]
    assert [each["user_agent"] for each in sessions if each["current"]] == ["Café/1"]
    renewed = api.refresh(TOKENS["strict"]).ok
    assert api.call(renewed).ok["subject"] == "alice"
    assert api.refresh(TOKENS["strict_spent"]).outcome == INVALID_GRANT
    for tokens in (TOKENS["strict"], renewed):
        assert api.call(tokens).outcome == INVALID_TOKEN


def test_a_predecessor_within_its_grace_gets_the_same_successor(api):
    retried = api.refresh(TOKENS["grace_predecessor"], client="custom").ok
    assert retried["refresh_token"] == TOKENS["grace"]["refresh_token"]
    assert api.call(api.refresh(retried, client="custom").ok).ok["scopes"] == ["read"]


def test_a_bound_session_needs_its_key_and_a_used_proof_stays_used(api):
    value, tokens = int(HELD["dpop"]["p256_private_value"], 16), TOKENS["bound"]
    key = ProofKey(key=ec.derive_private_key(value, ec.SECP256R1()))
    assert api.request("GET", "/whoami", headers=key.headers(tokens)).ok["subject"] == "alice"
    assert api.call(tokens).status == 401

    def refresh(options):
        return api.refresh(tokens, client="bound", options=options)

    used = {"headers": {"DPoP": HELD["dpop"]["used_proof"]}}
    assert refresh(used).outcome == (400, "invalid_dpop_proof")
    assert refresh(ProofKey().for_token()).outcome == INVALID_GRANT
    assert refresh(key.for_token()).ok["refresh_token"] == tokens["refresh_token"]


def test_a_refresh_cookie_refreshes(api):
    browser = {"headers": {"Origin": "https://app.example", "Cookie": HELD["cookie"]}}
    renewed = api.post("token", "cookie", browser, grant_type="refresh_token").ok
    assert api.call(renewed).ok["client_id"] == "cookie"


def test_what_was_revoked_stays_revoked_even_after_a_purge(site, api):
    site.call("purge")
    names = ["revoked", "revoked_client", "revoked_client_token", "disabled_client"]
    for name in (*names, "expired_claims"):
        assert api.call(TOKENS[name]).outcome == INVALID_TOKEN, name
    assert api.refresh(TOKENS["revoked"]).outcome == INVALID_GRANT
    assert api.refresh(TOKENS["revoked_client"], client="other").outcome == INVALID_GRANT
    assert api.refresh(TOKENS["disabled_client"], client="disabled").outcome == INVALID_CLIENT
    assert api.call(api.refresh(TOKENS["expired_claims"]).ok).ok["subject"] == "bob"


def test_a_service_catches_up_from_its_cursor(api):
    query = {"cursor": HELD["feed_cursor"]}
    feed = api.request("GET", "/oauth/revocations", auth=GENERATED, query_string=query).ok
    claims = jwt.decode(TOKENS["revoked"]["access_token"], options={"verify_signature": False})
    assert claims["sid"] in feed["revoked"]


def test_revoking_a_user_or_a_client_finds_their_stored_tokens(site, api):
    site.call("revoke_user", "alice")
    site.call("revoke_client", "generated")
    for name in ("strict", "grace", "client"):
        assert api.call(TOKENS[name]).outcome == INVALID_TOKEN, name


def test_an_unused_code_is_redeemed_and_a_used_one_ends_its_session(api):
    def redeem(name):
        form = {"code": HELD["codes"][name], "code_verifier": HELD["codes"]["verifier"]}
        return api.post("token", "web", grant_type="authorization_code", **form)

    assert api.call(redeem("unused").ok).ok["subject"] == "alice"
    assert api.call(TOKENS["from_code"]).outcome == 200
    assert redeem("used").outcome == INVALID_GRANT
    assert api.call(TOKENS["from_code"]).outcome == INVALID_TOKEN
