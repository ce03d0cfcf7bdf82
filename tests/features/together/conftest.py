"""An app with every feature on, in which Alice is logged in."""

import pytest

from flask_refreshauth import features
from flask_refreshauth.common import clock

from ...support.app import SCOPES
from ..mcp.agent import ISSUER, REDIRECT_URI, Agent, add_endpoint
from ..openid.conftest import read_the_shared_key_once  # noqa: F401
from ..openid.provider import rsa_pem

ALL_SCOPES = f"{SCOPES} openid api-keys factors"
REPORTS = "https://reports.example"


@pytest.fixture
def site(make_site, auth_clock):
    site = make_site(
        features=[
            features.OpenID(),
            features.MCP(scopes=ALL_SCOPES, default_scopes="read"),
            features.ApiKeys(),
            features.SecondFactor(),
            features.Passkeys(rp_id="notes.example", origins=[ISSUER]),
            features.DeviceFlow(),
            features.Metrics(),
        ],
        REFRESHAUTH_ISSUER=ISSUER,
        REFRESHAUTH_LOGIN_URL="/login",
        REFRESHAUTH_SIGNING_KEYS=[rsa_pem()],
    ).seed()
    site.call("update_client", "app", scopes=ALL_SCOPES)
    login = "alice", clock.now()
    site.auth.browser_user_loader(lambda: login)
    add_endpoint(site.app)
    return site


@pytest.fixture
def partner(site, api):
    """A third party's client, which an administrator has created."""
    options = {
        "grant_types": ["authorization_code", "refresh_token"],
        "redirect_uris": [REDIRECT_URI, "https://other.test/back"],
    }
    return Agent(api, site.add_client("partner", ALL_SCOPES, **options))
