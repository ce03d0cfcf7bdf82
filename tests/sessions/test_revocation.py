"""Revocation stops the access tokens that have already been issued, in every process."""

import pytest
import sqlalchemy as sa

from flask_refreshauth import Identity

from ..support.api import INVALID_CLIENT, INVALID_GRANT, INVALID_TOKEN, Api
from ..support.servers import at_once, wait_until

WAYS_TO_END = {
    "logout": lambda site, api, tokens: api.post("revoke", token=tokens["refresh_token"]),
    "logout by access token": lambda site, api, tokens: api.post(
        "revoke", token=tokens["access_token"], token_type_hint="nonsense"
    ),
    "replay": lambda site, api, tokens: (api.refresh(tokens), api.refresh(tokens)),
    "session": lambda site, api, tokens: site.call(
        "revoke_session", api.call(tokens).ok["session_id"]
    ),
    "user": lambda site, api, tokens: site.call("revoke_user", "alice"),
    "client": lambda site, api, tokens: site.call("revoke_client", "app"),
}


@pytest.mark.databases
@pytest.mark.parametrize("way", WAYS_TO_END)
def test_a_revocation_applies_here_at_once_and_in_other_processes_within_a_second(
    site, api, make_site, auth_clock, way
):
    elsewhere = Api(make_site().app)
    tokens, bystander = api.login().ok, api.login("bob", client="other").ok
    assert (api.call(tokens).outcome, elsewhere.call(tokens).outcome) == (200, 200)
    WAYS_TO_END[way](site, api, tokens)
    next_login = api.login().ok  # The clock has not moved.
    assert api.call(tokens).outcome == INVALID_TOKEN
    assert api.refresh(tokens).outcome == INVALID_GRANT
    auth_clock.advance(1)
    for process in (api, elsewhere, Api(make_site().app)):
        assert process.call(tokens).outcome == INVALID_TOKEN
        assert (process.call(next_login).outcome, process.call(bystander).outcome) == (200, 200)


@pytest.mark.databases
def test_a_revocation_lasts_as_long_as_the_longest_token(site, api, make_site, auth_clock):
    site.call("update_client", "app", access_lifetime=86400)
    long_lived = api.login().ok
    site.call("update_client", "app", access_lifetime=5)
    api.post("revoke", token=api.refresh(long_lived).ok["refresh_token"])
    auth_clock.advance(86400)
    site.call("purge")
    assert "revoked" in api.call(long_lived).text
    assert "revoked" in Api(make_site().app).call(long_lived).text


def test_revoking_a_client_outlasts_an_app_wide_lifetime_that_was_raised(
    site, api, make_site, auth_clock
):
    client = site.add_client("robot", grant_types=["client_credentials"])
    generous = Api(make_site(REFRESHAUTH_ACCESS_LIFETIME=86400).app)
    tokens = generous.post("token", client, grant_type="client_credentials").ok
    site.call("revoke_client", "robot")
    auth_clock.advance(86000)
    site.call("purge")
    assert "revoked" in generous.call(tokens).text


@pytest.mark.parametrize("command", [["revoke"], ["disable"], ["delete", "--yes"]])
def test_ending_a_client_stops_its_own_tokens_too(site, api, auth_clock, command):
    grant_types = ["client_credentials", "password", "refresh_token"]
    client = site.add_client("robot", secret="a secret", grant_types=grant_types)
    own = api.post("token", client, grant_type="client_credentials").ok
    users = api.login(client=client).ok
    assert api.call(own).outcome == 200
    site.cli("clients", *command, "robot")
    if command == ["disable"]:
        assert api.login(client=client).outcome == INVALID_CLIENT
        site.cli("clients", "enable", "robot")
    elif "delete" in command:
        site.add_client("robot", secret="a secret", grant_types=grant_types)
    assert (api.call(own).outcome, api.call(users).outcome) == (INVALID_TOKEN, INVALID_TOKEN)
    assert api.refresh(users, client=client).outcome == INVALID_GRANT
    assert site.call("list_sessions", "alice") == []
    assert api.call(api.post("token", client, grant_type="client_credentials").ok).outcome == 200


def test_a_client_revokes_one_of_its_own_tokens(site, api):
    client = site.add_client("robot", grant_types=["client_credentials"])
    one, two = (api.post("token", client, grant_type="client_credentials").ok for _ in range(2))
    assert api.post("revoke", client, token=one["access_token"]).outcome == 200
    assert (api.call(one).outcome, api.call(two).outcome) == (INVALID_TOKEN, 200)


def test_revoke_accepts_unknown_tokens_and_refuses_another_clients(api):
    tokens = api.login().ok
    assert api.post("revoke", token="unknown").outcome == 200
    assert api.post("revoke").outcome == (400, "invalid_request")
    for kind in ("access_token", "refresh_token"):
        assert api.post("revoke", "other", token=tokens[kind]).outcome == INVALID_GRANT
    assert (api.call(tokens).outcome, api.refresh(tokens).outcome) == (200, 200)


def test_revoke_user_can_keep_one_session(site, api):
    kept, ended = api.login().ok, api.login().ok
    assert site.call("revoke_user", "alice", keep=api.call(kept).ok["session_id"]) == 1
    assert (api.call(kept).outcome, api.call(ended).outcome) == (200, INVALID_TOKEN)


