"""The formats and charsets of request bodies."""

import codecs
import gzip
import json

import pytest
from flask import request
from hypothesis import given
from hypothesis import strategies as st

from ..support.api import INVALID_CLIENT, INVALID_GRANT, INVALID_REQUEST
from ..support.generating import JSON_VALUE, PLAIN_TEXT, damaged, quick
from .sending import (
    FORM,
    JSON,
    LOGIN,
    MULTIPART,
    assert_refused,
    form,
    multipart,
    request_with,
    send,
)

ZOE = {**LOGIN, "username": "zo\xeb"}
CLEAN = [(form(LOGIN), FORM), (json.dumps(LOGIN).encode(), JSON), (multipart(LOGIN), MULTIPART)]


def test_every_ordinary_body_logs_in_the_same_user(site, api):
    site.add_user(ZOE["username"])
    text = json.dumps(ZOE, ensure_ascii=False)
    latin_part = "\r\nContent-Type: text/plain; charset=ISO-8859-1"
    for body, content_type in [
        (form(ZOE), FORM),
        (form(ZOE), None),
        (form(ZOE), f"{FORM.upper()};Charset=UTF-8"),
        (form(ZOE), f'{FORM}; charset="utf8"'),
        (form(ZOE, "latin-1"), f"{FORM}; charset=ISO-8859-1"),
        (form(ZOE, "cp1252"), f"{FORM}; charset=windows-1252"),
        (form(ZOE).replace(b"%C3%AB", b"\xc3\xab"), FORM),
        (form(ZOE) + b"\r\n", FORM),
        (form(ZOE) + b"&scope=&unknown=1&", FORM),
        (codecs.BOM_UTF8 + form(ZOE), FORM),
        (codecs.BOM_UTF8 + form(ZOE), f"{FORM}; charset=ISO-8859-1"),
        (text.encode(), JSON),
        (text.encode(), f"{JSON}; charset=utf-8"),
        (text.encode(), "application/vnd.api+json"),
        (text.encode("latin-1"), f"{JSON}; charset=iso-8859-1"),
        (text.encode("utf-8-sig"), JSON),
        (text.encode("utf-8-sig"), f"{JSON}; charset=iso-8859-1"),
        (text.encode("utf-16"), JSON),
        (text.encode("utf-16-le"), f"{JSON}; charset=utf-16"),
        (json.dumps({**ZOE, "scope": None}, indent=2) + "\n", JSON),
        (multipart(ZOE), MULTIPART),
        (multipart(ZOE), f"{MULTIPART}; charset=utf-8"),
        (multipart(ZOE, "latin-1", latin_part), MULTIPART),
        (multipart({**ZOE, "client_id": "\ufeffapp\r\n"}), MULTIPART),
        (codecs.BOM_UTF8 + multipart(ZOE), MULTIPART),
    ]:
        reply = send(api, body, content_type)
        assert reply.outcome == 200, (body, content_type, reply.text)
        seen = api.call(reply.ok).ok
        assert (seen["subject"], seen["scopes"]) == ("zo\xeb", ["read", "write", "sessions"])


def test_every_route_takes_every_format(site, api):
    client_id, secret = site.add_client("service", introspect=True)
    for encode, content_type in [(form, FORM), (json.dumps, JSON), (multipart, MULTIPART)]:
        old = {"grant_type": "refresh_token", "refresh_token": api.login().ok["refresh_token"]}
        token = send(api, encode({**old, "client_id": "app"}), content_type).ok["access_token"]
        asked = encode({"token": token, "client_id": client_id, "client_secret": secret})
        assert send(api, asked, content_type, "/oauth/introspect").ok["active"] is True
        given_up = encode({"token": token, "client_id": "app"})
        assert send(api, given_up, content_type, "/oauth/revoke").outcome == 200
        assert send(api, asked, content_type, "/oauth/introspect").ok == {"active": False}


