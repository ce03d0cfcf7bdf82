"""Which access tokens can start a step-up."""

from ...support import factors
from ...support.api import INVALID_TOKEN
from ..mcp.agent import ENDPOINT
from .conftest import REPORTS


def test_any_token_of_the_session_but_one_for_the_mcp_endpoint(site, api, auth_clock):
    site.call("update_client", "other", audience=REPORTS)
    for_reports, for_endpoint = api.login(client="other").ok, api.login(resource=ENDPOINT).ok
    factors.AuthenticatorApp(api, auth_clock)
    asked = api.post("challenge", "other", access_token=for_reports["access_token"])
    assert asked.outcome == factors.FACTOR_REQUIRED
    asked = api.post("challenge", access_token=for_endpoint["access_token"])
    assert asked.outcome == INVALID_TOKEN