def test_expire_claims_stops_the_token_and_a_refresh_brings_the_new_role(site, api, auth_clock):
    tokens = api.login().ok
    for roles, status in (([], 403), (["admin"], 200)):
        site.change_user("alice", claims={"roles": roles})
        site.call("expire_claims", "alice")
        assert api.call(tokens, "/admin").outcome == INVALID_TOKEN
        tokens = api.refresh(tokens).ok
        assert api.call(tokens, "/admin").status == status


@pytest.mark.databases
def test_a_demotion_in_the_middle_of_a_refresh_is_not_lost(site, api, make_site):
    tokens, other_process = api.login().ok, make_site()

    @site.auth.identity_loader
    def load_then_demote(subject):
        identity = site.load(subject)
        site.auth.identity_loader(site.load)
        other_process.change_user("alice", claims={})
        other_process.call("expire_claims", "alice")
        return identity

    assert api.call(api.refresh(tokens).ok, "/admin").status == 403


def test_a_burst_of_requests_costs_one_query_a_second(site, api, auth_clock):
    sessions = [api.login().ok for _ in range(3)]
    assert api.call(sessions[0]).outcome == 200
    statements = []
    sa.event.listen(site.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    for number in range(250):
        auth_clock.advance(1 / 64)
        assert api.call(sessions[number % 3]).status == 200
    assert len(statements) == 3


def test_an_interval_of_zero_syncs_on_every_request(site, api, make_site, auth_clock):
    strict, tokens = Api(make_site(REFRESHAUTH_SYNC_INTERVAL=0).app), api.login().ok
    assert strict.call(tokens).outcome == 200
    site.call("revoke_user", "alice")
    assert strict.call(tokens).outcome == INVALID_TOKEN


def test_a_clock_that_is_set_back_does_not_stop_the_sync(site, api, make_site, auth_clock):
    elsewhere, tokens = Api(make_site().app), api.login().ok
    assert elsewhere.call(tokens).outcome == 200
    site.call("revoke_user", "alice")
    auth_clock.advance(-3)
    assert elsewhere.call(tokens).outcome == INVALID_TOKEN


@pytest.mark.slow
def test_a_real_worker_runs_no_sql_between_syncs(serve, tmp_path):
    server = serve(workers=1, REFRESHAUTH_SYNC_INTERVAL=3600, SQLALCHEMY_ECHO=True)
    tokens = server.api.login().ok
    assert server.api.call(tokens).outcome == 200
    logged = server.log.read_text()
    assert "FROM refreshauth_revocations" in logged
    assert "sqlalchemy" in logged
    bursts = at_once(*[lambda: {server.api.call(tokens).status for _ in range(250)}] * 4)
    assert bursts == [{200}] * 4
    assert "sqlalchemy" not in server.log.read_text().removeprefix(logged)


@pytest.mark.slow
@pytest.mark.databases
def test_other_workers_and_later_ones_honour_a_revocation(serve):
    issuer = {"REFRESHAUTH_ISSUER": "https://auth.example"}
    one, other = serve(workers=1, **issuer).api, serve(workers=1, **issuer).api
    tokens = one.login().ok
    assert other.call(tokens).outcome == 200
    assert one.post("revoke", token=tokens["refresh_token"]).outcome == 200
    assert one.call(tokens).outcome == INVALID_TOKEN
    wait_until(lambda: "revoked" in other.call(tokens).text)
    assert "revoked" in serve(workers=1, **issuer).api.call(tokens).text


def test_a_stale_access_token_still_logs_out(site, api, auth_clock):
    for make_stale in (
        lambda: site.call("expire_claims", "alice"),
        lambda: auth_clock.advance(700),
    ):
        tokens = api.login().ok
        make_stale()
        assert api.call(tokens).outcome == INVALID_TOKEN
        assert api.post("revoke", "other", token=tokens["access_token"]).outcome == INVALID_GRANT
        assert api.post("revoke", token=tokens["access_token"]).outcome == 200
        assert api.refresh(tokens).outcome == INVALID_GRANT


def test_a_token_of_a_retired_key_cannot_end_its_session(site, api):
    tokens = api.login().ok
    api.call(tokens)
    site.cli("keys", "retire", site.rows("keys")[0].id)
    assert api.post("revoke", token=tokens["access_token"]).outcome == 200
    assert api.refresh(tokens).outcome == 200


def test_the_password_is_checked_twice_only_soon_after_a_revocation(site, api, auth_clock):
    asked = []
    site.auth.user_authenticator(lambda name, password: asked.append(name) or Identity(name))
    site.auth.identity_loader(Identity)
    site.call("revoke_user", "alice")
    assert (api.login().outcome, len(asked)) == (200, 2)
    auth_clock.advance(days=2)
    assert (api.login().outcome, len(asked)) == (200, 3)


def test_a_login_after_a_revocation_needs_no_loader(site, api):
    site.auth.identity_loader(None)
    site.call("revoke_user", "alice", keep="unknown")
    tokens = api.login().ok
    assert api.call(tokens).outcome == 200
    assert "No identity_loader" in api.refresh(tokens).text