def test_an_unreadable_body_is_refused_with_the_cause(site, api):
    for body, content_type, cause in [
        (b"", FORM, "Missing 'grant_type'"),
        (b"", JSON, "Missing 'grant_type'"),
        (b"", MULTIPART, "Missing 'grant_type'"),
        (form(LOGIN), "text/plain", "Content-Type must be"),
        (form(LOGIN), f"{FORM}; charset=utf-7", "charset is not supported"),
        (form(LOGIN), f"{FORM}; charset=rot13", "charset is not supported"),
        (form(ZOE, "latin-1"), FORM, "not valid utf-8"),
        (form(LOGIN) + b"\xff", FORM, "not valid utf-8"),
        (json.dumps(LOGIN), FORM, "looks like JSON"),
        (form(LOGIN), JSON, "not valid JSON"),
        (json.dumps(LOGIN)[:-1], JSON, "not valid JSON"),
        (json.dumps(LOGIN) * 2, JSON, "not valid JSON"),
        ("[" * 60_000, JSON, "not valid JSON"),
        (b'{"grant_type": "password", "username": "\xff"}', JSON, "not valid utf-8"),
        (multipart(ZOE, "latin-1"), MULTIPART, "not valid utf-8"),
        (multipart(LOGIN), "multipart/form-data", "multipart body is malformed"),
        (multipart(LOGIN), f"{MULTIPART}-or-there", "multipart body is malformed"),
        (multipart(LOGIN), 'multipart/form-data; boundary="\xe9"', "multipart body is malformed"),
        (multipart(LOGIN)[:-20], MULTIPART, "multipart body is malformed"),
        (multipart([("", "a"), ("", "b")]).replace(b'; name=""', b""), MULTIPART, "no name"),
        (multipart({"": "\0"}).replace(b'; name=""', b""), MULTIPART, "no name"),
        (multipart(LOGIN, part_headers='; filename="a.txt"'), MULTIPART, "not files"),
    ]:
        assert_refused(send(api, body, content_type), cause)
    compressed = send(api, gzip.compress(form(LOGIN)), headers={"Content-Encoding": "gzip"})
    assert_refused(compressed, "Do not compress")
    cut_short = send(api, form(LOGIN), environ_overrides={"CONTENT_LENGTH": "500"})
    assert_refused(cut_short, "incomplete")
    assert site.rows("sessions") == []


def test_json_must_be_an_object_of_strings(api):
    for document in ([], [["grant_type", "password"]], [LOGIN], "text", 1, True, None):
        assert_refused(send(api, json.dumps(document), JSON), "must be an object")
    for name in (*LOGIN, "scope", "refresh_token"):
        for value in (0, 1.5, False, [], ["alice"], {}, {"$ne": ""}, float("nan")):
            reply = send(api, json.dumps(request_with(name, value)), JSON)
            assert_refused(reply, f"'{name}' must be a string")


@pytest.mark.parametrize("read", [lambda: request.form, lambda: request.get_data(cache=False)])
def test_a_hook_may_read_the_body_first(app, api, read):
    app.before_request(lambda: read() and None)
    assert [send(api, *each).outcome for each in CLEAN] == [200] * 3


@quick(10)
@given(username=PLAIN_TEXT, password=PLAIN_TEXT)
def test_any_text_reaches_the_app_unchanged(site, api, username, password):
    seen, fields = [], {**LOGIN, "username": username, "password": password}
    site.auth.user_authenticator(lambda *credentials: seen.append(credentials))
    for encode, content_type in [(form, FORM), (json.dumps, JSON), (multipart, MULTIPART)]:
        assert send(api, encode(fields), content_type).outcome == INVALID_GRANT
    assert seen == [(username, password)] * 3


@quick(60)
@given(data=st.data(), clean=st.sampled_from(CLEAN))
def test_a_damaged_body_is_refused_or_still_holds_the_password(api, data, clean):
    body = data.draw(damaged(clean[0]) | st.binary(max_size=40))
    outcome = send(api, body, clean[1]).outcome
    if outcome == 200:
        assert b"correct horse" in body.replace(b"+", b" ")
    else:
        unsupported = (400, "unsupported_grant_type")
        assert outcome in (INVALID_REQUEST, INVALID_CLIENT, INVALID_GRANT, unsupported)


@quick()
@given(value=JSON_VALUE.filter(lambda value: not isinstance(value, str | None)))
def test_only_a_json_string_is_accepted_as_a_password(api, value):
    reply = send(api, json.dumps({**LOGIN, "password": value}), JSON)
    assert_refused(reply, "'password' must be a string")
