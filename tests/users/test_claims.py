"""The values that claims may have, and subjects that look like a client's."""

import json
from dataclasses import dataclass
from datetime import date, datetime, timezone
from decimal import Decimal
from uuid import UUID

from flask.json.provider import DefaultJSONProvider
from markupsafe import Markup

from flask_refreshauth import Identity
from flask_refreshauth.features import ApiKeys

from ..support.api import INVALID_GRANT, Api


@dataclass
class Team:
    id: UUID


def log_in_with(site, api, claims):
    site.auth.user_authenticator(lambda name, password: Identity(name, claims))
    site.auth.identity_loader(lambda name: Identity(name, claims))
    return api.login()


def test_claims_accept_what_flasks_json_accepts(site, api):
    values = [UUID(int=7), Decimal("1.50"), date(2030, 1, 2), Team(UUID(int=8)), Markup("<b>")]
    claims = {"values": [*values, datetime(2030, 1, 2, tzinfo=timezone.utc), {1: (UUID(int=9),)}]}
    expected = json.loads(site.app.json.dumps(claims))["values"]
    tokens = log_in_with(site, api, claims).ok
    issued = site.call("issue_tokens", "alice", "app", claims={"own": claims["values"]})
    assert api.call(tokens).ok["claims"]["values"] == expected
    assert api.call(api.refresh(tokens).ok).ok["claims"]["values"] == expected
    assert api.call(api.refresh(issued).ok).ok["claims"]["own"] == expected


def test_claims_use_the_apps_own_json_provider(site, api):
    class Provider(DefaultJSONProvider):
        default = staticmethod(sorted)

    site.app.json = Provider(site.app)
    tokens = log_in_with(site, api, {"roles": {"editor", "admin"}}).ok
    assert api.call(tokens, "/admin").outcome == 200


def test_a_claim_that_is_not_json_is_explained_and_starts_no_session(site, api):
    for value in (object(), float("nan"), [UUID(int=7), float("inf")]):
        reply = log_in_with(site, api, {"value": value})
        assert reply.outcome == (500, "server_error")
        assert "cannot be written as JSON" in reply.text
    assert site.rows("sessions") == []


def test_a_user_never_gets_the_subject_of_a_clients_token(site, api):
    site.add_user("client:cron")
    earlier = api.login("client:cron").ok
    cron = site.add_client("cron", grant_types=["client_credentials"])
    own = api.post("token", cron, grant_type="client_credentials").ok
    assert api.call(own).ok["claims"]["sub"] == "client:cron"
    assert api.login("client:cron").outcome == api.refresh(earlier).outcome == INVALID_GRANT
    assert len(site.rows("sessions")) == 1

    site.add_user("client:app")  # This client has no tokens of its own.
    assert api.call(api.login("client:app").ok).ok["subject"] == "client:app"


def test_an_api_key_never_gets_the_subject_of_a_clients_token(make_site):
    keys = ApiKeys()
    site = make_site(features=[keys]).seed()
    site.add_user("client:cron")
    api, service = Api(site.app), site.add_client("service", introspect=True)
    with site.app.app_context():
        secret = keys.create("client:cron", name="script", scopes="read").secret
    assert api.post("introspect", service, token=secret).ok["sub"] == "client:cron"
    site.add_client("cron", grant_types=["client_credentials"])
    assert api.post("introspect", service, token=secret).ok == {"active": False}
