"""The client, purge and check commands."""

import pytest

from ..support.api import Api

SAFE = {"REFRESHAUTH_ISSUER": "https://auth.example", "REFRESHAUTH_BCRYPT_ROUNDS": 10}


def test_a_client_can_be_created_shown_updated_and_listed(site, api):
    options = ["--scopes", "read write", "--access-lifetime", "5m", "--reuse-grace", "10"]
    created = site.cli("clients", "create", "server", *options, "--json")
    client = ("server", created.pop("secret"))
    assert api.login(client=client).ok["expires_in"] == 300
    assert site.cli("clients", "show", "server", "--json") == created
    changes = ["--scopes", "read", "--reset", "access_lifetime", "--reuse-grace", "0"]
    updated = site.cli("clients", "update", "server", *changes, "--json")
    assert updated == {**created, "scopes": ["read"], "access_lifetime": 600, "reuse_grace": 0}
    assert site.cli("clients", "list", "--json")[-1] == updated
    assert site.cli("clients", "list").splitlines()[-1].split()[:3] == ["server", "no", "no"]


def test_a_chosen_secret_is_prompted_for_and_never_printed(site, api):
    output = site.cli("clients", "create", "server", "--ask-secret", input="my own secret\n")
    assert "my own secret" not in output
    assert api.login(client=("server", "my own secret")).outcome == 200


def test_mistakes_get_a_message_and_no_traceback(site):
    for arguments, exit_code, words in [
        (["show", "nobody"], 1, "no client 'nobody'"),
        (["disable", "\x1b[2J"], 1, "no client '\\x1b[2J'"),
        (["create", "app"], 1, "exists already"),
        (["create", "a b"], 1, "A client id"),
        (["create", "new", "--reuse-grace", "1h"], 1, "at most 300"),
        (["create", "new", "--idle-lifetime", "soon"], 2, "such as 15m"),
        (["update", "app", "--rotation", "reuse"], 1, "confidential"),
        (["rotate-secret", "app"], 1, "no secret"),
        (["delete", "app"], 1, "Aborted"),
    ]:
        assert words in site.cli("clients", *arguments, exit_code=exit_code)
    assert len(site.rows("clients")) == 2


def test_purge_deletes_only_expired_sessions(site, api, auth_clock):
    api.login()
    auth_clock.advance(days=14)
    live = api.login().ok
    auth_clock.advance(1)
    assert site.cli("purge").startswith("Deleted ")
    assert [row.id for row in site.rows("sessions")] == [api.call(live).ok["session_id"]]


def test_check_passes_a_safe_setup_and_warns_about_the_password_grant(site, make_site):
    findings = make_site(**SAFE).cli("check", "--json")
    assert {finding["level"] for finding in findings} == {"warning"}
    assert "RFC 9700" in findings[0]["message"]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"SECRET_KEY": "dev"}, "SECRET_KEY is guessable"),
        ({"SECRET_KEY": "0123456789abcdef" * 4}, "SECRET_KEY_FALLBACKS"),
        ({"DEBUG": True}, "Debug mode"),
        ({"REFRESHAUTH_ALLOW_HTTP": True}, "REFRESHAUTH_ALLOW_HTTP"),
        ({"REFRESHAUTH_ISSUER": None}, "REFRESHAUTH_ISSUER"),
        ({"REFRESHAUTH_BCRYPT_ROUNDS": 4}, "REFRESHAUTH_BCRYPT_ROUNDS"),
        ({"REFRESHAUTH_MAX_FAILURES": 50}, "lock a user out"),
        ({"REFRESHAUTH_DELIVERY": "cookie"}, "allowed_origins"),
        ({"url": "sqlite://"}, "init-db"),
        ({"url": "sqlite:////no/such/folder/x.db"}, "cannot be reached"),
    ],
)
def test_check_names_what_is_unsafe_and_fails(site, make_site, monkeypatch, config, words):
    monkeypatch.setenv("FLASK_DEBUG", str(int("DEBUG" in config)))  # The flask command reads it.
    assert Api(site.app).login().outcome == 200
    assert words in make_site(**{**SAFE, **config}).cli("check", exit_code=1)


def test_an_introspection_client_gets_no_grant_by_default(site, api):
    created = site.cli("clients", "create", "reports", "--introspect", "--json")
    assert api.login(client=("reports", created["secret"])).outcome == (400, "unauthorized_client")
    both = ["create", "both", "--introspect", "--grant-type", "password", "--json"]
    assert site.cli("clients", *both)["grant_types"] == ["password"]


def test_a_bad_subject_is_explained(site):
    assert "control characters" in site.cli("sessions", "list", "a\nb", exit_code=2)
