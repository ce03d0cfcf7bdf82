"""The fixtures, in an app with its own routes, token scheme, user loader and configured clients."""

import pytest

from flask_refreshauth import current_user, require_token, verify_token

from ..adoption.old_tokens import load_old_token, old_token
from ..adoption.own_routes import OwnApi, add_own_routes


@pytest.fixture
def site(make_site):
    clients = {"web": {"scopes": "read", "rotation": "reuse", "secret": "unused"}}
    site = make_site(REFRESHAUTH_TOKEN_SCHEMES=["Token"], REFRESHAUTH_CLIENTS=clients).seed()
    site.auth.user_loader(site.load)
    site.auth.legacy_token_loader(load_old_token)
    site.app.get("/me")(require_token(lambda: {"name": current_user.subject}))
    return add_own_routes(site)


def test_headers_use_the_apps_scheme_and_load_the_user(api, auth_headers):
    assert api.request("GET", "/me", headers=auth_headers("alice")).ok == {"name": "alice"}
    assert (
        api.request("GET", "/me", headers=auth_headers("nobody")).json["reason"] == "unknown_user"
    )


@pytest.mark.parametrize("client", ["pytest", "web"])
def test_a_pair_works_with_the_apps_own_routes(app, token_pair, client):
    own = OwnApi(app)
    tokens = own.refresh(token_pair("alice", "read", client_id=client), client).ok
    with app.app_context():
        assert verify_token(tokens["access_token"], scopes="read").client_id == client
    assert own.logout(tokens["access_token"]).ok == {"result": True}
    assert own.refresh(tokens, client).json["reason"] == "revoked"


def test_the_clock_expires_old_tokens_and_short_logins(app, auth_clock):
    own, old = OwnApi(app), old_token()
    short = own.login(client="web", idle_lifetime=60).ok
    auth_clock.advance(61)
    assert own.refresh(short, "web").json["reason"] == "expired"
    auth_clock.advance(days=30)
    assert own.refresh(old, "web").json["reason"] == "expired"
