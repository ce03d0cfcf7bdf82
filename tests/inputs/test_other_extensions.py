"""Our routes in an app that uses Flask-WTF's CSRFProtect and Flask-CORS."""

import json

import pytest
from flask import Flask
from flask_cors import CORS
from flask_wtf import CSRFProtect

from ..support import app as support
from ..support.api import INVALID_TOKEN, Api
from .sending import JSON, LOGIN, MULTIPART, assert_refused, multipart, send

ORIGIN = "https://app.example"
PREFLIGHT = {
    "Origin": ORIGIN,
    "Access-Control-Request-Method": "POST",
    "Access-Control-Request-Headers": "authorization",
}


@pytest.fixture(params=["before", "after"])
def site_with(request, make_site, monkeypatch):
    """Hooks run in the order of registration, so each test tries both orders."""

    def make(extension):
        def extended(name):
            app = Flask(name)
            extension(app)
            return app

        if request.param == "before":
            monkeypatch.setattr(support, "Flask", extended)
        site = make_site().seed()
        if request.param == "after":
            extension(site.app)
        return site

    return make


def test_only_our_routes_are_exempt_from_csrf_protect(site_with):
    api = Api(site_with(CSRFProtect).app)
    tokens = api.refresh(api.login().ok).ok
    assert send(api, json.dumps(LOGIN), JSON).outcome == 200
    assert send(api, multipart(LOGIN), MULTIPART).outcome == 200
    assert_refused(send(api, "x" * 70_000), "larger than", (413, "invalid_request"))
    unprotected = api.call(tokens, method="POST")
    assert unprotected.status == 400
    assert "CSRF token is missing" in unprotected.text
    assert api.call(tokens, "/oauth/sessions", "DELETE").outcome == 204
    assert api.post("revoke", token=tokens["refresh_token"]).outcome == 200
    assert api.call(tokens).outcome == INVALID_TOKEN


def test_with_flask_cors_every_answer_names_the_origin_once(site_with):
    site = site_with(lambda app: CORS(app, origins=[ORIGIN], supports_credentials=True))
    site.call("update_client", "app", allowed_origins=[ORIGIN])
    api, page = Api(site.app), {"headers": {"Origin": ORIGIN}}
    for reply, status in [
        (api.request("OPTIONS", "/oauth/token", headers=PREFLIGHT), 200),
        (api.request("OPTIONS", "/whoami", headers=PREFLIGHT), 200),
        (api.login(options=page), 200),
        (api.login(client="other", options=page), 200),  # Only Flask-CORS allows this one.
        (api.login(password="wrong", options=page), 400),
        (api.call(api.login().ok, **page), 200),
        (api.call("junk", **page), 401),
    ]:
        assert reply.status == status
        assert reply.headers.getlist("Access-Control-Allow-Origin") == [ORIGIN]
        assert reply.headers.getlist("Access-Control-Allow-Credentials") == ["true"]


def test_a_permissive_flask_cors_does_not_open_the_cookie_to_other_origins(site_with):
    site = site_with(lambda app: CORS(app, supports_credentials=True))
    site.call("update_client", "app", delivery="cookie", allowed_origins=[ORIGIN])
    api = Api(site.app)
    login = api.login(options={"headers": {"Origin": ORIGIN}})
    cookie = login.headers["Set-Cookie"].partition(";")[0]
    for origin, outcome in [("https://evil.example", (403, "invalid_request")), (ORIGIN, 200)]:
        options = {"headers": {"Origin": origin, "Cookie": cookie}}
        assert api.post("token", grant_type="refresh_token", options=options).outcome == outcome
