"""Creating, listing and revoking keys through the calls and the commands."""

import logging
import re
import zlib
from dataclasses import replace
from datetime import timedelta

import pytest

from flask_refreshauth import ConfigurationError, OAuthError, require_token
from flask_refreshauth.features import ApiKeys

from ...support.api import INVALID_TOKEN, Api
from ...support.servers import at_once
from .conftest import FORBIDDEN, Keys

pytestmark = pytest.mark.databases


def test_a_key_is_shown_once_and_stored_hashed(site, keys, api, caplog):
    caplog.set_level(logging.DEBUG)
    key = keys.create(name=" Sauvegarde \N{FLOPPY DISK} ", lifetime=timedelta(days=2))
    assert keys.list() == [replace(key, secret=None)]
    assert (key.name, key.scopes) == ("Sauvegarde \N{FLOPPY DISK}", ("read", "write"))
    assert abs(key.expires_at - key.created_at - timedelta(days=2)) <= timedelta(seconds=1)
    assert api.call(key.secret).outcome == 200
    stored = str(site.rows("api_keys"))
    keys.revoke(key.id)
    assert "api_key_created" in caplog.text
    assert key.secret[32:-8] not in stored + repr(key) + caplog.text


def test_a_scanner_can_recognize_a_key(key):
    assert re.fullmatch(r"fra_ak1_[0-9a-f]{80}", key.secret)
    assert int(key.secret[-8:], 16) == zlib.crc32(key.secret[:-8].encode())
    assert key.secret[8:32] == key.id


def test_the_list_has_a_users_live_keys_with_the_newest_first(keys, auth_clock):
    for name, lifetime in [("old", 100), ("expired", 1), ("new", 100)]:
        keys.create(name=name, lifetime=lifetime)
        auth_clock.advance(2)
    keys.create("bob")
    assert [key.name for key in keys.list()] == ["new", "old"]
    assert keys.list("nobody") == []


def test_revoke_needs_the_exact_id_and_owner(keys, key, api):
    for wrong in ("", f"{key.id} ", "\0", "\ud800", "x" * 5000, None, 7):
        assert keys.revoke(wrong) is False
    assert keys.revoke(key.id, subject="bob") is False
    assert api.call(key.secret).outcome == 200
    assert [keys.revoke(key.id, subject="alice"), keys.revoke(key.id)] == [True, False]
    assert api.call(key.secret).outcome == INVALID_TOKEN


def test_invalid_arguments_are_named(keys):
    for name, values in {
        "name": [None, "", " ", "a\nb", "x" * 101, 7],
        "scopes": ['a"b', [1], 7],
        "lifetime": [0, -1, True, "1", float("nan"), float("inf"), timedelta.max],
        "audience": ["", [7]],
    }.items():
        for value in values:
            with pytest.raises(ValueError, match=name):
                keys.create(**{name: value})
    assert keys.list() == []


def test_the_user_must_exist_and_have_the_scopes(site, keys):
    site.change_user("bob", scopes="read")
    with pytest.raises(OAuthError, match="invalid_grant"):
        keys.create("nobody")
    with pytest.raises(OAuthError, match="invalid_scope"):
        keys.create("bob", scopes="read write")


def test_a_key_cannot_create_keys_through_the_apps_own_view(app, key):
    with app.test_request_context(headers={"Authorization": f"Bearer {key.secret}"}):
        require_token()()
        with pytest.raises(OAuthError) as caught:
            ApiKeys().create("alice", "second")
    assert (caught.value.status, caught.value.error) == FORBIDDEN


def test_commit_false_joins_the_apps_transaction(site, keys, key, api):
    assert api.call(key.secret).outcome == 200
    for end, outcomes in [("rollback", [200, INVALID_TOKEN]), ("commit", [INVALID_TOKEN, 200])]:
        with site.app.app_context():
            ApiKeys().revoke(key.id, commit=False)
            new = ApiKeys().create("alice", "next", commit=False)
            getattr(site.db.session, end)()
        assert [api.call(each.secret).outcome for each in (key, new)] == outcomes


@pytest.mark.parametrize("options", [{"max_keys": 2}])
def test_only_live_keys_count_against_the_limit(site, keys, auth_clock):
    keys.create(lifetime=5)
    keys.create()
    with site.app.app_context():
        with pytest.raises(OAuthError, match="too_many_keys"):
            ApiKeys().create("alice", "third", commit=False)
        site.db.session.commit()
    assert len(keys.list()) == 2
    auth_clock.advance(6)
    keys.create()
    site.change_user("alice", password_hash="changed")
    assert keys.list() == []
    assert keys.create().secret


@pytest.mark.parametrize("options", [{"max_keys": 2}])
def test_the_limit_holds_for_simultaneous_calls(keys):
    def create():
        try:
            return keys.create().name
        except OAuthError as error:
            return error.error

    assert sorted(at_once(*[create] * 5)) == ["backup"] * 2 + ["too_many_keys"] * 3


def test_expired_keys_are_purged(site, keys, auth_clock):
    keys.create(lifetime=5)
    kept = keys.create()
    auth_clock.advance(days=1)
    site.call("purge")
    assert [row.id for row in site.rows("api_keys")] == [kept.id]


def test_the_commands(site, api):
    arguments = ["--name", "cron", "--scope", "read", "--scope", "write", "--lifetime", "30d"]
    created = site.cli("api-keys", "create", "alice", *arguments, "--json")
    secret = created.pop("secret")
    assert site.cli("api-keys", "list", "alice", "--json") == [created]
    assert api.call(secret).ok["scopes"] == ["read", "write"]
    assert "cron" in site.cli("api-keys", "list", "alice")
    site.cli("api-keys", "revoke", created["id"])
    assert api.call(secret).outcome == INVALID_TOKEN
    assert "no such" in site.cli("api-keys", "revoke", created["id"], exit_code=1)
    assert "subject" in site.cli("api-keys", "create", "nobody", "--name", "x", exit_code=1)
    assert "name" in site.cli("api-keys", "create", "alice", "--name", "\x1b[2J", exit_code=1)


@pytest.mark.parametrize(
    "arguments",
    [
        {"max_keys": 0},
        {"max_keys": None},
        {"max_age": -1},
        {"max_lifetime": "30d"},
        {"default_lifetime": 10, "max_lifetime": 5},
    ],
    ids=str,
)
def test_invalid_options_are_named(arguments):
    with pytest.raises(ConfigurationError, match=next(iter(arguments))):
        ApiKeys(**arguments)


def test_without_the_feature_there_is_no_route_table_or_key(key, make_site):
    plain = make_site()
    assert "refreshauth_api_keys" not in plain.db.metadata.tables
    assert Api(plain.app).request("GET", "/oauth/api-keys").status == 404
    assert Api(plain.app).call(key.secret).outcome == INVALID_TOKEN
    with pytest.raises(ConfigurationError, match="not enabled"):
        Keys(plain).create()


def test_before_the_migration_the_error_names_the_command(make_site):
    make_site().seed()
    upgraded = make_site(features=[ApiKeys()])
    with pytest.raises(ConfigurationError, match="init-db"):
        Keys(upgraded).create()
    upgraded.cli("init-db")
    assert Api(upgraded.app).call(Keys(upgraded).create().secret).outcome == 200
