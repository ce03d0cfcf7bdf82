"""Playwright is imported inside the fixtures, so that collection works without it."""

import os
import shutil

import pytest
from flask import Flask, request

from ..support.live import LiveServer, live_sample

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
# This limit only ends a test that would otherwise hang.
PATIENCE_MS = 60_000


# The scope is not the session, because Playwright's event loop would conflict with async views.
@pytest.fixture(scope="package")
def chromium():
    from playwright.sync_api import sync_playwright

    names = (
        [os.environ["CHROMIUM"]] if "CHROMIUM" in os.environ else ["chromium", "chromium-browser"]
    )
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.fail("Chromium was not found. Put it on PATH, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_MS)
    return expect


@pytest.fixture
def open_tab(chromium):
    """Tabs of one new browser profile. An uncaught error in any of them fails the test."""
    errors = []
    with chromium.new_context() as profile:
        profile.set_default_timeout(PATIENCE_MS)
        profile.on("weberror", lambda event: errors.append(event.error))

        def open_at(url):
            tab = profile.new_page()
            tab.goto(url)
            return tab

        yield open_at
    assert errors == []


@pytest.fixture
def add_authenticator():
    """Give a tab Chromium's virtual authenticator, which approves every request."""

    def add(tab):
        devtools = tab.context.new_cdp_session(tab)
        devtools.send("WebAuthn.enable")
        flags = dict.fromkeys(("hasResidentKey", "hasUserVerification", "isUserVerified"), True)
        options = {"protocol": "ctap2", "transport": "internal", **flags}
        devtools.send("WebAuthn.addVirtualAuthenticator", {"options": options})

    return add


@pytest.fixture
def sample(database_url):
    with live_sample(database_url) as server:
        server.app.add_url_rule("/blank", "blank", lambda: "<!doctype html>")
        yield server


@pytest.fixture
def elsewhere():
    """Another origin of the sample's site. Its page holds the markup given as ``?html=``."""
    with LiveServer() as server:
        server.app = Flask(__name__)
        server.app.add_url_rule("/", "page", lambda: request.args.get("html", "<!doctype html>"))
        yield server
