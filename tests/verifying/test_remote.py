"""A separate service with no database."""

import socket

import pytest
from flask import Flask

from flask_refreshauth import RemoteAuth

from ..support.api import INVALID_TOKEN, UNAVAILABLE, Api
from ..support.app import add_routes
from ..support.jwts import forged, key_id
from ..support.proofs import ProofKey
from ..support.servers import SERVICE_APP, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def issuer(serve):
    return serve(workers=1, args=["--access-logfile", "-"])


@pytest.fixture
def service_config(site, issuer):
    site.call("update_client", "app", audience=[issuer.url, "reports"], dpop="optional")
    client_id, secret = site.add_client("reports", grant_types=[], introspect=True)
    return {
        "REFRESHAUTH_ISSUER": issuer.url,
        "REFRESHAUTH_AUDIENCE": "reports",
        "REFRESHAUTH_CLIENT_ID": client_id,
        "REFRESHAUTH_CLIENT_SECRET": secret,
    }


@pytest.fixture
def make_service(service_config):
    def make(**config):
        app = Flask(__name__)
        app.config.update(service_config, **config)
        RemoteAuth(app)
        add_routes(app)
        return Api(app)

    return make


def test_a_service_process_notices_a_logout(issuer, service_config, make_server):
    service = make_server().start(SERVICE_APP, service_config, workers=1).api
    tokens = issuer.api.login().ok
    assert service.call(tokens, "/admin").outcome == 200
    assert "audience" in service.call(issuer.api.login(client="other").ok).text
    issuer.api.post("revoke", token=tokens["refresh_token"])
    wait_until(lambda: "revoked" in service.call(tokens).text)


def test_it_follows_claims_and_keys_within_a_second(site, issuer, make_service, auth_clock):
    service, tokens = make_service(), issuer.api.login().ok
    assert service.call(tokens).outcome == 200
    site.call("expire_claims", "alice")
    auth_clock.advance(1)
    assert service.call(tokens).outcome == INVALID_TOKEN
    assert make_service().call(tokens).outcome == INVALID_TOKEN

    tokens = issuer.api.refresh(tokens).ok
    assert service.call(tokens).outcome == 200
    site.cli("keys", "retire", key_id(tokens))
    fresh = wait_until(lambda: key_id(new := issuer.api.login().ok) != key_id(tokens) and new)
    assert service.call(fresh).outcome == 200
    assert service.call(tokens).outcome == INVALID_TOKEN


def test_unknown_key_ids_cause_a_bounded_refetch(issuer, make_service, auth_clock):
    service = make_service()
    assert service.call(issuer.api.login().ok).outcome == 200
    assert {service.call(forged(number)).outcome for number in range(50)} == {INVALID_TOKEN}
    issuer.api.request("GET", "/pid?last")
    log = wait_until(lambda: "/pid?last" in (text := issuer.log.read_text()) and text)
    assert (log.count("/oauth/revocations"), log.count("/oauth/jwks")) == (2, 1)


def test_with_the_issuer_down_it_serves_for_a_while_and_then_says_503(
    issuer, make_service, auth_clock
):
    service, tokens = make_service(), issuer.api.login().ok
    assert service.call(tokens).outcome == 200
    issuer.stop()
    auth_clock.advance(30)
    assert service.call(tokens).outcome == 200
    auth_clock.advance(1)
    stale = service.call(tokens)
    assert (stale.outcome, stale.headers["Retry-After"]) == (UNAVAILABLE, "1")


def test_an_issuer_that_never_answers_times_out(make_service):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        service = make_service(REFRESHAUTH_ISSUER=url, REFRESHAUTH_TIMEOUT=0.1)
        assert service.call(forged(1)).outcome == UNAVAILABLE


def test_wrong_credentials_are_logged_with_advice(site, issuer, make_service, auth_clock, caplog):
    tokens = issuer.api.login().ok
    assert make_service(REFRESHAUTH_CLIENT_SECRET="hunter2").call(tokens).outcome == UNAVAILABLE
    assert "check REFRESHAUTH_CLIENT_ID" in caplog.text
    assert "hunter2" not in caplog.text
    service = make_service()
    site.call("update_client", "reports", introspect=False)
    assert service.call(tokens).outcome == UNAVAILABLE
    assert "--introspect" in caplog.text
    site.call("update_client", "reports", introspect=True)
    auth_clock.advance(1)
    assert service.call(tokens).outcome == 200


def test_a_proof_is_accepted_once_across_the_workers_of_a_service(issuer, make_service):
    key = ProofKey(issuer.url)
    tokens = issuer.api.login(options=key.for_token()).ok
    headers = key.headers(tokens, "http://localhost/whoami")
    assert make_service().request("GET", "/whoami", headers=headers).outcome == 200
    replayed = make_service().request("GET", "/whoami", headers=headers)
    assert replayed.outcome == (401, "invalid_dpop_proof")
    assert make_service().call(tokens).outcome == INVALID_TOKEN


def test_trusted_hosts_refuse_a_proof_made_for_another_service(issuer, make_service):
    service, key = make_service(TRUSTED_HOSTS=["reports.example"]), ProofKey(issuer.url)
    tokens = issuer.api.login(options=key.for_token()).ok
    for named, host, status in [
        ("reports", "reports", 200),
        ("other", "reports", 401),
        ("other", "other", 400),
    ]:
        headers = key.headers(tokens, f"https://{named}.example/whoami")
        reply = service.request("GET", f"https://{host}.example/whoami", headers=headers)
        assert reply.status == status
