"""``auth.refresh`` and ``auth.revoke_token``, called from an app's own routes."""

import pytest

from flask_refreshauth import OAuthError
from flask_refreshauth.features import ApiKeys

from ..support.api import INVALID_GRANT, INVALID_REQUEST, INVALID_TOKEN
from ..support.app import PASSWORD
from ..support.proofs import ProofKey
from .own_routes import NO_SUCH_CLIENT, OwnApi, add_own_routes, refusal

REVOKED = (*INVALID_GRANT, "revoked")
PLAIN_HTTP = {"base_url": "http://api.example"}
ORIGIN = "https://app.example"


def test_a_session_moves_between_our_route_and_the_apps(api, own):
    narrow = own.refresh(api.login().ok, scope=["read"])
    assert narrow.headers["Cache-Control"] == "no-store"
    assert api.call(narrow.ok).ok["scopes"] == ["read"]
    assert own.refresh(narrow.ok, scope="admin").outcome == (400, "invalid_scope")
    assert api.refresh(narrow.ok).ok["scope"] == "read write sessions"


def test_a_token_is_bound_to_its_client(site, own):
    site.add_client("confidential")
    site.add_client("no-refresh", grant_types=["password"])
    tokens = own.login(client="confidential").ok
    assert refusal(own.refresh(tokens, client="app")) == REVOKED
    assert own.refresh(tokens, client="no-refresh").outcome == (400, "unauthorized_client")
    for name in ("access_token", "refresh_token"):
        assert own.logout(tokens[name], client="app").outcome == INVALID_GRANT
    tokens = own.refresh(tokens, client="confidential").ok  # No secret is needed.
    site.call("update_client", "confidential", disabled=True)
    assert own.refresh(tokens, client="confidential").outcome == NO_SUCH_CLIENT


@pytest.mark.databases
@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_replay_ends_the_session_unless_it_is_within_the_grace(site, auth_clock, in_transaction):
    own = OwnApi(site.app, in_transaction)
    site.call("update_client", "app", reuse_grace=10)
    first = own.login().ok
    second = own.refresh(first).ok
    assert own.refresh(first).ok["refresh_token"] == second["refresh_token"]
    auth_clock.advance(11)
    assert refusal(own.refresh(first)) == REVOKED
    assert own.call(second).outcome == INVALID_TOKEN
    assert refusal(own.refresh(second)) == REVOKED


def test_bad_input_is_refused_with_a_reason(own, auth_clock):
    tokens = own.login().ok
    for token in (None, "", " "):
        assert refusal(own.refresh(token)) == (*INVALID_REQUEST, "missing")
    for token in ("junk", tokens["access_token"], 7, ["a"], "a\0", "\ud800", "x" * 9000):
        assert refusal(own.refresh(token))[::2] == (400, "malformed")
    for token in (None, "", "junk", 7, ["a"], "a\0", "\ud800", "x" * 9000):
        assert own.logout(token).ok == own.logout(token, "app").ok == {"result": False}
    for client in ("unknown", "", 7, ["app"], "app\0"):
        assert own.refresh(tokens, client).outcome == NO_SUCH_CLIENT
        assert own.logout(tokens["access_token"], client).outcome == NO_SUCH_CLIENT
    for scope in (7, [7], "a\0"):
        assert own.refresh(tokens, scope=scope).status == 400
    tokens = own.refresh(tokens).ok
    auth_clock.advance(days=15)
    assert refusal(own.refresh(tokens)) == (*INVALID_GRANT, "expired")


@pytest.mark.parametrize("name", ["access_token", "refresh_token"])
def test_even_an_outdated_token_logs_its_session_out(own, auth_clock, name):
    first, other = own.login().ok, own.login().ok
    auth_clock.advance(hours=1)
    second = own.refresh(first).ok
    assert own.logout(first[name]).ok == {"result": True}
    assert own.call(second).outcome == INVALID_TOKEN
    assert refusal(own.refresh(second)) == REVOKED
    assert own.refresh(other).outcome == 200


def test_a_clients_own_token_and_an_api_key_can_be_revoked(make_site):
    site = add_own_routes(make_site(features=[keys := ApiKeys()]).seed())
    own, cron = OwnApi(site.app), site.add_client("cron", grant_types=["client_credentials"])
    with site.app.app_context():
        first, second = (keys.create("alice", name=name, scopes="read").secret for name in "ab")
    of_client = own.post("token", cron, grant_type="client_credentials").ok["access_token"]
    for token, client in [(first, None), (second, "app"), (of_client, None)]:
        assert own.call(token).outcome == 200
        assert own.logout(token, client).ok == {"result": True}
        assert own.call(token).outcome == INVALID_TOKEN


