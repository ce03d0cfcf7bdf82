"""Who may change a user's factors, and what an operator can do."""

import pytest

from ...support.api import INVALID_GRANT, INVALID_REQUEST, INVALID_TOKEN
from ...support.factors import (
    FACTOR_REQUIRED,
    INVALID_SESSION,
    STEP_UP,
    AuthenticatorApp,
    answer,
    ask,
    manage,
    totp_code,
)

CHANGES = [("/totp", "POST"), ("/totp/confirm", "POST"), ("/totp", "DELETE"), ("/recovery-codes",)]


def outcomes(api, tokens):
    return {manage(api, tokens, *change).outcome for change in CHANGES}


def test_a_change_needs_the_scope_and_a_recent_login(site, api, auth_clock):
    assert outcomes(api, api.login(scope="read").ok) == {(403, "insufficient_scope")}
    tokens = api.login().ok
    auth_clock.advance(minutes=11)
    tokens = api.refresh(tokens).ok
    assert outcomes(api, tokens) == {STEP_UP}
    assert manage(api, tokens, "", "GET").ok == {"factors": [], "recovery_codes_left": 0}
    tokens = api.login().ok
    site.change_user("alice", password_hash="another")
    assert outcomes(api, tokens) == {INVALID_TOKEN}


def test_once_there_is_a_factor_a_change_needs_it(api, phone):
    assert outcomes(api, phone.before) == {STEP_UP}
    challenge = manage(api, phone.before, "/totp").headers["WWW-Authenticate"]
    assert 'acr_values="mfa", max_age="600"' in challenge


def test_a_clients_own_token_has_no_factors(site, api):
    job = site.add_client("job", scopes="factors", grant_types="client_credentials")
    tokens = api.post("token", job, grant_type="client_credentials").ok
    assert outcomes(api, tokens) == {(403, "insufficient_scope")}


@pytest.mark.databases
def test_removing_the_last_factor_removes_the_recovery_codes(site, api, phone, events):
    tokens = phone.log_in()
    assert manage(api, tokens, "/totp", "DELETE").status == 204
    assert events == [("factor_removed", "otp", "removed")]
    assert (api.login().outcome, site.rows("factors")) == (200, [])
    assert manage(api, tokens, "/totp", "DELETE").outcome == (404, "not_found")
    assert manage(api, tokens, "/recovery-codes").outcome == INVALID_REQUEST


@pytest.mark.databases
def test_a_new_phone_replaces_the_old_one_only_when_it_is_confirmed(api, phone, auth_clock):
    manage(api, phone.log_in(), "/totp")
    new_phone = AuthenticatorApp(api, auth_clock, phone.log_in())
    assert ask(api, otp=phone.next_code()).outcome == INVALID_GRANT
    assert ask(api, recovery_code=phone.recovery_codes[0]).outcome == INVALID_GRANT
    assert len(manage(api, new_phone.log_in(), "", "GET").ok["factors"]) == 1


@pytest.mark.parametrize("revokes", [False, True])
def test_an_unconfirmed_enrolment_expires_or_is_revoked(site, api, auth_clock, revokes):
    secret = manage(api, api.login().ok, "/totp").ok["secret"]
    if revokes:
        site.call("revoke_user", "alice")
    else:
        auth_clock.advance(minutes=10)
    reply = manage(api, api.login().ok, "/totp/confirm", otp=totp_code(secret))
    assert reply.outcome == INVALID_REQUEST


@pytest.mark.databases
def test_a_purge_deletes_only_what_has_expired(site, api, phone, auth_clock):
    manage(api, phone.log_in(), "/totp")
    ask(api)
    auth_clock.advance(days=1)
    site.call("purge")
    assert (len(site.rows("factors")), site.rows("auth_sessions")) == (11, [])


@pytest.mark.databases
def test_a_reset_is_for_a_lost_device(site, api, feature, phone, events):
    lost, asked = phone.log_in(), ask(api)
    with site.app.app_context():
        assert feature.reset("alice", commit=False) == 1
        site.db.session.rollback()
    assert (api.login().outcome, events) == (FACTOR_REQUIRED, [])
    with site.app.app_context():
        assert (feature.reset("alice"), feature.reset("bob")) == (1, 0)
    assert events == [("factor_removed", "otp", "reset")]
    assert (api.call(lost).outcome, api.refresh(lost).outcome) == (INVALID_TOKEN, INVALID_GRANT)
    assert answer(api, asked, otp=phone.next_code()).outcome == INVALID_SESSION
    assert (api.login().outcome, site.rows("factors")) == (200, [])


def test_the_commands(site, api, phone):
    assert [each["method"] for each in site.cli("factors", "list", "alice", "--json")] == ["otp"]
    assert "no factors" in site.cli("factors", "reset", "alicia", exit_code=1)
    assert "Removed 1 " in site.cli("factors", "reset", "alice")
    assert api.login().outcome == 200
