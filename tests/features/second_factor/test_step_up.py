"""Requiring a second factor in a view, and raising a session to it."""

import pytest
from flask import Flask

from flask_refreshauth import RemoteAuth, require_token

from ...support.api import INVALID_GRANT, INVALID_TOKEN, Api
from ...support.factors import INVALID_SESSION, STEP_UP, AuthenticatorApp, answer
from ...support.proofs import ProofKey


def step_up(api, tokens, **form):
    return api.post("challenge", access_token=tokens["access_token"], **form)


@pytest.mark.databases
def test_a_session_is_raised_without_the_password(api, phone, auth_clock):
    other_session = api.login("bob").ok
    auth_clock.advance(minutes=5)
    before = api.call(phone.before).ok
    refused = api.call(phone.before, "/sensitive")
    assert refused.outcome == STEP_UP
    assert 'acr_values="mfa"' in refused.headers["WWW-Authenticate"]

    raised = answer(api, step_up(api, phone.before), otp=phone.next_code())
    assert raised.ok == {"amr": ["pwd", "otp"], "acr": "mfa"}
    assert api.call(phone.before).outcome == INVALID_TOKEN
    tokens = api.refresh(phone.before).ok
    after = api.call(tokens).ok
    assert after["session_id"] == before["session_id"]
    assert after["claims"]["auth_time"] == int(auth_clock.now())
    assert api.call(api.refresh(tokens).ok, "/sensitive").outcome == 200
    assert api.call(api.refresh(other_session).ok, "/sensitive").outcome == STEP_UP


def test_a_step_up_keeps_the_sessions_own_values(site, api, auth_clock):
    tokens = site.call("issue_tokens", "alice", "app", claims={"tenant": 7}, access_lifetime=90)
    phone = AuthenticatorApp(api, auth_clock)
    assert step_up(api, tokens, otp=phone.next_code()).ok["amr"] == ["otp", "mfa"]
    tokens = api.refresh(tokens).ok
    assert (tokens["expires_in"], api.call(tokens).ok["claims"]["tenant"]) == (90, 7)


def test_who_cannot_step_up(site, api, phone):
    assert step_up(api, api.login("bob").ok).outcome == (400, "unmet_authentication_requirements")
    assert step_up(api, phone.before, client="other").outcome == INVALID_GRANT
    asked = step_up(api, phone.before)
    site.call("revoke_token", phone.before["refresh_token"])
    assert answer(api, asked, otp=phone.next_code()).outcome == INVALID_SESSION
    assert step_up(api, phone.before).outcome == INVALID_TOKEN


def test_a_bound_session_steps_up_only_with_its_key(site, api, auth_clock):
    site.call("update_client", "app", dpop="optional")
    key = ProofKey()
    tokens = api.login(options=key.for_token()).ok
    code = AuthenticatorApp(api, auth_clock).next_code()
    assert step_up(api, tokens, otp=code).outcome == (400, "invalid_dpop_proof")
    headers = {"DPoP": key.proof("POST", "http://localhost/oauth/challenge")}
    assert step_up(api, tokens, otp=code, options={"headers": headers}).outcome == 200


def test_a_loaders_claims_count_only_while_the_features_are_off(site, api, make_site):
    site.change_user("alice", claims={"acr": "mfa", "amr": ["badge"]})
    without = make_site()
    kept = api.call(Api(without.app).login().ok).ok["claims"]
    assert (kept["acr"], kept["amr"]) == ("mfa", ["badge"])
    for tokens in (api.login().ok, site.call("issue_tokens", "alice", "app")):
        assert "badge" not in api.call(tokens).text
        assert api.call(tokens, "/sensitive").outcome == STEP_UP


def test_the_fixtures_work_for_an_enrolled_user(api, phone, token_pair):
    assert api.call(token_pair("alice"), "/sensitive").outcome == STEP_UP
    tokens = api.refresh(token_pair("alice", second_factor=True), client="pytest").ok
    assert api.call(tokens, "/sensitive").outcome == 200


class TestSeparateService:
    @pytest.fixture
    def app(self):
        app = Flask(__name__)
        settings = {"ISSUER": "http://localhost", "CLIENT_ID": "reports", "CLIENT_SECRET": "none"}
        app.config.update({f"REFRESHAUTH_{name}": value for name, value in settings.items()})
        RemoteAuth(app)
        app.get("/sensitive")(require_token(second_factor=True)(lambda: {}))
        return app

    def test_it_asks_for_a_second_factor_too(self, api, token_pair):
        refused = api.call(token_pair("alice"), "/sensitive")
        assert 'acr_values="mfa"' in refused.headers["WWW-Authenticate"]
        assert api.call(token_pair("alice", second_factor=True), "/sensitive").outcome == 200
