"""A parameter that a route does not know is ignored, whatever it holds (RFC 6749 3.2)."""

import json
from urllib.parse import parse_qs, urlsplit

from hypothesis import given

from ..support.code_flow import AUTHORIZE, add_web_client
from ..support.generating import JSON_VALUE, quick
from .sending import FORM, JSON, LOGIN, MULTIPART, form, multipart, send

ODD_TEXT = ["line one\nline two", "a\0b", "\ud800", "x" * 5000, ""]
ODD_PAIRS = [
    *(("description", text) for text in ODD_TEXT),
    ("a\nb", "x"),
    ("\ud800", "x"),
    ("", "x"),
]
ODD_JSON = {"remember": True, "device": {"id": [1, None]}, "count": 10**400, "note": "\ud800\n"}
FILE = multipart({"photo": "\0"}, part_headers='; filename="a.png"')


def odd_bodies(fields):
    pairs = [*ODD_PAIRS, *fields.items()]
    return [
        (form(pairs) + b"&raw=\xff&escaped=%ff&flag", FORM),
        (json.dumps({**ODD_JSON, **fields}), JSON),
        (json.dumps(fields).encode()[:-1] + b', "raw": "\xff", "raw": 1}', JSON),
        (multipart([pair for pair in pairs if pair[0].isprintable()]), MULTIPART),
        (FILE.removesuffix(b"--cut-here--\r\n") + multipart(fields), MULTIPART),
    ]


def test_every_route_ignores_them_in_every_format(site, api):
    client_id, secret = site.add_client(
        "service", introspect=True, grant_types="client_credentials"
    )
    service = {"client_id": client_id, "client_secret": secret}
    for route, fields in [
        ("token", LOGIN),
        ("token", {**service, "grant_type": "client_credentials"}),
        ("revoke", {"client_id": "app", "token": "any"}),
        ("introspect", {**service, "token": "any"}),
        ("proofs", {**service, "proof_id": "0" * 64, "expires_at": "1"}),
    ]:
        for body, content_type in odd_bodies(fields):
            reply = send(api, body, content_type, f"/oauth/{route}?a=%ff&a=%00")
            assert reply.outcome == 200, (route, content_type, reply.text)


def test_a_parameter_of_another_grant_is_unknown_too(api):
    tokens = send(api, json.dumps({**LOGIN, "code": 7, "refresh_token": {}}), JSON).ok
    fields = {**LOGIN, **tokens, "grant_type": "refresh_token", "username": 7, "password": []}
    assert send(api, json.dumps(fields), JSON).outcome == 200


def test_the_authorization_request_ignores_them_also_through_the_login_page(make_site):
    site = make_site(REFRESHAUTH_LOGIN_URL="/login").seed()
    add_web_client(site)
    browser = site.app.test_client()
    site.auth.browser_user_loader(lambda: None)
    login = browser.get(f"{AUTHORIZE}&{form(ODD_PAIRS).decode()}").location
    [way_back] = parse_qs(urlsplit(login).query)["next"]
    assert way_back.isprintable()
    site.auth.browser_user_loader(lambda: "alice")
    assert "code" in parse_qs(urlsplit(browser.get(way_back).location).query)


@quick(10)
@given(value=JSON_VALUE)
def test_any_json_value_is_ignored(api, value):
    assert send(api, json.dumps({"extra": value, **LOGIN}), JSON).outcome == 200
