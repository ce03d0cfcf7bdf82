import re
import subprocess
import sys

import pytest
import requests
from requests_oauth2client import AuthorizationPending, OAuth2Client, SlowDown

from ..support.servers import ROOT


@pytest.fixture
def allow():
    """Plays alice's browser: logs in and allows the device."""

    def submit(browser, page, **fields):
        hidden = dict(
            re.findall(r'<input(?=[^>]*hidden)[^>]*name="(\w+)"[^>]*value="([^"]+)"', page.text)
        )
        return browser.post(page.url, {**hidden, **fields})

    def visit(url):
        with requests.Session() as browser:
            page = submit(browser, browser.get(url), username="alice", password="alice-password")
            assert "You allowed" in submit(browser, page, decision="allow").text

    return visit


def test_requests_oauth2client(sample, allow):
    metadata = sample.api.request("GET", "/.well-known/oauth-authorization-server").ok
    client = OAuth2Client(
        metadata["token_endpoint"],
        device_authorization_endpoint=metadata["device_authorization_endpoint"],
        client_id="terminal",
        testing=True,
    )
    started = client.authorize_device(scope="notes:read")
    for error in (AuthorizationPending, SlowDown):
        with pytest.raises(error):
            client.device_code(started)
    allow(started.verification_uri_complete)
    token = client.refresh_token(client.device_code(started))
    assert requests.get(f"{sample.url}/notes", auth=token).status_code == 200


@pytest.mark.node
def test_openid_client(node_project, sample, allow):
    with node_project.run("device.mjs", ISSUER=sample.url) as node:
        allow(node.stdout.readline().strip())
        assert (node.communicate(timeout=120)[0], node.returncode) == ("complete\n", 0)


@pytest.mark.slow
def test_the_samples_script(sample, allow):
    command = [sys.executable, "sample_app/terminal.py", sample.url]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as script:
        try:
            _, url, _, _, code = script.stdout.readline().split()
            allow(f"{url}?user_code={code}")
            assert script.communicate(timeout=120)[0] == "'The first note of alice.'\n"
        finally:
            script.kill()
