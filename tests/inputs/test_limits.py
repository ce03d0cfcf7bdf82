"""Size limits. A value at the limit is accepted, and a larger one is refused before any work."""

import json
from io import BytesIO

from flask_refreshauth import hash_password

from ..support.api import INVALID_CLIENT, INVALID_GRANT, INVALID_TOKEN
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

TOO_LARGE = (413, "invalid_request")
MAX_BODY = 65536
CHUNKED = {"wsgi.input_terminated": True, "HTTP_TRANSFER_ENCODING": "chunked"}


def test_a_body_may_fill_the_limit_and_no_more(api):
    for environ in ({}, CHUNKED):
        full = json.dumps(LOGIN).ljust(MAX_BODY)
        assert send(api, full, JSON, environ_overrides=environ).outcome == 200
        for content_type in (JSON, FORM, MULTIPART):
            reply = send(api, full + " ", content_type, environ_overrides=environ)
            assert_refused(reply, f"larger than {MAX_BODY} bytes", TOO_LARGE)


def test_a_huge_body_is_not_read(api):
    for environ, read in [({}, 0), (CHUNKED, MAX_BODY + 1)]:
        stream = BytesIO(b"x" * 1_000_000)
        reply = send(api, None, input_stream=stream, environ_overrides=environ)
        assert (reply.outcome, stream.tell()) == (TOO_LARGE, read)


def test_the_apps_own_routes_keep_their_own_limit(api):
    assert api.call(api.login().ok, method="POST", data="x" * 2 * MAX_BODY).outcome == 200


def test_each_field_has_its_limit(site, api):
    asked = []
    site.auth.user_authenticator(lambda *credentials: asked.append(credentials))
    for name, limit, at_the_limit in [
        ("username", 255, INVALID_GRANT),
        ("password", 1024, INVALID_GRANT),
        ("client_id", 255, INVALID_CLIENT),
        ("client_secret", 1024, INVALID_CLIENT),
        ("scope", 4096, INVALID_GRANT),
        ("refresh_token", 4096, INVALID_GRANT),
        ("token", 8000, 200),
    ]:
        asked.clear()
        path = "/oauth/revoke" if name == "token" else "/oauth/token"
        over = send(api, form(request_with(name, "x" * (limit + 1))), path=path)
        assert_refused(over, f"'{name}' is longer than {limit} characters")
        assert asked == []
        reply = send(api, form(request_with(name, "x" * limit)), path=path)
        assert reply.outcome == at_the_limit, name


def test_the_longest_username_and_password_work_in_the_widest_characters(site, api):
    username, password = "\U0001f600" * 255, "\U0001f511" * 1024
    site.add_user(username)
    with site.app.app_context():
        site.change_user(username, password_hash=hash_password(password))
    assert api.call(api.refresh(api.login(username, password).ok).ok).ok["subject"] == username


def test_there_may_be_a_hundred_parameters(api):
    full = {**LOGIN, **{f"extra{number}": "x" for number in range(100 - len(LOGIN))}}
    for encode, content_type in [(form, FORM), (json.dumps, JSON), (multipart, MULTIPART)]:
        assert send(api, encode(full), content_type).outcome == 200
        assert_refused(send(api, encode({**full, "more": "x"}), content_type), "more than 100")


def test_an_access_token_may_nearly_fill_a_header_line(issuer):
    room = (8000 - len(issuer.token(padding=""))) * 3 // 4
    fits, over = issuer.token(padding="x" * (room - 1)), issuer.token(padding="x" * (room + 2))
    assert 7996 <= len(fits) <= 8000 < len(over) <= 8004
    assert issuer.api.call(fits).outcome == 200
    assert_refused(issuer.api.call(over), "at most 8000 characters", INVALID_TOKEN)
