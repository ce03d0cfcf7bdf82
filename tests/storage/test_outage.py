"""An outage is a 503 that clients retry, and it ends without a restart."""

import itertools

import pytest
import sqlalchemy as sa

from flask_refreshauth import OAuthError

from ..support.api import INVALID_TOKEN, UNAVAILABLE, Api
from ..support.code_flow import AUTHORIZE, add_web_client, get_code, redeem
from ..support.proofs import ProofKey

pytestmark = pytest.mark.databases


@pytest.fixture
def site(make_site, link, auth_clock):
    return make_site(link.url).seed()


def assert_unavailable(reply):
    assert reply.status == 503, reply.text
    assert "temporarily_unavailable" in reply.text
    assert int(reply.headers["Retry-After"]) >= 1


@pytest.fixture
def routes(site, api):
    """For each route, a request that can be repeated while all is well."""
    grant_types = ["client_credentials", "password", "refresh_token"]
    lasting = {"access_lifetime": 86400}  # the clock moves on after each cut
    service = site.add_client(
        "service", grant_types=grant_types, introspect=True, rotation="reuse", **lasting
    )
    chosen = site.add_client("chosen", grant_types=grant_types, secret="chosen by a person")
    site.add_client("bound", public=True, dpop="required", **lasting)
    add_web_client(site)
    tokens, key = api.login(client=service).ok, ProofKey()
    bound = api.login("bob", client="bound", options=key.for_token()).ok
    leaving = api.login().ok["refresh_token"]
    return {
        "login": api.login,
        "refresh": lambda: api.refresh(tokens, client=service),
        "generated secret": lambda: api.post("token", service, grant_type="client_credentials"),
        "chosen secret": lambda: api.post("token", chosen, grant_type="client_credentials"),
        "revoke": lambda: api.post("revoke", token=leaving),
        "introspect": lambda: api.post("introspect", service, token=tokens["refresh_token"]),
        "revocations": lambda: api.request("GET", "/oauth/revocations", auth=service),
        "proofs": lambda: api.post("proofs", service, proof_id="0" * 64, expires_at="1"),
        "jwks": lambda: api.request("GET", "/oauth/jwks"),
        "metadata": lambda: api.request("GET", "/.well-known/oauth-authorization-server"),
        "authorize": lambda: api.request("GET", AUTHORIZE),
        "sessions": lambda: api.call(tokens, "/oauth/sessions"),
        "end other sessions": lambda: api.call(tokens, "/oauth/sessions", "DELETE"),
        "DPoP call": lambda: api.call(bound, headers=key.headers(bound)),
    }


def test_every_route_answers_503_and_then_recovers(api, routes, link, auth_clock):
    code = get_code(api)
    routes = {"code": lambda: redeem(api, code), **routes}
    routes["sessions"]()  # the keys are known, as they are in a process that has been serving
    link.cut()
    for send in routes.values():
        assert_unavailable(send())
    link.restore()
    auth_clock.advance(1)
    assert {name: send().status for name, send in routes.items()} == {
        **dict.fromkeys(routes, 200),
        "authorize": 302,
        "end other sessions": 204,
    }


@pytest.mark.slow
def test_a_connection_lost_at_any_point_of_any_route_is_a_503(row_locks, routes, link, auth_clock):
    for name, send in routes.items():
        for packets in itertools.count():
            auth_clock.advance(1)
            assert send().status < 400, f"{name} did not recover"
            link.cut_after(packets)
            reply, was_cut = send(), link.is_cut
            link.restore()
            if not was_cut:
                break
            if reply.status >= 400:
                assert_unavailable(reply)
            if name == "login":
                auth_clock.advance(30)  # an attempt that was cut short counts for this long
        assert reply.status < 400


def test_a_refresh_cut_at_any_point_can_be_retried_within_the_grace(row_locks, site, api, link):
    site.call("update_client", "app", reuse_grace=60)
    tokens = api.login().ok
    for packets in itertools.count():
        link.cut_after(packets)
        reply = api.refresh(tokens)
        link.restore()
        if reply.status == 200:
            break
        assert_unavailable(reply)
        tokens = api.refresh(tokens).ok
    assert packets > 0


def test_connections_that_died_while_idle_cost_no_request(row_locks, routes, link, auth_clock):
    for name, send in routes.items():
        send()
        link.cut()
        link.restore()
        auth_clock.advance(1)
        assert send().status < 400, name


def test_cached_revocations_are_used_until_they_are_too_stale(site, api, link, auth_clock):
    live, ended = api.login().ok, api.login("bob").ok
    site.call("revoke_user", "bob")
    api.call(live)
    link.cut()
    auth_clock.advance(29)
    assert (api.call(live).outcome, api.call(ended).outcome) == (200, INVALID_TOKEN)
    auth_clock.advance(2)
    assert_unavailable(api.call(live))
    link.restore()
    auth_clock.advance(1)
    assert api.call(live).outcome == 200


def test_a_sync_that_hangs_does_not_stretch_the_staleness(site, api, link, auth_clock):
    tokens = api.login().ok
    api.call(tokens)
    link.cut()
    auth_clock.advance(2)
    sa.event.listen(site.engine, "handle_error", lambda _: auth_clock.advance(60))
    assert api.call(tokens).outcome == UNAVAILABLE


def test_a_new_process_accepts_nothing_until_it_has_read_the_revocations(
    api, make_site, link, auth_clock
):
    tokens = api.login().ok
    newcomer = Api(make_site(link.url, REFRESHAUTH_SYNC_INTERVAL=60).app)
    link.cut()
    assert_unavailable(newcomer.call(tokens))
    link.restore()
    auth_clock.advance(1)  # what Retry-After says, however long the sync interval
    assert newcomer.call(tokens).outcome == 200


def test_calls_raise_an_error_that_becomes_a_503(site, link):
    link.cut()
    for call in (
        ("issue_tokens", "alice", "app"),
        ("authenticate", "alice", "password"),
        ("list_sessions", "alice"),
        ("revoke_session", "0" * 32),
        ("revoke_user", "alice"),
        ("revoke_client", "app"),
        ("expire_claims", "alice"),
        ("purge",),
    ):
        with pytest.raises(OAuthError, match="temporarily_unavailable"):
            site.call(*call)
