"""Client credentials in HTTP Basic."""

from functools import partial
from itertools import count
from urllib.parse import quote, quote_plus

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ..support.api import INVALID_CLIENT
from ..support.generating import HEADER_TEXT, PLAIN_TEXT, quick
from .sending import LOGIN, as_client, assert_refused, basic, form, raw_headers, send

ENCODINGS = (str, quote_plus, partial(quote, safe=""))
_numbers = count()


def add_service(site, secret):
    client_id = f"urn/service@{next(_numbers)}"
    site.add_client(client_id, secret=secret, grant_types="client_credentials")
    return client_id


@pytest.fixture
def service(site):
    return add_service(site, "s\xe9same")


def test_a_secret_works_raw_and_percent_encoded(site, api):
    for secret in ("a+b/c==", "50%off", "%41+%zz", "a b:c", "\N{SNOWMAN}&\xe9"):
        client_id = add_service(site, secret)
        for encode in ENCODINGS:
            tokens = as_client(api, basic(f"{encode(client_id)}:{encode(secret)}")).ok
            assert api.call(tokens).ok["client_id"] == client_id
        assert as_client(api, basic(f"{client_id}:{secret[:-1]}")).outcome == INVALID_CLIENT


def test_case_padding_and_white_space_in_the_header_do_not_matter(api, service):
    encoded = basic(f"{service}:s\xe9same").split()[1]
    for header in [
        f"basic {encoded}",
        f"BASIC {encoded}",
        f" Basic   {encoded} ",
        f"Basic {encoded}\r\n",
        *[basic(f"{service}:s\xe9same{' ' * spaces}").rstrip("=") for spaces in range(3)],
        basic(f"{service}:s\xe9same\n"),  # echo without -n
        basic(f"{service}:s%C3%A9same%0A"),
        basic(f"{service}:s\xe9same".encode("latin-1")),  # the requests library
    ]:
        assert as_client(api, header).outcome == 200, header


def test_a_public_client_may_send_an_empty_secret(api):
    assert send(api, form(LOGIN), **raw_headers(authorization=basic("app:"))).outcome == 200


def test_an_expired_bearer_header_does_not_prevent_a_refresh(api):
    stale = raw_headers(authorization="Bearer expired")
    assert api.refresh(api.login().ok, options=stale).outcome == 200


def test_unreadable_credentials_are_refused_with_the_cause(api, service):
    right = basic(f"{service}:s\xe9same")
    for header, cause in [
        ("Basic", "client_id:client_secret"),
        (basic(service), "client_id:client_secret"),
        (f"Basic {service}:secret", "not valid base64"),
        ("Basic \xff\xfe", "not valid base64"),
        ("Basic A", "not valid base64"),
        (f"{right},{right}", "not valid base64"),
        (basic(b"\xff\xfe:\x80\x81"), "unknown or disabled"),
        (basic(f"{service}:".encode() + b"\xed\xa0\x80"), "secret is wrong"),
        (basic(f"{service}:%ff%00"), "secret is wrong"),
        (basic(f"{service}:"), "secret is wrong"),
        (basic(f"{service}:{'x' * 1025}"), "secret is wrong"),
        (basic(f"{service}\0:s\xe9same"), "unknown or disabled"),
        (basic(f"{service}%00:s\xe9same"), "unknown or disabled"),
        (basic(f"{'x' * 256}:s\xe9same"), "unknown or disabled"),
        (basic(":"), "unknown or disabled"),
        ("Basic " + "A" * 8004, "longer than 8000"),
    ]:
        reply = as_client(api, header)
        assert_refused(reply, cause, INVALID_CLIENT)
        assert reply.headers["WWW-Authenticate"].startswith("Basic realm=")


def test_a_client_that_sent_no_basic_header_gets_no_basic_challenge(api, service):
    """A browser would answer the challenge with a login dialog."""
    for route in ("token", "revoke", "introspect", "proofs"):
        for header in (None, "Digest x", "Bearer x"):
            options = raw_headers(authorization=header) if header else {}
            for client, cause in [
                ({}, "Name the client"),
                ({"client_id": "nobody"}, "unknown or disabled"),
                ({"client_id": service, "client_secret": "wrong"}, "secret is wrong"),
            ]:
                body = form({"grant_type": "client_credentials", **client})
                reply = send(api, body, path=f"/oauth/{route}", **options)
                assert_refused(reply, cause, INVALID_CLIENT)
                assert "WWW-Authenticate" not in reply.headers


@quick(10)
@given(secret=PLAIN_TEXT.map(str.strip).filter(bool), encode=st.sampled_from(ENCODINGS))
def test_any_secret_works_however_it_is_encoded(site, api, secret, encode):
    client_id = add_service(site, secret)
    assert as_client(api, basic(f"{client_id}:{encode(secret)}")).outcome == 200
    assert as_client(api, basic(f"{client_id}:{encode(secret)}x")).outcome == INVALID_CLIENT


@quick()
@given(data=st.data())
def test_any_other_header_is_an_invalid_client(api, service, data):
    header = data.draw(
        HEADER_TEXT
        | HEADER_TEXT.map("Basic {}".format)
        | st.binary().map(basic)
        | st.binary().map(lambda secret: basic(f"{service}:".encode() + secret))
    )
    assert as_client(api, header).outcome == INVALID_CLIENT
