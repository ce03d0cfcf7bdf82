"""An endpoint in a service with RemoteAuth, on another origin than the issuer."""

import subprocess
import sys

import pytest
from flask import Flask

from flask_refreshauth import ConfigurationError, RemoteAuth, require_token
from flask_refreshauth.features import MCP, DeviceFlow

from ...support.api import INVALID_TOKEN, Api
from ...support.app import add_routes
from ...support.live import LiveServer
from .agent import METADATA_PATH, SCOPES, Agent, add_endpoint, challenge_of

ORIGIN = "https://mcp.example"
URL = f"{ORIGIN}/mcp"
SETTINGS = {
    "REFRESHAUTH_ISSUER": "https://issuer.test",
    "REFRESHAUTH_CLIENT_ID": "service",
    "REFRESHAUTH_CLIENT_SECRET": "unused",
}


def make_service(features, path="/mcp", **settings):
    app = Flask(__name__)
    app.config.update({**SETTINGS, **settings})
    RemoteAuth(app, features=features)
    add_endpoint(app, path)
    add_routes(app)
    require_token(app)
    return app


@pytest.fixture
def app():
    return make_service([MCP(url=URL, **SCOPES)])


def test_the_service_leads_to_the_issuer_and_takes_its_tokens(make_mcp_site):
    with LiveServer() as issuer:
        site = make_mcp_site(url=URL, REFRESHAUTH_ISSUER=issuer.url).seed()
        issuer.app, (_, secret) = site.app, site.add_client("service", introspect=True)
        settings = {"REFRESHAUTH_ISSUER": issuer.url, "REFRESHAUTH_CLIENT_SECRET": secret}
        service = Api(make_service([MCP(url=URL, **SCOPES)], **settings))
        hints = challenge_of(service.request("POST", "/mcp"))
        assert (hints["resource_metadata"], hints["scope"]) == (ORIGIN + METADATA_PATH, "read")
        metadata = service.request("GET", METADATA_PATH)
        assert metadata.headers["Access-Control-Allow-Origin"] == "*"
        assert metadata.ok["authorization_servers"] == [issuer.url]

        agent = Agent(api := Api(site.app))
        tokens = agent.connect(resource=metadata.ok["resource"])
        assert service.call(tokens, "/mcp", "POST").ok == {"subject": "alice", "audience": URL}
        assert service.call(tokens).outcome == agent.call(tokens).outcome == INVALID_TOKEN
        assert service.call(api.login().ok, "/mcp", "POST").outcome == INVALID_TOKEN
        assert api.request("GET", METADATA_PATH).status == 404


def test_the_test_fixtures_work_without_the_issuer(api, auth_headers):
    headers = auth_headers("alice", "read", resource=URL)
    assert api.request("POST", "/mcp", headers=headers).ok["audience"] == URL


@pytest.mark.parametrize(
    ("options", "path", "metadata_url"),
    [
        ({"url": ORIGIN}, "/", f"{ORIGIN}/.well-known/oauth-protected-resource"),
        ({"url": f"{ORIGIN}/v1/mcp", "path": "/mcp"}, "/mcp", f"{ORIGIN}/v1{METADATA_PATH}"),
    ],
)
def test_it_may_be_at_the_root_or_behind_a_prefix(options, path, metadata_url):
    api = Api(make_service([MCP(**options)], path))
    assert challenge_of(api.request("POST", path))["resource_metadata"] == metadata_url
    own_path = metadata_url[metadata_url.index("/.well-known") :]
    assert api.request("GET", own_path).ok["resource"] == options["url"]


@pytest.mark.parametrize("features", [[MCP()], [MCP], [DeviceFlow()], [MCP(url=URL)] * 2])
def test_a_wrong_list_of_features_is_explained(features):
    with pytest.raises(ConfigurationError, match=r"MCP\(url="):
        make_service(features)


def test_it_imports_neither_sql_nor_authlib():
    script = f"""
import sys, flask
from flask_refreshauth import RemoteAuth, require_token
from flask_refreshauth.features import MCP
app = flask.Flask("service")
app.config.update({SETTINGS})
RemoteAuth(app, features=[MCP(url="{URL}")])
app.post("/mcp")(require_token(lambda: ""))
client = app.test_client()
print(client.post("/mcp").status_code, client.get("{METADATA_PATH}").status_code)
print(sorted({{"authlib", "sqlalchemy"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "401 200\n[]\n"
