"""``REFRESHAUTH_CLIENTS``."""

import pytest

from flask_refreshauth import ConfigurationError

from ..support.api import INVALID_CLIENT, INVALID_GRANT, INVALID_TOKEN, Api
from ..support.proofs import ProofKey
from ..support.servers import at_once
from .own_routes import NO_SUCH_CLIENT, OwnApi, add_own_routes

WEB = {"public": True, "scopes": "read write"}


@pytest.fixture
def release(site, make_site):
    """Start another process with these clients in its settings."""

    def start(**clients):
        return add_own_routes(make_site(REFRESHAUTH_CLIENTS=clients, REFRESHAUTH_SYNC_INTERVAL=0))

    return start


def test_a_client_needs_no_seeding_and_looking_at_it_writes_nothing(release):
    site = release(web={**WEB, "access_lifetime": 60})
    assert site.call("get_client", "web").scopes == ("read", "write")
    listed = [each["client_id"] for each in site.cli("clients", "list", "--json")]
    assert listed == ["app", "other", "web"]
    assert len(site.rows("clients")) == 2
    api = Api(site.app)
    tokens = api.refresh(api.login(client="web").ok, client="web").ok
    assert (tokens["expires_in"], api.call(tokens).ok["client_id"]) == (60, "web")


def test_mistakes_are_reported_at_start_up(make_site):
    for options, message in [
        ({"public": True}, "scopes"),
        ({"scopes": "read"}, "Set 'secret'"),
        ({"scopes": "read", "secret": None}, "Set 'secret'"),
        ({"scopes": "read", "secret": " hunter2"}, "no space at either end"),
        ({**WEB, "secret": "hunter2"}, "no secret"),
        ({**WEB, "public": "false"}, "public"),
        ({**WEB, "scope": "read"}, "scope"),
        ({**WEB, "rotation": "reuse"}, "confidential"),
        ({**WEB, "grant_types": ["device_code"]}, "grant_types"),
        ({**WEB, 7: 7}, "must be strings"),
        (None, "dict of options"),
    ]:
        with pytest.raises(ConfigurationError, match=f"REFRESHAUTH_CLIENTS.*{message}") as caught:
            make_site(REFRESHAUTH_CLIENTS={"web": options})
        assert "hunter2" not in str(caught.value)
    with pytest.raises(ConfigurationError, match="REFRESHAUTH_CLIENTS"):
        make_site(REFRESHAUTH_CLIENTS={"two words": WEB})


def test_a_client_with_keys_is_confidential_without_a_secret(release):
    site = release(job={"scopes": "read", "jwks": {"keys": [ProofKey().jwk]}})
    assert not site.call("get_client", "job").public
    for client in ("job", ("job", ""), ("job", "None")):
        assert Api(site.app).login(client=client).outcome == INVALID_CLIENT


@pytest.mark.databases
def test_two_releases_use_their_own_options_and_share_sessions(site, release):
    secrets = "old-secret", "fra_cs1_" + "5" * 64
    old = Api(release(web={"scopes": "read write", "secret": secrets[0]}).app)
    new = Api(release(web={"scopes": "read", "secret": secrets[1], "access_lifetime": 60}).app)
    to_old, to_new = (("web", secret) for secret in secrets)
    tokens = old.login(client=to_old).ok
    for api, client, expected in [
        (new, to_new, ("read", 60)),
        (old, to_old, ("read write", 600)),
    ] * 2:
        tokens = api.refresh(tokens, client=client).ok
        assert (tokens["scope"], tokens["expires_in"]) == expected
    assert old.login(client=to_new).outcome == new.login(client=to_old).outcome == INVALID_CLIENT
    (row,) = (str(each) for each in site.rows("clients") if each.id == "web")
    assert not any(text in row for text in (*secrets, "read", "bcrypt"))


@pytest.mark.databases
def test_revoking_reaches_every_release_for_as_long_as_its_tokens_last(release, auth_clock):
    short, long = release(web=WEB), release(web={**WEB, "access_lifetime": 86400})
    short.call("revoke_client", "web")  # The client has no row yet.
    api = Api(long.app)
    tokens = api.login(client="web").ok
    short.cli("clients", "revoke", "web")
    auth_clock.advance(hours=23)
    short.call("purge")
    for worker in (api, Api(release(web=WEB).app)):
        assert worker.call(tokens).outcome == INVALID_TOKEN
    assert api.refresh(tokens, client="web").outcome == INVALID_GRANT
    short.cli("clients", "disable", "web")
    assert api.login(client="web").outcome == INVALID_CLIENT
    short.cli("clients", "enable", "web")
    assert api.call(api.login(client="web").ok).outcome == 200


def test_editing_is_refused_with_the_name_of_the_setting(release):
    site = release(web=WEB)
    for command in ("create", "update --scopes all", "rotate-secret", "delete --yes"):
        assert "REFRESHAUTH_CLIENTS" in site.cli("clients", *command.split(), "web", exit_code=1)
    with pytest.raises(ValueError, match="REFRESHAUTH_CLIENTS"):
        site.call("update_client", "web", scopes="all")


def test_a_stored_client_can_move_to_the_settings_and_back(api, release):
    tokens = Api(release(app=WEB).app).refresh(api.login().ok).ok
    assert tokens["scope"] == "read write"
    assert api.refresh(tokens).ok["scope"] == "read write sessions"


def test_a_release_without_the_client_refuses_it_but_can_log_it_out(site, own, release):
    with_client = OwnApi(release(web=WEB).app)
    kept, ended = (with_client.login(client="web").ok for _ in range(2))
    assert site.call("get_client", "web") is None
    assert own.login(client="web").outcome == own.refresh(kept, "web").outcome == NO_SUCH_CLIENT
    assert own.logout(ended["refresh_token"]).ok == {"result": True}
    assert with_client.refresh(ended, "web").outcome == INVALID_GRANT
    kept = with_client.refresh(kept, "web").ok

    site.add_client("web", public=True)  # A new client does not inherit the sessions.
    assert own.refresh(kept, "web").outcome == INVALID_GRANT


@pytest.mark.databases
@pytest.mark.parametrize("in_transaction", [False, True])
def test_simultaneous_first_logins_agree_on_one_client(site, own, release, in_transaction):
    own.login()  # This creates the signing key, which would otherwise line the logins up.
    names = ["one", "two", "three"]
    workers = [OwnApi(release(**dict.fromkeys(names, WEB)).app, in_transaction) for _ in range(4)]
    for name in names:
        logins = at_once(*(lambda api=api, name=name: api.login(client=name) for api in workers))
        assert [workers[0].refresh(each.ok, name).outcome for each in logins] == [200] * 4


@pytest.mark.slow
@pytest.mark.databases
def test_worker_processes_may_race(site, serve):
    clients = {f"web{number}": WEB for number in range(5)}
    api = serve(REFRESHAUTH_CLIENTS=clients).api
    for name in clients:
        logins = at_once(*[lambda name=name: api.login(client=name)] * 8)
        assert [api.refresh(each.ok, client=name).outcome for each in logins] == [200] * 8
    assert len(site.rows("clients")) == 7
