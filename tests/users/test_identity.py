"""Claims, scopes and subjects."""

import uuid

import pytest

from flask_refreshauth import Identity, OAuthError

from ..support.api import INVALID_GRANT

INVALID_SCOPE = (400, "invalid_scope")


def test_a_new_role_shows_in_the_next_access_token(site, api):
    tokens = api.login("bob").ok
    site.change_user("bob", claims={"roles": ["admin"]})
    assert api.call(tokens, "/admin").status == 403
    assert api.call(api.refresh(tokens).ok, "/admin").status == 200


@pytest.mark.parametrize("change", [{"name": "gone"}, {"password_hash": "another"}])
def test_a_deleted_user_or_a_changed_stamp_ends_the_session(site, api, change):
    tokens = api.login().ok
    site.sql(site.users.update().filter_by(name="alice").values(change))
    assert api.refresh(tokens).outcome == INVALID_GRANT
    assert api.call(tokens).status == 401
    assert site.rows("sessions") == []


def test_a_loader_cannot_move_a_session_to_another_user(site, api):
    tokens = api.login().ok
    site.auth.identity_loader(lambda name: Identity("bob", stamp=site.load(name).stamp))
    assert api.refresh(tokens).outcome == INVALID_GRANT


def test_a_login_gets_all_that_client_and_user_may_have(site, api):
    site.change_user("bob", scopes="read launch")
    assert api.login("bob").ok["scope"] == "read"
    assert api.login("bob", scope="write").outcome == INVALID_SCOPE
    assert api.login("bob", scope="launch").outcome == INVALID_SCOPE


def test_a_scope_taken_from_the_user_or_the_client_drops_out(site, api):
    tokens = api.login().ok
    site.change_user("alice", scopes="read write")
    tokens = api.refresh(tokens).ok
    assert tokens["scope"] == "read write"
    site.call("update_client", "app", scopes="read")
    # Many clients send their original scope with every refresh.
    assert api.refresh(tokens, scope="read write sessions").ok["scope"] == "read"


def test_asking_for_less_narrows_that_access_token_only(api):
    narrow = api.refresh(api.login().ok, scope="read").ok
    assert api.call(narrow).ok["scopes"] == ["read"]
    assert api.refresh(narrow).ok["scope"] == "read write sessions"


def test_asking_for_more_is_refused_and_leaves_the_token_usable(api):
    tokens = api.login(scope="read").ok
    assert api.refresh(tokens, scope="read write").outcome == INVALID_SCOPE
    assert api.refresh(tokens).ok["scope"] == "read"


def test_app_claims_cannot_override_reserved_ones(site, api):
    reserved = [
        "iss",
        "sub",
        "aud",
        "exp",
        "nbf",
        "iat",
        "jti",
        "client_id",
        "scope",
        "sid",
        "auth_time",
        "cnf",
        "rev",
    ]
    site.change_user("bob", claims={**dict.fromkeys(reserved, "forged"), "team": "blue"})
    claims = api.call(api.login("bob").ok).ok["claims"]
    assert "forged" not in claims.values()
    assert (claims["sub"], claims["team"]) == ("bob", "blue")


@pytest.mark.parametrize("subject", [7, uuid.UUID(int=7)])
def test_a_subject_may_be_an_int_or_a_uuid(site, api, subject):
    site.auth.identity_loader(lambda text: Identity(subject) if text == str(subject) else None)
    tokens = api.refresh(site.call("issue_tokens", subject, "app")).ok
    assert api.call(tokens).ok["subject"] == str(subject)
    assert site.call("revoke_user", subject) == 1


@pytest.mark.parametrize("subject", [None, True, 1.5, "", "a\0b", "x" * 256])
def test_an_unusable_subject_is_refused(subject):
    with pytest.raises((TypeError, ValueError), match="A subject"):
        Identity(subject)


def test_issue_tokens_starts_an_ordinary_session(site, api):
    tokens = site.call("issue_tokens", "alice", "app", ["read"])
    assert api.call(tokens).ok["claims"]["roles"] == ["admin"]
    assert api.refresh(tokens).ok["scope"] == "read"
    assert api.refresh(tokens).outcome == INVALID_GRANT


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (("nobody", "app"), "invalid_grant"),
        (("alice", "nothing"), "invalid_client"),
        (("alice", "app", "launch"), "invalid_scope"),
    ],
)
def test_issue_tokens_refuses_with_an_oauth_error(site, api, arguments, error):
    site.app.post("/magic")(lambda: site.auth.issue_tokens(*arguments))
    assert api.request("POST", "/magic").outcome == (400, error)
    with pytest.raises(OAuthError, match=error):
        site.call("issue_tokens", *arguments)


def test_callbacks_may_be_async(site, api):
    @site.auth.identity_loader
    async def load(subject):
        return Identity(subject, {"async": True})

    assert api.call(site.call("issue_tokens", "anyone", "app")).ok["claims"]["async"] is True
