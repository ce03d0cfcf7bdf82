"""Client authentication, options and secrets."""

import pytest

from ..support.api import INVALID_CLIENT, INVALID_GRANT, INVALID_TOKEN


@pytest.mark.parametrize("secret", [None, "chosen by a person"])
def test_a_confidential_client_authenticates_by_basic_or_by_form(site, api, secret):
    client_id, secret = site.add_client("server", secret=secret)
    assert api.login(client=(client_id, secret)).outcome == 200
    assert api.login(client=client_id, client_secret=secret).outcome == 200
    by_basic, by_form = api.login(client=(client_id, secret + "x")), api.login(client=client_id)
    assert by_basic.outcome == by_form.outcome == INVALID_CLIENT
    assert by_basic.headers["WWW-Authenticate"].startswith("Basic ")
    assert "WWW-Authenticate" not in by_form.headers


def test_a_public_client_has_no_secret(api):
    assert api.login(client=("app", "")).outcome == 200
    assert api.login(client=("app", "guess")).outcome == INVALID_CLIENT
    assert api.login(client="nobody").outcome == INVALID_CLIENT


def test_unknown_user_and_wrong_password_look_the_same(api):
    unknown, wrong = api.login("nobody"), api.login(password="wrong")
    assert unknown.outcome == INVALID_GRANT
    assert (unknown.text, dict(unknown.headers)) == (wrong.text, dict(wrong.headers))


def test_grants_are_per_client(site, api):
    client = site.add_client("server", grant_types=["password"])
    tokens = api.login(client=client).ok
    assert "refresh_token" not in tokens
    assert api.call(tokens).outcome == 200
    refused = api.post("token", client, grant_type="client_credentials")
    assert refused.outcome == (400, "unauthorized_client")
    assert api.post("token", client, grant_type="implicit").outcome == (
        400,
        "unsupported_grant_type",
    )


def test_a_client_is_never_mistaken_for_the_user_of_the_same_name(site, api):
    client = site.add_client("alice", grant_types=["client_credentials"])
    tokens = api.post("token", client, grant_type="client_credentials").ok
    assert "refresh_token" not in tokens
    seen = api.call(tokens).ok
    assert (seen["subject"], seen["session_id"], seen["client_id"]) == (None, None, "alice")
    assert seen["claims"]["sub"] == "client:alice"
    assert api.call(tokens, "/admin").status == 403
    assert api.call(tokens, "/oauth/sessions").status == 403
    site.call("revoke_user", "alice")
    assert api.call(tokens).outcome == 200


def test_the_audience_is_per_client_and_checked(site, api):
    site.call("update_client", "app", audience="reports")
    site.call("update_client", "other", audience=["reports", "http://localhost"])
    assert api.call(api.login().ok).outcome == INVALID_TOKEN
    assert api.call(api.login(client="other").ok).outcome == 200


def test_policy_is_per_client_over_an_app_wide_default(make_site):
    site = make_site(REFRESHAUTH_ACCESS_LIFETIME=120).seed()
    site.call("update_client", "other", access_lifetime=30)
    assert site.call("issue_tokens", "bob", "app")["expires_in"] == 120
    assert site.call("issue_tokens", "bob", "other")["expires_in"] == 30


def test_a_generated_secret_is_shown_once(site):
    client = site.call("create_client", "server", scopes=[])
    assert client.secret.startswith("fra_cs1_")
    assert client.secret not in repr(client)
    assert site.call("get_client", "server").secret is None


@pytest.mark.parametrize("chosen", [None, "first secret"])
def test_a_secret_rotates_with_an_overlap(site, api, auth_clock, chosen):
    old = site.add_client("server", secret=chosen)
    tokens = api.login(client=old).ok
    rotated = site.cli("clients", "rotate-secret", "server", "--overlap", "1h", "--json")
    new = ("server", rotated["secret"])
    assert (api.login(client=old).outcome, api.login(client=new).outcome) == (200, 200)
    auth_clock.advance(hours=1)
    assert api.login(client=old).outcome == INVALID_CLIENT
    assert api.refresh(tokens, client=new).outcome == 200
    site.cli("clients", "rotate-secret", "server", "--overlap", "0")
    assert api.login(client=new).outcome == INVALID_CLIENT


def test_invalid_clients_are_refused_with_the_reason(site):
    code = {"grant_types": ["authorization_code"]}
    for options, reason in [
        ({"public": True, "secret": "x"}, "no secret"),
        ({"public": True, "grant_types": ["client_credentials"]}, "client_credentials"),
        ({"public": True, "introspect": True}, "introspect"),
        ({"public": True, "rotation": "reuse"}, "confidential"),
        ({"public": True, "rotation": "reuse", "dpop": "optional"}, "dpop='required'"),
        ({"reuse_grace": 301}, "reuse_grace: must be at most 300"),
        ({"access_lifetime": 0}, "access_lifetime"),
        ({"acess_lifetime": 5}, "did you mean access_lifetime"),
        ({"grant_types": ["implicit"]}, "grant_types"),
        ({"delivery": "cookie"}, "allowed_origins"),
        ({"allowed_origins": ["*"]}, "allowed_origins"),
        (code, "redirect_uris"),
        ({**code, "redirect_uris": ["http://example.com/cb"]}, "https"),
        ({**code, "redirect_uris": ["javascript:alert(1)"]}, "javascript"),
        ({"secret": " padded "}, "no space"),
    ]:
        with pytest.raises(ValueError, match=reason):
            site.add_client("new", **options)
    with pytest.raises(ValueError, match="exists already"):
        site.add_client("app")
    assert {row.id for row in site.rows("clients")} == {"app", "other"}
    assert site.call("get_client", "app").public


def test_disabled_must_be_a_boolean(site):
    with pytest.raises(ValueError, match="True or False"):
        site.call("update_client", "app", disabled="false")
