"""Requests with a method that the route does not have."""

from flask_refreshauth.features import DeviceFlow

from ..support.api import Api

METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}


def test_allow_lists_exactly_the_methods_that_do_not_answer_405(make_site):
    site = make_site(features=[DeviceFlow()], REFRESHAUTH_LOGIN_URL="/login").seed()
    api, rules = Api(site.app), site.app.url_map.iter_rules()
    paths = {rule.rule for rule in rules if rule.endpoint.startswith("refreshauth.")}
    assert {"/oauth/token", "/oauth/sessions/<session_id>", "/oauth/client.js"} < paths
    for path in paths:
        replies = {method: api.request(method, path) for method in METHODS}
        refused = {method for method, reply in replies.items() if reply.status == 405}
        for method in (*refused, "OPTIONS"):
            assert set(replies[method].headers["Allow"].split(", ")) == METHODS - refused, path
        for method in refused - {"HEAD"}:
            assert replies[method].outcome == (405, "invalid_request"), path
    assert "Use POST, with the parameters" in api.request("GET", "/oauth/token").text


def test_the_apps_own_routes_keep_flasks_answer(site, api):
    site.app.get("/oauth/mine")(lambda: {})
    for path in ("/pid", "/oauth/mine"):
        reply = api.request("PUT", path)
        assert (reply.status, reply.headers["Content-Type"]) == (405, "text/html; charset=utf-8")
