"""Other people's OAuth clients, unchanged, logging in with a password over a socket."""

import pytest
import requests
import requests_oauth2client
import requests_oauthlib
from authlib.integrations import requests_client as authlib_client
from oauthlib.oauth2 import InvalidGrantError, LegacyApplicationClient

from ..support.api import INVALID_TOKEN
from ..support.app import PASSWORD
from ..support.live import LiveServer

# The libraries disagree on whether to percent-encode a secret for HTTP Basic.
CLIENTS = {"public": {"public": True}, "generated": {}, "chosen": {"secret": "a+b/c== 50%25off"}}
EXPIRED = {"expires_at": 1, "expires_in": -1}


@pytest.fixture
def server():
    with LiveServer() as server:
        yield server


@pytest.fixture(params=CLIENTS)
def secret(request, server, make_site):
    """Return the secret of the client "real", on the app that ``server`` serves."""
    site = make_site(REFRESHAUTH_ISSUER=server.url).seed()
    server.app = site.app
    return site.add_client("real", **CLIENTS[request.param])[1]


def whoami(session, server):
    response = session.get(f"{server.url}/whoami")
    assert response.status_code == 200, response.text
    return response.json()["subject"], response.json()["scopes"]


def test_requests_oauthlib_refreshes_by_itself(server, secret, monkeypatch):
    monkeypatch.setenv("OAUTHLIB_INSECURE_TRANSPORT", "1")  # its own check; ours allows loopback
    token_url, saved = f"{server.url}/oauth/token", []
    credentials = {"client_id": "real", "client_secret": secret}
    with requests_oauthlib.OAuth2Session(
        client=LegacyApplicationClient("real", scope=["read"]),
        auto_refresh_url=token_url,
        auto_refresh_kwargs=credentials,
        token_updater=saved.append,
    ) as session:
        first = session.fetch_token(token_url, username="alice", password=PASSWORD, **credentials)
        for _ in range(2):
            assert whoami(session, server) == ("alice", ["read"])
            session.token = {**session.token, **EXPIRED}
        assert whoami(session, server) == ("alice", ["read"])
        assert len({each["refresh_token"] for each in (first, *saved)}) == 3
        assert server.statuses("/oauth/token") == [200] * 3

        # This is what a process does if it has not saved the rotated token.
        session.token = {**first, **EXPIRED}
        with pytest.raises(InvalidGrantError, match="used before"):
            whoami(session, server)
    assert server.api.call(saved[-1]).outcome == INVALID_TOKEN


def test_authlib_refreshes_by_itself(server, secret):
    saved = []
    with authlib_client.OAuth2Session(
        "real",
        secret,
        scope="read",
        token_endpoint=f"{server.url}/oauth/token",
        update_token=lambda token, **replaced: saved.append(dict(token)),
    ) as session:
        first = dict(session.fetch_token(username="alice", password=PASSWORD))
        for _ in range(2):
            assert whoami(session, server) == ("alice", ["read"])
            session.token.update(EXPIRED)
        assert whoami(session, server) == ("alice", ["read"])
        assert len({each["refresh_token"] for each in (first, *saved)}) == 3
        assert server.statuses("/oauth/token") == [200] * 3

        assert session.revoke_token(f"{server.url}/oauth/revoke").status_code == 200
        assert server.api.call(saved[-1]).outcome == INVALID_TOKEN
        session.token.update(EXPIRED)
        with pytest.raises(authlib_client.OAuthError, match="invalid_grant"):
            whoami(session, server)


def test_requests_oauth2client_logs_in_refreshes_and_revokes(server, secret):
    client = requests_oauth2client.OAuth2Client(
        f"{server.url}/oauth/token",
        revocation_endpoint=f"{server.url}/oauth/revoke",
        auth=("real", secret) if secret else "real",
        testing=True,  # allows http, and a port
    )
    first = client.resource_owner_password("alice", PASSWORD, scope="read")
    second = client.refresh_token(first)
    assert second.refresh_token != first.refresh_token
    with requests.Session() as session:
        for session.auth in (first, second):
            assert whoami(session, server) == ("alice", ["read"])

    assert client.revoke_refresh_token(second)
    assert server.api.call(second.access_token).outcome == INVALID_TOKEN
    with pytest.raises(requests_oauth2client.InvalidGrant):
        client.refresh_token(second)
