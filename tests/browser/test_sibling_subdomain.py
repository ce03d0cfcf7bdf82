"""A page on a sibling subdomain sets cookies with our names. Chromium keeps *.localhost local."""

import json

import pytest

from ..support.api import Api
from ..support.app import PASSWORD
from ..support.live import LiveServer
from .script import load_module

pytestmark = pytest.mark.browser

PLANT = """(cookies) => cookies.forEach((cookie) => {
    for (const path of ["/", "/oauth/token", "/oauth/revoke"]) {
        document.cookie = `${cookie}; Domain=site.localhost; Path=${path}; Secure`;
    }
})"""


def test_a_sibling_cannot_change_the_user_or_prevent_a_logout(make_site, open_tab):
    with LiveServer() as server:
        site = make_site(REFRESHAUTH_ALLOW_HTTP=True).seed()
        site.app.get("/blank")(lambda: "<!doctype html>")
        server.app, server.url = site.app, server.url.replace("127.0.0.1", "app.site.localhost")
        # The public calls accept only https for an origin with this name.
        options = json.dumps({"delivery": "cookie", "allowed_origins": [server.url]})
        site.sql(site.table("clients").update().filter_by(id="app").values(options=options))
        victim = open_tab(f"{server.url}/blank")

        def after_reload(call):
            victim.reload()
            return load_module(victim, server, clientId="app").evaluate(call)

        after_reload(f"auth.login('alice', '{PASSWORD}')")
        bobs = Api(site.app).login("bob", options={"headers": {"Origin": server.url}})
        planted = [header.partition(";")[0] for header in bobs.headers.getlist("Set-Cookie")]
        sibling = open_tab(f"{server.url.replace('//app.', '//sibling.')}/blank")
        sibling.evaluate(PLANT, planted)

        assert after_reload("auth.restore()")["sub"] == "alice"
        last = [request for request, _ in server.answered if request.path == "/oauth/token"][-1]
        assert last.headers["Cookie"].startswith(planted[0])
        assert planted[1] not in last.headers["Cookie"]

        after_reload("auth.logout()")
        assert site.call("list_sessions", "alice") == []
        bobs = Api(site.app).login("bob", options={"headers": {"Origin": server.url}})
        sibling.evaluate(PLANT, [bobs.headers["Set-Cookie"].partition(";")[0]])
        assert after_reload("auth.restore()") is None
