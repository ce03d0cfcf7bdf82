"""Every URL and path agrees with an issuer that has a path."""

import re

import pytest
from werkzeug.exceptions import NotFound
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from flask_refreshauth import require_token
from flask_refreshauth.features import MCP, DeviceFlow, OpenID

from ..support.api import Api
from ..support.app import PASSWORD
from ..support.code_flow import AUTHORIZE, add_web_client
from ..support.prefix_proxy import strip_prefix
from ..support.proofs import ProofKey
from .browsing import filled_in, redirect_query

ORIGIN = "https://example.test"
ISSUER = f"{ORIGIN}/sub"
LOGIN = {"grant_type": "password", "client_id": "app", "username": "alice", "password": PASSWORD}


@pytest.fixture(params=["stripped", "mounted"])
def deploy(request, make_site):
    def make(*features, **settings):
        settings = {"REFRESHAUTH_ISSUER": ISSUER, "REFRESHAUTH_LOGIN_URL": "/login", **settings}
        site = make_site(features=[DeviceFlow(), *features], **settings)
        if request.param == "stripped":
            strip_prefix(site.app, "/sub")
        else:
            site.app.wsgi_app = DispatcherMiddleware(NotFound(), {"/sub": site.app.wsgi_app})
        return site

    return make


def test_the_cookie_comes_back_to_the_routes_that_need_it(deploy):
    deploy().seed().call("update_client", "app", delivery="cookie", allowed_origins=[ORIGIN])
    for settings, routes, path in [
        ({}, "/oauth", "/sub/oauth"),
        ({"REFRESHAUTH_ISSUER": f"{ISSUER}/"}, "/oauth", "/sub/oauth"),
        ({"REFRESHAUTH_URL_PREFIX": "/"}, "", "/sub"),
        ({"REFRESHAUTH_COOKIE_PATH": "/"}, "/oauth", "/sub"),
        ({"REFRESHAUTH_COOKIE_PATH": "/sub"}, "/oauth", "/sub"),
    ]:
        browser = deploy(**settings).app.test_client()
        for route, form in [
            ("token", LOGIN),
            ("token", {"grant_type": "refresh_token", "client_id": "app"}),
            ("revoke", {"client_id": "app"}),
        ]:
            reply = browser.post(f"{ISSUER}{routes}/{route}", data=form, headers={"Origin": ORIGIN})
            assert reply.status_code == 200
            assert f"Path={path}" in reply.headers["Set-Cookie"].split("; ")


def test_the_metadata_the_script_and_dpop_use_the_issuers_urls(deploy):
    site = deploy().seed()
    add_web_client(site)
    site.add_client("service", introspect=True, grant_types=["device_code"])
    site.call("update_client", "app", dpop="required")
    browser = site.app.test_client()
    metadata = browser.get(f"{ISSUER}/.well-known/oauth-authorization-server").json
    urls = [url for name, url in metadata.items() if name.endswith(("_endpoint", "_uri"))]
    assert len(urls) == 6
    for url in urls:
        assert url.startswith(f"{ISSUER}/oauth/")
        assert browser.options(url).status_code == 200
    assert f'const ISSUER = "{ISSUER}";' in browser.get(f"{ISSUER}/oauth/client.js").text
    for root, status in [(ISSUER, 200), (ORIGIN, 400)]:
        reply = browser.post(metadata["token_endpoint"], data=LOGIN, **ProofKey(root).for_token())
        assert reply.status_code == status


def test_the_documents_and_challenges_of_features_use_the_issuers_urls(deploy):
    site = deploy(OpenID(), MCP(path="/mcp", scopes="read", default_scopes="read")).seed()
    site.app.post("/mcp")(require_token(lambda: {}))
    browser = site.app.test_client()
    openid = browser.get(f"{ISSUER}/.well-known/openid-configuration").json
    urls = {name: url for name, url in openid.items() if name.endswith(("_endpoint", "_uri"))}
    assert {"userinfo_endpoint", "end_session_endpoint", "registration_endpoint"} < set(urls)
    for url in urls.values():
        assert url.startswith(f"{ISSUER}/oauth/")
        assert browser.options(url).status_code == 200
    challenge = browser.post(f"{ISSUER}/mcp").headers["WWW-Authenticate"]
    [url] = re.findall(r'resource_metadata="([^"]+)"', challenge)
    resource = browser.get(url).json
    assert (resource["resource"], resource["authorization_servers"]) == (f"{ISSUER}/mcp", [ISSUER])


def test_the_login_page_leads_back_to_each_of_our_pages(deploy):
    site = deploy().seed()
    add_web_client(site)
    site.add_client("tv", public=True, grant_types=["device_code"])
    browser = site.app.test_client()
    started = browser.post(f"{ISSUER}/oauth/device_authorization", data={"client_id": "tv"}).json
    assert started["verification_uri"] == f"{ISSUER}/oauth/device"
    pages = [ISSUER + AUTHORIZE, started["verification_uri_complete"]]

    site.auth.browser_user_loader(lambda: None)
    for url in pages:
        response = browser.get(url)
        assert response.location.startswith("/sub/login?")
        assert ORIGIN + redirect_query(response)["next"] == url

    site.auth.browser_user_loader(lambda: "alice")
    assert redirect_query(browser.get(pages[0]))["iss"] == ISSUER
    form = filled_in(browser.get(pages[1]), decision="allow")
    assert "You allowed" in browser.post(pages[1], data=form).text


def test_the_login_url_gets_the_prefix_only_if_it_lacks_it(site, make_site):
    add_web_client(site)
    for setting, expected in [
        ("/submit", "/sub/submit?next="),
        ("/sub/login", "/sub/login?next="),
        ("/login?lang=de", "/sub/login?lang=de&next="),
        ("https://example.test/login", "https://example.test/login?next="),
    ]:
        app = make_site(REFRESHAUTH_ISSUER=ISSUER, REFRESHAUTH_LOGIN_URL=setting).app
        assert Api(app).request("GET", AUTHORIZE).headers["Location"].startswith(expected)
