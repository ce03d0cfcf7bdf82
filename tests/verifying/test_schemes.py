"""``REFRESHAUTH_TOKEN_SCHEMES``."""

import pytest

from flask_refreshauth import ConfigurationError

from ..support.api import INVALID_TOKEN, Api
from ..support.app import add_routes
from ..support.proofs import ProofKey
from .remote import remote_app


@pytest.fixture
def site(make_site):
    return make_site("sqlite://", REFRESHAUTH_TOKEN_SCHEMES=["Token", "JWT"]).seed()


def get(api, scheme, tokens, path="/whoami"):
    return api.request("GET", path, headers={"Authorization": f"{scheme} {tokens['access_token']}"})


def test_only_bearer_is_accepted_by_default(memory_site):
    api = Api(memory_site.app)
    assert get(api, "Token", api.login().ok).outcome == (401, "missing_token")


def test_the_listed_schemes_replace_bearer_in_the_apps_views(api):
    tokens = api.login().ok
    for scheme in ("Token", "token", "JWT"):
        assert get(api, scheme, tokens).status == 200
    refusal = get(api, "Bearer", tokens)
    assert refusal.outcome == (401, "missing_token")
    assert refusal.headers["WWW-Authenticate"] == 'Token realm="api"'
    invalid = get(api, "JWT", {"access_token": "junk"})
    assert invalid.headers["WWW-Authenticate"].startswith('Token error="invalid_token"')
    assert tokens["token_type"] == "Bearer"
    for scheme in ("Bearer", "Token"):
        assert get(api, scheme, tokens, "/oauth/sessions").status == 200


def test_another_scheme_does_not_avoid_the_dpop_proof(site, api):
    site.call("update_client", "app", dpop="optional")
    key = ProofKey()
    tokens = api.login(options=key.for_token()).ok
    assert get(api, "Token", tokens).outcome == INVALID_TOKEN
    assert api.request("GET", "/whoami", headers=key.headers(tokens)).status == 200


def test_auth_headers_use_a_listed_scheme(api, auth_headers):
    assert api.request("GET", "/whoami", headers=auth_headers("alice")).status == 200


class TestRemoteAuth:
    @pytest.fixture
    def app(self):
        app, _ = remote_app(REFRESHAUTH_TOKEN_SCHEMES=["Bearer", "Token"])
        add_routes(app)
        return app

    def test_the_listed_schemes_are_accepted(self, api, token_pair):
        tokens = token_pair("alice")
        statuses = [get(api, scheme, tokens).status for scheme in ("Bearer", "Token", "JWT")]
        assert statuses == [200, 200, 401]


def test_an_unusable_list_is_refused_at_start_up():
    for schemes in ([], [""], "Bearer Token", ["Basic"], ["dpop"], [1]):
        with pytest.raises(ConfigurationError, match="REFRESHAUTH_TOKEN_SCHEMES"):
            remote_app(REFRESHAUTH_TOKEN_SCHEMES=schemes)
