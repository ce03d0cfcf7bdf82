"""Our pages in an app whose Flask-Talisman sets a strict content security policy."""

import re
from html import escape

import pytest
from flask import request

from flask_refreshauth.features import DeviceFlow

from ..support.code_flow import AUTHORIZE, add_web_client
from ..support.live import LiveServer

pytestmark = pytest.mark.browser

WIDTH = "getComputedStyle(document.querySelector('main')).maxWidth"


@pytest.fixture
def server(make_site, elsewhere):
    from flask_talisman import Talisman

    with LiveServer() as server:
        site = make_site(features=[DeviceFlow()], REFRESHAUTH_ISSUER=server.url).seed()
        add_web_client(site)
        site.call("update_client", "web", first_party=False, redirect_uris=[f"{elsewhere.url}/"])
        policy = {"default-src": "'self'", "form-action": "'self'"}
        Talisman(
            site.app, force_https=False, session_cookie_secure=False, content_security_policy=policy
        )
        site.app.get("/page")(lambda: request.args.get("html", "<!doctype html>"))
        server.app = site.app
        yield server


def test_our_pages_keep_their_style_and_cannot_be_framed(server, open_tab):
    pages = [server.url + path for path in (AUTHORIZE, "/oauth/authorize", "/oauth/device")]
    tab = open_tab(f"{server.url}/page?html=<style>main{{max-width:1px}}</style><main>")
    assert tab.evaluate(WIDTH) == "none"  # The policy does block the app's own inline styles.
    for url in pages:
        tab.goto(url)
        assert tab.evaluate(WIDTH) == "416px"

    # Talisman's own header allows a frame on the same origin.
    tab.goto(f"{server.url}/page")
    frames = (f'<iframe src="{escape(url)}"></iframe>' for url in (*pages, f"{server.url}/page"))
    tab.set_content("".join(frames))
    shown = [frame.evaluate("location.href") for frame in tab.main_frame.child_frames]
    assert sorted(shown) == ["chrome-error://chromewebdata/"] * 3 + [f"{server.url}/page"]


def test_the_consent_form_reaches_a_client_on_another_origin(server, elsewhere, open_tab):
    for button, answer in [("Allow", "code"), ("Deny", "error")]:
        tab = open_tab(server.url + AUTHORIZE)
        tab.get_by_role("button", name=button).click()
        tab.wait_for_url(re.compile(re.escape(f"{elsewhere.url}/?{answer}=")))
    arrived = [request for request, _ in elsewhere.answered if request.path == "/"]
    assert [request.referrer for request in arrived] == [None, None]
