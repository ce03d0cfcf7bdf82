"""No way to get a session skips the factor. Each way is tried without a factor, and with one."""

from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

import pytest
from flask import request

from flask_refreshauth import OAuthError
from flask_refreshauth.features import ApiKeys, DeviceFlow, OpenID

from ...support.code_flow import AUTHORIZE, VERIFIER
from ...support.factors import (
    STEP_UP,
    AuthenticatorApp,
    answer,
    ask,
    hidden_fields,
    manage,
    redeem,
)
from ..device_flow.conftest import poll, start


@pytest.fixture
def more_features():
    return [ApiKeys(), DeviceFlow(), OpenID()]


class Ways:
    """Each way calls ``enrol`` at its own moment, and returns tokens or None.

    ``code`` is None for someone who has only the password. Otherwise it returns a one-time code.
    """

    def __init__(self, site, api, device_flow):
        self.site, self.api, self.device_flow = site, api, device_flow
        self.browser = site.app.test_client()
        self.enrol, self.code = None, None
        site.auth.browser_user_loader(lambda: "alice")
        site.auth.legacy_token_loader(lambda text: ("alice", None))
        site.add_client("tool", public=True, grant_types="device_code refresh_token")
        site.add_client(
            "web",
            public=True,
            grant_types="authorization_code refresh_token",
            redirect_uris=["https://app.example/back"],
        )

    def password_grant(self):
        self.enrol()
        return self._continue(self.api.login())

    def challenge_endpoint(self):
        self.enrol()
        asked = ask(self.api)
        return self._continue(asked if asked.status != 200 else redeem(self.api, asked))

    def challenge_code_from_before_enrolment(self):
        asked = ask(self.api)
        self.enrol()
        return _tokens(redeem(self.api, asked))

    def issue_tokens(self, **options):
        self.enrol()
        try:
            return self.site.call("issue_tokens", "alice", "app", **options)
        except OAuthError as error:
            fields = {"auth_session": error.extra["auth_session"]}
            return (
                self.code
                and redeem(self.api, self.api.post("challenge", otp=self.code(), **fields)).ok
            )

    def issue_tokens_with_two_passwords(self):
        return self.issue_tokens(methods=["pwd", "pin"])

    def issue_tokens_with_an_acr_claim(self):
        return self.issue_tokens(claims={"acr": "mfa", "amr": ["otp"]})

    def legacy_refresh_token(self):
        self.enrol()
        return _tokens(self.api.refresh("an-old-token"))

    def authorize(self):
        self.enrol()
        return self._redeem(self._consent(self._visit(AUTHORIZE)))

    def authorize_for_a_first_party(self):
        self.site.call("update_client", "web", first_party=True)
        self.enrol()
        return self._redeem(self._visit(AUTHORIZE))

    def authorize_with_remembered_consent(self):
        self._consent(self._visit(AUTHORIZE))
        self.enrol()
        return self._redeem(self._visit(AUTHORIZE))

    def authorize_with_prompt_none(self):
        self.site.call("update_client", "web", scopes="openid")
        self._consent(self._visit(AUTHORIZE))
        self.enrol()
        self._visit(AUTHORIZE)
        silent = self.browser.get(f"{AUTHORIZE}&prompt=none")
        assert "code=" in silent.location or "error=interaction_required" in silent.location
        return self._redeem(silent)

    def consent_form_from_before_enrolment(self):
        page = self._visit(AUTHORIZE)
        self.enrol()
        return self._redeem(self._consent(page))

    def code_from_before_enrolment(self):
        approved = self._consent(self._visit(AUTHORIZE))
        self.enrol()
        return self._redeem(approved)

    def device_page(self):
        self.enrol()
        return _tokens(poll(self.api, self._approve_on_page(), "tool"))

    def device_page_from_before_enrolment(self):
        started = self._approve_on_page()
        self.enrol()
        return _tokens(poll(self.api, started))

    def device_approved_by_the_app(self):
        self.enrol()
        started, methods = start(self.api).ok, ["pwd", "otp"] if self.code else ["pwd"]
        with self.site.app.app_context(), suppress(OAuthError):
            self.device_flow.approve(started["user_code"], "alice", methods=methods)
        return _tokens(poll(self.api, started))

    def _continue(self, reply):
        if reply.status == 403 and self.code:
            reply = redeem(self.api, answer(self.api, reply, otp=self.code()))
        return _tokens(reply)

    def _visit(self, path):
        page = self.browser.get(path)
        if 'name="otp"' in page.text and self.code:
            form = {**hidden_fields(page), "otp": self.code()}
            return self.browser.get(self.browser.post("/oauth/second-factor", data=form).location)
        return page

    def _consent(self, page):
        return self.browser.post(AUTHORIZE, data={**hidden_fields(page), "decision": "allow"})

    def _redeem(self, response):
        code = parse_qs(urlsplit(response.location or "").query).get("code")
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": VERIFIER}
        return code and _tokens(self.api.post("token", "web", **form))

    def _approve_on_page(self):
        started = start(self.api).ok
        page = self._visit(f"/oauth/device?user_code={started['user_code']}")
        form = {**hidden_fields(page), "user_code": started["user_code"], "decision": "allow"}
        self.browser.post("/oauth/device", data=form)
        return started


