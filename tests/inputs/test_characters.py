"""Text that a database would refuse or alter, in every field and header."""

import json

from hypothesis import given

from flask_refreshauth import hash_password

from ..support.api import INVALID_GRANT
from ..support.code_flow import AUTHORIZE, add_web_client
from ..support.generating import HEADER_TEXT, UNSAFE_CHARACTER, quick
from .sending import (
    JSON,
    LOGIN,
    MULTIPART,
    assert_refused,
    form,
    multipart,
    raw_headers,
    request_with,
    send,
)

FIELDS = {
    "token": [*LOGIN, "client_secret", "scope", "refresh_token", "code", "code_verifier"],
    "revoke": ["token", "token_type_hint"],
    "introspect": ["token"],
    "proofs": ["proof_id", "expires_at"],
}
FAULT = "has control characters or is not valid Unicode"


def device(api, tokens):
    listed = api.call(tokens, "/oauth/sessions").ok["sessions"]
    return next(each for each in listed if each["current"])


def test_no_field_takes_a_control_character_or_a_lone_surrogate(site, api):
    for path, name in [(f"/oauth/{route}", name) for route in FIELDS for name in FIELDS[route]]:
        for character in "\0\n\x1b\x7f\x85":
            fields = request_with(name, f"a{character}b")
            assert_refused(send(api, form(fields), path=path), f"'{name}' {FAULT}")
        nul, surrogate = request_with(name, "a\0b"), request_with(name, "a\ud800b")
        for body in (json.dumps(nul), JSON), (multipart(nul), MULTIPART):
            assert_refused(send(api, *body, path), f"'{name}' {FAULT}")
        assert_refused(send(api, json.dumps(surrogate), JSON, path), f"'{name}' {FAULT}")
        assert_refused(send(api, form(surrogate), path=path), "not valid utf-8")
        assert_refused(send(api, multipart(surrogate), MULTIPART, path), "not valid utf-8")
    assert site.rows("sessions") == site.rows("throttles") == []


def test_the_authorization_request_refuses_unsafe_text(site, api):
    add_web_client(site)
    for name in ("redirect_uri", "state", "scope", "dpop_jkt"):
        for value, cause in [
            ("a%00b", FAULT),
            ("a%0D%0ASet-Cookie:x", FAULT),
            ("%ED%A0%80", "not valid utf-8"),
            ("x" * 4097, "longer than 4096"),
        ]:
            reply = api.request("GET", f"{AUTHORIZE}&{name}={value}")
            assert (reply.status, reply.headers.get("Location")) == (400, None)
            assert cause in reply.text
    assert site.rows("codes") == []


def test_a_password_is_taken_as_typed(site, api):
    with site.app.app_context():
        site.change_user("alice", password_hash=hash_password(" a\tb "))
    assert api.login(password=" a\tb ").outcome == 200
    assert api.login(password="a\tb").outcome == INVALID_GRANT


def test_a_user_agent_is_stored_in_a_safe_form(api):
    for sent, stored in [
        ("a\0b\x1b\x7f", "a\ufffdb\ufffd\ufffd"),
        ("caf\xc3\xa9 \xf0\x9f\x98\x80", "caf\xe9 \U0001f600"),
        ("caf\xe9", "caf\ufffd"),
        ("\xed\xa0\x80", "\ufffd" * 3),
        ("x" * 8000, "x" * 255),
        ("", None),
    ]:
        options = raw_headers(user_agent=sent)
        tokens = api.login(options=options).ok
        assert device(api, tokens)["user_agent"] == stored
        assert device(api, api.refresh(tokens, options=options).ok)["user_agent"] == stored


def test_an_address_from_a_proxy_is_stored_in_a_safe_form(api):
    for sent, stored in [
        ("192.0.2.1:4711", "192.0.2.1"),
        ("[2001:db8::1]:4711", "2001:db8::1"),
        ("2001:db8::1", "2001:db8::1"),
        ("a\0\ud800", "a\ufffd\ufffd"),
        ("x" * 8000, "x" * 64),
        ("", None),
    ]:
        options = {"base_url": "https://localhost", "environ_overrides": {"REMOTE_ADDR": sent}}
        assert device(api, api.login(options=options).ok)["address"] == stored
        assert api.login(password="wrong", options=options).outcome == INVALID_GRANT


def test_an_odd_session_id_is_not_found(api):
    tokens = api.login().ok
    for session_id in ("%00", "%ED%A0%80", "%FF", "x" * 5000):
        reply = api.call(tokens, f"/oauth/sessions/{session_id}", "DELETE")
        assert reply.outcome == (404, "not_found")


def test_a_number_that_the_database_cannot_store_is_refused(site, api):
    service = site.add_client("service", introspect=True)
    for number in ("-1", "1e9", "9" * 19, "\N{SUPERSCRIPT TWO}"):
        feed = api.request(
            "GET", "/oauth/revocations", query_string={"cursor": number}, auth=service
        )
        assert_refused(feed, "cursor")
        spent = api.post("proofs", service, proof_id="0" * 64, expires_at=number)
        assert_refused(spent, "expires_at")
    assert api.request("GET", f"/oauth/revocations?cursor={'9' * 18}", auth=service).outcome == 200
    assert api.post("proofs", service, proof_id="0" * 64, expires_at="9" * 18).ok == {"fresh": True}


@quick()
@given(character=UNSAFE_CHARACTER)
def test_a_username_with_an_unsafe_character_is_refused(api, character):
    body = json.dumps({**LOGIN, "username": f"alice{character}"})
    assert_refused(send(api, body, JSON), f"'username' {FAULT}")


@quick(10)
@given(agent=HEADER_TEXT)
def test_any_user_agent_logs_in_and_is_stored_without_controls(api, agent):
    stored = device(api, api.login(options=raw_headers(user_agent=agent)).ok)["user_agent"]
    assert not any(each < " " or "\x7f" <= each <= "\x9f" for each in stored or "")
    assert bool(stored) == bool(agent)
