"""Other people's OAuth clients, unchanged, against the sample app."""

import re
from urllib.parse import urljoin

import pytest
import requests

from sample_app.extensions import auth


@pytest.fixture
def inspector_secret(sample):
    options = {"scopes": "", "grant_types": [], "introspect": True}
    return sample.call(auth.create_client, "inspector", **options).secret


@pytest.fixture
def approve():
    """Act as alice's browser: log in, consent, and return the URL that leads to the client."""

    def submit(browser, page, **fields):
        hidden = re.search(r'name="(\w+_token)"[^>]* value="([^"]+)"', page.text)
        answer = browser.post(page.url, {hidden[1]: hidden[2], **fields}, allow_redirects=False)
        assert answer.status_code == 303, answer.text
        return urljoin(page.url, answer.headers["Location"])

    def visit(authorization_url):
        with requests.Session() as browser:
            login_page = browser.get(authorization_url)
            back = submit(browser, login_page, username="alice", password="alice-password")
            return submit(browser, browser.get(back), decision="allow")

    return visit