def _tokens(reply):
    assert reply.status < 500
    return reply.json if reply.status == 200 else None


WAYS = [name for name in vars(Ways) if not name.startswith("_")]
# The user is not there to be asked, so they have to log in again.
DEAD_ENDS = [name for name in WAYS if name.endswith("before_enrolment") or "legacy" in name]
# These show that each way does lead to a session when it should.
CONTROLS = [pytest.param(who, marks=pytest.mark.slow) for who in ("not enrolled", "has the factor")]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("who", ["has only the password", *CONTROLS])
def test_a_session_needs_the_factor(site, api, more_features, auth_clock, way, who):
    ways = Ways(site, api, more_features[1])

    def enrol():
        if who != "not enrolled":
            phone = AuthenticatorApp(api, auth_clock)
            site.call("revoke_token", phone.before["refresh_token"])
            ways.code = phone.next_code if who == "has the factor" else None

    ways.enrol = enrol
    tokens = getattr(ways, way)()
    if who == "not enrolled":
        assert api.call(tokens).ok["claims"]["acr"] == "sfa"
        assert api.call(tokens, "/sensitive").outcome == STEP_UP
    elif who == "has the factor" and way not in DEAD_ENDS:
        assert "otp" in api.call(tokens).ok["claims"]["amr"]
        assert api.call(tokens, "/sensitive").outcome == 200
    else:
        assert tokens is None
        assert site.rows("sessions") == []


def test_the_app_can_say_that_it_has_checked_a_factor(site, api, phone):
    tokens = site.call("issue_tokens", "alice", "app", methods=["pwd", "sms"])
    assert api.call(api.refresh(tokens).ok, "/sensitive").outcome == 200


def test_approving_a_device_without_the_factor_raises(site, api, more_features, phone):
    site.add_client("tool", public=True, grant_types="device_code")
    user_code = start(api).ok["user_code"]
    with site.app.app_context(), pytest.raises(OAuthError, match="insufficient_authorization"):
        more_features[1].approve(user_code, "alice")


def test_an_api_key_neither_has_a_factor_nor_changes_one(site, api, phone):
    site.change_user("alice", claims={"acr": "mfa"})
    form = {"name": "script", "scopes": "read factors"}
    key = api.call(phone.log_in(), "/oauth/api-keys", "POST", data=form).json["secret"]
    assert api.call(key).outcome == 200
    assert api.call(key, "/sensitive").outcome == STEP_UP
    for method, path in [("GET", ""), ("POST", "/totp"), ("DELETE", "/totp")]:
        assert manage(api, key, path, method).outcome == (403, "insufficient_scope")
    assert api.post("challenge", access_token=key).outcome == (400, "invalid_grant")


@pytest.mark.databases
@pytest.mark.parametrize("writes_first", [False, True])
def test_the_apps_own_route_passes_the_challenge_on(site, writes_first, auth_clock, api):
    @site.app.post("/login")
    def login():
        site.load("alice")
        if writes_first:
            site.db.session.execute(site.users.insert().values(name="never committed"))
        return site.auth.issue_tokens(request.form["name"], "app", "read", claims={"tenant": 7})

    phone = AuthenticatorApp(api, auth_clock)
    asked = api.request("POST", "/login", data={"name": "alice"})
    seen = api.call(redeem(api, answer(api, asked, otp=phone.next_code())).ok).ok
    assert (seen["scopes"], seen["claims"]["tenant"]) == (["read"], 7)
    assert len(site.sql(site.users.select())) == 2


def test_disconnecting_an_app_cancels_only_its_pending_codes(site, api, more_features):
    ways = Ways(site, api, more_features[1])
    approved, own = ways._consent(ways._visit(AUTHORIZE)), ask(api)
    tokens = api.login().ok
    (connected,) = api.call(tokens, "/oauth/connected-apps").ok["apps"]
    assert api.call(tokens, f"/oauth/connected-apps/{connected['id']}", "DELETE").status == 204
    assert ways._redeem(approved) is None
    assert redeem(api, own).outcome == 200