def test_the_calls_work_outside_a_request(site):
    site.call("update_client", "app", delivery="cookie", allowed_origins=[ORIGIN])
    first = site.call("issue_tokens", "alice", "app")
    token = site.call("refresh", first["refresh_token"], "app")["refresh_token"]
    assert site.call("revoke_token", token) is True
    with pytest.raises(OAuthError, match="invalid_grant"):
        site.call("refresh", token, "app")


def test_a_bound_session_needs_a_new_proof_for_the_apps_url(site, own):
    site.call("update_client", "app", dpop="required")
    key = ProofKey()

    def proof(call, signer=key):
        return {"headers": {"DPoP": signer.proof("POST", f"http://localhost/own/{call}")}}

    tokens = own.login(options=proof("issue_tokens")).ok
    for wrong in (None, key.for_token(), proof("refresh", ProofKey())):
        assert own.refresh(tokens, options=wrong).status == 400
    tokens = own.refresh(tokens, options=(used := proof("refresh"))).ok
    assert own.request("GET", "/whoami", headers=key.headers(tokens)).outcome == 200
    assert refusal(own.refresh(tokens, options=used))[2] == "invalid_proof"


def test_plain_http_is_refused_before_the_token_is_used(own):
    tokens = own.login().ok
    for call in (own.refresh, own.logout):
        reply = call(tokens["refresh_token"], options=PLAIN_HTTP)
        assert refusal(reply) == (*INVALID_REQUEST, "https_required")
    assert own.refresh(tokens, options={"base_url": "https://api.example"}).outcome == 200


def test_a_login_over_plain_http_works_and_warns_once(site, caplog):
    def warnings_after_login(**request):
        with site.app.test_request_context(**request):
            identity = site.auth.authenticate("alice", PASSWORD)
            assert site.auth.issue_tokens(identity.subject, "app")["refresh_token"]
        return [each.refreshauth["call"] for each in caplog.records if "plain_http" in each.message]

    assert warnings_after_login() == warnings_after_login(base_url="https://api.example") == []
    for _ in range(2):
        assert warnings_after_login(**PLAIN_HTTP) == ["authenticate", "issue_tokens"]
    assert "ProxyFix" in caplog.text


def test_allow_http_lifts_the_rule_and_the_warning(site, make_site, caplog):
    own = OwnApi(add_own_routes(make_site(REFRESHAUTH_ALLOW_HTTP=True)).app)
    tokens = own.refresh(own.login(options=PLAIN_HTTP).ok, options=PLAIN_HTTP).ok
    assert own.logout(tokens["access_token"], options=PLAIN_HTTP).ok == {"result": True}
    assert "plain_http" not in caplog.text


class TestCookies:
    @pytest.fixture
    def own(self, site, make_site):
        site.call("update_client", "app", delivery="cookie", allowed_origins=[ORIGIN])
        return OwnApi(add_own_routes(make_site(REFRESHAUTH_COOKIE_PATH="/")).app)

    @staticmethod
    def after(reply, origin=ORIGIN):
        """Return what a browser adds to a page's next request."""
        cookies = [each.partition(";")[0] for each in reply.headers.getlist("Set-Cookie")]
        headers = {"Cookie": "; ".join(each for each in cookies if not each.endswith("="))}
        return {"headers": {**headers, "Origin": origin} if origin else headers}

    def test_the_refresh_token_stays_in_the_cookie(self, own):
        login = own.login(idle_lifetime=3600)
        renewed = own.refresh(None, options=self.after(login))
        for reply in (login, renewed):
            assert "refresh_token" not in reply.ok
            attributes = set(reply.headers["Set-Cookie"].split("; "))
            assert attributes >= {"HttpOnly", "Secure", "Path=/", "Max-Age=3600"}
        logout = own.logout(None, "app", options=self.after(renewed))
        assert logout.ok == {"result": True}
        assert own.call(renewed.ok).outcome == INVALID_TOKEN
        assert refusal(own.refresh(None, options=self.after(logout))) == (*INVALID_GRANT, "missing")

    def test_an_access_token_also_clears_the_cookie(self, own):
        login = own.login()
        logout = own.logout(login.ok["access_token"], options=self.after(login))
        assert "Max-Age=0" in logout.headers["Set-Cookie"]
        assert refusal(own.refresh(None, options=self.after(login))) == REVOKED

    def test_the_cookie_is_used_only_with_an_allowed_origin(self, own):
        login = own.login()
        for origin in (None, "https://other.example"):
            for call in (own.refresh, own.logout):
                assert call(None, "app", options=self.after(login, origin)).status == 403
        for token in ("junk", own.login("bob").ok["access_token"]):
            reply = own.logout(token, "app", options=self.after(login, None))
            assert reply.ok == {"result": token != "junk"}
            assert "Set-Cookie" not in reply.headers
        assert own.refresh(None, options=self.after(login)).outcome == 200
