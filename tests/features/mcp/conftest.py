import pytest

from flask_refreshauth.features import MCP

from ...support.document_host import document_host
from .agent import ISSUER, SCOPES, Agent, add_endpoint


@pytest.fixture
def make_mcp_site(make_site):
    """Upper-case keywords are settings, and the others are for MCP. Alice is logged in."""

    def make(*features, **options):
        config = {name: options.pop(name) for name in list(options) if name.isupper()}
        config = {"REFRESHAUTH_ISSUER": ISSUER, "REFRESHAUTH_LOGIN_URL": "/login", **config}
        site = make_site(features=[MCP(**{**SCOPES, **options}), *features], **config)
        site.auth.browser_user_loader(lambda: "alice")
        add_endpoint(site.app)
        return site

    return make


@pytest.fixture
def site(make_mcp_site):
    return make_mcp_site().seed()


@pytest.fixture
def agent(api):
    return Agent(api)


@pytest.fixture
def host(tmp_path, monkeypatch):
    with document_host(tmp_path, monkeypatch) as host:
        yield host
