import html
import re

import pytest
from flask import request

from flask_refreshauth.features import DeviceFlow

GRANT_TYPE = "urn:ietf:params:oauth:grant-type:device_code"


@pytest.fixture
def flow():
    return DeviceFlow()


@pytest.fixture
def site(make_site, flow, auth_clock):
    site = make_site(features=[flow], REFRESHAUTH_LOGIN_URL="/login").seed()
    site.add_client("tool", public=True, name="A <b>tool", grant_types="device_code refresh_token")
    site.auth.browser_user_loader(lambda: request.headers.get("X-User"))
    return site


def start(api, client="tool", **form):
    return api.post("device_authorization", client, **form)


def poll(api, started, client="tool", **options):
    code = started["device_code"]
    return api.post("token", client, grant_type=GRANT_TYPE, device_code=code, **options)


class Browser:
    def __init__(self, app, user="alice"):
        self.client = app.test_client()
        self.client.environ_base["HTTP_X_USER"] = user

    def submit(self, page, **fields):
        hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text)
        form = {name: html.unescape(value) for name, value in hidden}
        return self.client.post("/oauth/device", data={**form, **fields})

    def enter(self, code):
        return self.submit(self.client.get("/oauth/device"), user_code=code)

    def answer(self, started, decision="allow"):
        return self.submit(self.enter(started["user_code"]), decision=decision)


@pytest.fixture
def browser(app):
    return Browser(app)
