"""Plain HTTP, TLS proxies and path prefixes."""

import os
from unittest import mock

from hypothesis import given
from werkzeug.exceptions import NotFound
from werkzeug.middleware.dispatcher import DispatcherMiddleware
from werkzeug.middleware.proxy_fix import ProxyFix

from ..support.api import Api
from ..support.code_flow import AUTHORIZE, add_web_client
from ..support.generating import HEADER_TEXT, quick
from ..support.proofs import ProofKey
from .sending import LOGIN, assert_refused, raw_headers

PUBLIC = "https://api.example/v1"
FORWARDED = {
    "X-Forwarded-For": "192.0.2.7",
    "X-Forwarded-Proto": "https",
    "X-Forwarded-Host": "api.example",
    "X-Forwarded-Prefix": "/v1",
}


def arriving(host="api.example", peer="192.0.2.7", **headers):
    """Return options for the in-process client. Nothing connects to these addresses."""
    environ = raw_headers(host=host, **headers)["environ_overrides"]
    return {"environ_overrides": {**environ, "REMOTE_ADDR": peer}}


def test_plain_http_is_refused_except_on_loopback_and_leaves_the_token_usable(api):
    tokens = api.login().ok
    for options in [
        arriving(),
        arriving(host="localhost"),
        arriving(x_forwarded_proto="https"),
        arriving("localhost", x_forwarded_for="127.0.0.1"),
        arriving(peer="127.0.0.1"),
        arriving("localhost", "127.0.0.1", x_forwarded_for="127.0.0.1, 192.0.2.7"),
        arriving("localhost.example", "127.0.0.1"),
        arriving("127.0.0.1.example", "127.0.0.1"),
    ]:
        for reply in (
            api.refresh(tokens, options=options),
            api.post("revoke", token=tokens["refresh_token"], options=options),
            api.request("GET", "/oauth/jwks", **options),
            api.call(tokens, **options),
        ):
            assert_refused(reply, "ProxyFix")
            assert "REFRESHAUTH_ALLOW_HTTP" in reply.text
    assert api.request("GET", "/pid", **arriving()).outcome == 200
    assert api.refresh(tokens, options={**arriving(), "base_url": "https://x"}).outcome == 200


def test_loopback_needs_no_tls(api):
    tokens = api.login().ok
    for host, peer in [
        ("LOCALHOST:5000", "127.0.0.1"),
        ("127.0.0.2:5000", "127.0.0.2"),
        ("[::1]:5000", "::1"),
        ("localhost", "::ffff:127.0.0.1"),
        ("localhost", ""),  # a Unix socket
    ]:
        tokens = api.refresh(tokens, options=arriving(host, peer)).ok
        assert api.call(tokens, **arriving(host, peer)).outcome == 200


def test_allow_http_applies_only_to_its_own_app(make_site):
    with mock.patch.dict(os.environ):
        os.environ.pop("AUTHLIB_INSECURE_TRANSPORT", None)
        before = dict(os.environ)
        lax = Api(make_site(REFRESHAUTH_ALLOW_HTTP=True).seed().app)
        tokens = lax.refresh(lax.login(options=arriving()).ok, options=arriving()).ok
        assert lax.call(tokens, **arriving()).outcome == 200
        assert set(os.environ.items()) == set(before.items())
        assert "AUTHLIB_INSECURE_TRANSPORT" not in os.environ
        os.environ["AUTHLIB_INSECURE_TRANSPORT"] = "1"
        assert_refused(Api(make_site().app).login(options=arriving()), "HTTPS is required")


def test_the_app_works_behind_a_tls_proxy_that_strips_a_prefix(make_site):
    site = make_site(REFRESHAUTH_ISSUER=PUBLIC).seed()
    site.call("update_client", "app", dpop="required")
    site.app.wsgi_app = ProxyFix(site.app.wsgi_app, x_host=1, x_prefix=1)
    api, key, proxy = Api(site.app), ProofKey(PUBLIC), arriving("backend:8000", "10.0.0.1")
    login = {**proxy, "headers": {**FORWARDED, **key.for_token()["headers"]}}
    tokens = api.login(options=login).ok
    seen = api.request("GET", "/whoami", headers={**FORWARDED, **key.headers(tokens)}, **proxy).ok
    assert seen["claims"]["iss"] == PUBLIC
    assert [row.address for row in site.rows("sessions")] == ["192.0.2.7"]
    plain = {**proxy, "headers": {**FORWARDED, "X-Forwarded-Proto": "http"}}
    assert_refused(api.login(options=plain), "HTTPS is required")


def test_the_app_works_when_it_is_mounted_under_a_prefix(make_site):
    site = make_site(REFRESHAUTH_ISSUER="http://localhost/v1", REFRESHAUTH_LOGIN_URL="/in").seed()
    origin = "https://app.example"
    site.call("update_client", "app", delivery="cookie", allowed_origins=[origin])
    add_web_client(site)
    site.app.wsgi_app = DispatcherMiddleware(NotFound(), {"/v1": site.app.wsgi_app})
    browser = site.app.test_client()

    metadata = browser.get("/v1/.well-known/oauth-authorization-server").json
    assert metadata["token_endpoint"] == "http://localhost/v1/oauth/token"
    for fields in (LOGIN, {"grant_type": "refresh_token", "client_id": "app"}):
        reply = browser.post(metadata["token_endpoint"], data=fields, headers={"Origin": origin})
        assert reply.status_code == 200
        assert "Path=/v1/oauth" in reply.headers["Set-Cookie"].split("; ")
    assert Api(site.app).call(reply.json, "/v1/whoami").ok["subject"] == "alice"

    site.auth.browser_user_loader(lambda: None)
    location = browser.get(f"/v1{AUTHORIZE}").location
    assert location.startswith("/v1/in?next=%2Fv1%2Foauth%2Fauthorize%3F")


@quick()
@given(forwarded_for=HEADER_TEXT)
def test_no_header_makes_a_remote_caller_local(api, forwarded_for):
    for options in (
        arriving("localhost", x_forwarded_for=f"{forwarded_for}, 127.0.0.1"),
        arriving("localhost", "127.0.0.1", x_forwarded_for=f"{forwarded_for}, 192.0.2.7"),
    ):
        assert_refused(api.login(options=options), "HTTPS is required")
