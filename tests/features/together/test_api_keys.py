"""A key has no more than the token that created it, also if the app's own view creates it."""

import pytest
from flask import request

from flask_refreshauth import require_token
from flask_refreshauth.features import ApiKeys

from ...support.api import INVALID_TOKEN
from ..api_keys.conftest import FORBIDDEN, post_key
from ..mcp.agent import ENDPOINT, INVALID_TARGET, ISSUER, REDIRECT_URI, Agent
from .conftest import REPORTS

pytestmark = pytest.mark.databases


@pytest.fixture
def create(app, api):
    @app.put("/keys")
    @app.put("/mcp")
    @require_token(optional=True)
    def new_key():
        return ApiKeys().create(**{"subject": "alice", "name": "job", **request.json}).as_json()

    return lambda tokens, path="/keys", **arguments: api.call(tokens, path, "PUT", json=arguments)


@pytest.mark.parametrize("subject", ["alice", "bob"])
def test_the_callers_token_limits_the_scopes_and_the_audience(api, create, subject):
    tokens = api.login(scope="read").ok
    assert create(tokens, subject=subject, scopes="read write").outcome == (400, "invalid_scope")
    for audience in (REPORTS, ENDPOINT, [ISSUER, REPORTS]):
        assert create(tokens, subject=subject, audience=audience).outcome == INVALID_TARGET
    caller = api.call(create(tokens, subject=subject, scopes="read").ok["secret"]).ok
    assert (caller["subject"], caller["scopes"]) == (subject, ["read"])


def test_a_request_without_a_token_is_limited_only_by_the_user(api, create):
    key = api.request("PUT", "/keys", json={"scopes": "write", "audience": ENDPOINT}).ok
    assert api.call(key["secret"], "/mcp", "POST").outcome == 200


def test_a_view_can_be_tested_with_the_plugins_tokens(api, create, auth_headers):
    headers = auth_headers("alice", "read")
    key = api.request("PUT", "/keys", json={"scopes": "read"}, headers=headers).ok
    assert api.call(key["secret"]).ok["scopes"] == ["read"]


def test_an_mcp_token_cannot_be_turned_into_a_key(api, create):
    tokens = Agent(api).connect()
    for audience in (None, ENDPOINT):
        assert create(tokens, "/mcp", scopes="read", audience=audience).outcome == FORBIDDEN


def test_disconnecting_an_app_stops_a_key_that_it_got_from_a_view(api, create, partner):
    code = partner.allow(resource=None, redirect_uri=REDIRECT_URI)["code"]
    secret = create(partner.redeem(code, redirect_uri=REDIRECT_URI).ok).ok["secret"]
    assert api.call(secret).outcome == 200
    own = api.login().ok
    (listed,) = api.call(own, "/oauth/connected-apps").ok["apps"]
    assert api.call(own, f"/oauth/connected-apps/{listed['id']}", "DELETE").status == 204
    assert api.call(secret).outcome == INVALID_TOKEN


def test_a_key_opens_the_mcp_endpoint_only_if_its_creators_token_does(api):
    for resource, status in ((ISSUER, 401), ([ISSUER, ENDPOINT], 200)):
        secret = post_key(api, api.login(resource=resource).ok).json["secret"]
        assert api.call(secret, "/mcp", "POST").status == status
        assert api.call(secret).outcome == 200


def test_a_key_for_another_user_stops_with_the_callers_client(site, api, create):
    secret = create(api.login().ok, subject="bob").ok["secret"]
    assert api.call(secret).ok["client_id"] == "app"
    site.call("revoke_client", "app")
    assert api.call(secret).outcome == INVALID_TOKEN
