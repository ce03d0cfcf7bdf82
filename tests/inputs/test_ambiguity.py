"""Requests that could be read in two ways, or that put a secret where it gets logged."""

import json

from ..support.api import INVALID_CLIENT, INVALID_REQUEST
from ..support.code_flow import AUTHORIZE, add_web_client
from .sending import (
    JSON,
    LOGIN,
    MULTIPART,
    as_client,
    assert_refused,
    basic,
    form,
    multipart,
    send,
)


def test_a_repeated_parameter_is_refused_in_every_format(api):
    for name, first in LOGIN.items():
        for second in (first, "other", ""):
            pairs = [*LOGIN.items(), (name, second)]
            document = f"{json.dumps(LOGIN)[:-1]}, {json.dumps({name: second})[1:]}"
            for body in [(form(pairs),), (multipart(pairs), MULTIPART), (document, JSON)]:
                assert_refused(send(api, *body), f"'{name}' is repeated")
    assert_refused(send(api, form(LOGIN) + b"&%75sername=bob"), "'username' is repeated")
    for route, name in [("revoke", "token"), ("introspect", "token"), ("proofs", "proof_id")]:
        reply = send(api, f"{name}=a&{name}=b", path=f"/oauth/{route}")
        assert_refused(reply, f"'{name}' is repeated")


def test_a_repeated_parameter_never_redirects(site, api):
    add_web_client(site)
    reply = api.request("GET", f"{AUTHORIZE}&client_id=app")
    assert (reply.status, reply.headers.get("Location")) == (400, None)
    assert "is repeated" in reply.text


def test_a_secret_in_the_place_of_a_name_is_not_echoed(api):
    reply = send(api, "hunter2!&hunter2!")
    assert reply.outcome == INVALID_REQUEST
    assert "hunter2" not in reply.text


def test_a_client_authenticates_in_one_way_only(site, api):
    _, secret = site.add_client("service", grant_types="client_credentials")
    header = basic(f"service:{secret}")
    assert_refused(as_client(api, header, client_secret=secret), "one client authentication method")
    assert_refused(as_client(api, header, client_id="app"), "client_id differs")
    assert_refused(as_client(api, header, client_assertion="a.b.c"), "client_assertion")
    assert_refused(api.login(client_assertion="a.b.c"), "client_assertion_type", INVALID_CLIENT)
    # Libraries commonly name the client twice, and send every field even if it is empty.
    assert as_client(api, header, client_id="service", client_secret="").outcome == 200


def test_credentials_in_the_query_string_are_refused_and_leave_the_token_usable(api):
    tokens = api.login().ok
    secrets = ["refresh_token", "access_token", "token", "code", "code_verifier"]
    for name in [*secrets, "username", "password", "client_secret", "client_assertion"]:
        query = {"query_string": {name: "x"}}
        for reply in (
            api.refresh(tokens, options=query),
            api.post("revoke", token=tokens["refresh_token"], options=query),
        ):
            assert_refused(reply, f"'{name}' in the query string")
    assert api.refresh(tokens).outcome == 200


def test_other_query_parameters_are_ignored(api):
    query = {"query_string": {"trace": "1", "scope": "write", "client_id": "other"}}
    seen = api.call(api.login(scope="read", options=query).ok).ok
    assert (seen["client_id"], seen["scopes"]) == ("app", ["read"])


def test_an_access_token_travels_only_in_the_header(api):
    token = api.login().ok["access_token"]
    field = {"access_token": token}
    alone = api.request("GET", "/whoami", query_string=field)
    assert_refused(alone, "query string", (401, "invalid_request"))
    assert_refused(api.call(token, query_string=field), "query string")
    assert api.request("POST", "/whoami", data=field).outcome == (401, "missing_token")
