"""The Authorization header, and access tokens that are forged or altered."""

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given
from hypothesis import strategies as st

from ..support.api import INVALID_GRANT, INVALID_TOKEN
from ..support.generating import HEADER_TEXT, JSON_VALUE, damaged, quick
from .forging import ABSENT, segment, sign
from .sending import assert_refused, whoami

NO_TOKEN = (401, "missing_token")
ODD_JSON = [b"", b"{", b"\xff", b"[" * 300, b"null", b"1", b'"alg"', b"[]", b'["alg"]', b"{}"]


def assert_invalid(issuer, token, cause):
    reply = issuer.api.call(token)
    assert_refused(reply, cause, INVALID_TOKEN)
    assert reply.headers["WWW-Authenticate"].startswith('Bearer error="invalid_token"')


def test_case_and_white_space_in_the_header_do_not_matter(api):
    token = api.login().ok["access_token"]
    for layout in ("bearer {}", "BEARER {}", "bEaReR   {}", " Bearer {} ", "Bearer {}\r\n"):
        assert whoami(api, layout.format(token)).ok["subject"] == "alice"
    for layout in ("", "{}", "Basic {}", "Token {}", "Bearer{}"):
        assert whoami(api, layout.format(token)).outcome == NO_TOKEN
    for layout in (
        "Bearer",
        "Bearer null",
        "Bearer {0},Bearer {0}",
        "Bearer {}\0",
        "Bearer \xe9{}",
    ):
        assert whoami(api, layout.format(token)).outcome == INVALID_TOKEN


def test_a_newline_may_follow_a_token_in_a_body(api):
    tokens = api.refresh(api.login().ok["refresh_token"] + "\r\n").ok
    assert api.post("revoke", token=tokens["access_token"] + "\n").outcome == 200
    assert api.call(tokens).outcome == INVALID_TOKEN


def test_access_and_refresh_tokens_are_not_interchangeable(api):
    tokens = api.login().ok
    assert_refused(api.call(tokens["refresh_token"]), "not an access token", INVALID_TOKEN)
    assert api.refresh(tokens["access_token"]).outcome == INVALID_GRANT
    assert api.refresh(tokens).outcome == 200


def test_only_our_key_and_its_algorithm_are_accepted(issuer):
    header, claims = issuer.header, issuer.claims
    public_pem = issuer.key.public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    head, _, signature = issuer.token().split(".")
    assert issuer.api.call(issuer.token()).outcome == 200
    for token in [
        *[sign({**header, "alg": alg}, claims, None, "none") for alg in ("none", "None", "ES256")],
        *[issuer.token({"alg": alg}) for alg in ("none", "RS256", "ES384", "es256")],
        sign({**header, "alg": "HS256"}, claims, public_pem, "HS256"),
        sign(header, claims, ec.generate_private_key(ec.SECP256R1())),
        f"{head}.{segment({**claims, 'sub': 'bob'})}.{signature}",
        f"{head}.{segment(claims)}.{segment(bytes(64))}",
    ]:
        assert_invalid(issuer, token, "signature is wrong")


def test_a_wrong_header_is_refused_despite_a_valid_signature(issuer):
    for header, cause in [
        *[({"kid": kid}, "unknown key") for kid in ("other", "", "\0", "\ud800", "' OR ''='")],
        *[({"kid": kid}, "not an access token") for kid in (ABSENT, None, 1, [], {})],
        *[({"typ": typ}, "typ is not at+jwt") for typ in (ABSENT, "JWT", "dpop+jwt")],
        ({"typ": ["at+jwt"]}, "not an access token"),
        *[({"alg": alg}, "not an access token") for alg in (ABSENT, None, [])],
        *[({"crit": crit}, "not an access token") for crit in (["unknown"], 1, [[]])],
    ]:
        assert_invalid(issuer, issuer.token(header), cause)
    for typ in ("AT+JWT", "application/at+jwt"):
        assert issuer.api.call(issuer.token({"typ": typ})).outcome == 200


def test_wrong_claims_are_refused_despite_a_valid_signature(issuer):
    ours = issuer.claims["iss"]
    required = ("iss", "aud", "sub", "exp", "iat", "jti", "client_id", "scope", "rev")
    odd_times = ("9999999999", None, True, [], float("inf"), float("nan"))
    for claims, cause in [
        *[({"iss": iss}, "another issuer") for iss in (f"{ours}/", ours.upper(), [ours], None)],
        *[({"aud": aud}, "another audience") for aud in (f"{ours}.x", [], [[ours]], {ours: 1})],
        *[({name: ABSENT}, "malformed") for name in required],
        *[({name: 1}, "malformed") for name in ("sub", "sid", "jti", "client_id", "scope", "cnf")],
        *[({name: odd}, "malformed") for name in ("exp", "iat", "nbf") for odd in odd_times],
        ({"exp": -(10**400)}, "expired"),
        ({"iat": 10**400}, "not valid yet"),
    ]:
        assert_invalid(issuer, issuer.token(**claims), cause)
    assert issuer.api.call(issuer.token(aud=["another", ours])).outcome == 200


def test_malformed_json_is_refused_despite_a_valid_signature(issuer):
    for odd in ODD_JSON:
        assert_invalid(issuer, sign(odd, issuer.claims, issuer.key), "not an access token")
    for odd in [*ODD_JSON, b"[" * 5000]:
        assert_invalid(issuer, sign(issuer.header, odd, issuer.key), "malformed")
    for token in (".", "..", "a.b.c", issuer.token() + ".", issuer.token().rpartition(".")[0]):
        assert_invalid(issuer, token, "not an access token")


def test_a_forged_token_is_inactive_and_revokes_nothing(issuer):
    api, service = issuer.api, issuer.site.add_client("service", introspect=True)
    forged = sign({**issuer.header, "alg": "none"}, issuer.claims, None, "none")
    assert api.post("introspect", service, token=forged).ok == {"active": False}
    assert api.post("revoke", token=forged).outcome == 200
    assert api.call(issuer.tokens).outcome == 200


def test_five_seconds_of_clock_skew_are_allowed(issuer, auth_clock):
    now = auth_clock.now()
    for claims in ({"iat": now + 5}, {"nbf": now + 5}, {"exp": now - 4.9}):
        assert issuer.api.call(issuer.token(**claims)).outcome == 200
    assert_invalid(issuer, issuer.token(iat=now + 5.1), "Check the clocks")
    assert_invalid(issuer, issuer.token(exp=now - 5), "expired")
    early = issuer.token(nbf=now + 6)
    assert_invalid(issuer, early, "Check the clocks")
    auth_clock.advance(2)
    assert issuer.api.call(early).outcome == 200  # The refusal was not cached.


@quick(30)
@given(scheme=st.sampled_from(["Bearer ", "dpop ", "Basic ", "x"]), text=HEADER_TEXT)
def test_an_arbitrary_header_is_never_accepted(api, scheme, text):
    expected = INVALID_TOKEN if scheme in ("Bearer ", "dpop ") else NO_TOKEN
    assert whoami(api, scheme + text).outcome == expected


@quick(30)
@given(data=st.data())
def test_any_damage_to_the_signed_part_is_refused(issuer, data):
    signed, _, signature = issuer.tokens["access_token"].rpartition(".")
    header = f"Bearer {data.draw(damaged(f'{signed}.'))}{signature}"
    assert whoami(issuer.api, header).outcome == INVALID_TOKEN


@quick()
@given(name=st.sampled_from(["alg", "typ", "kid", "crit", "b64", "jwk", "x5c"]), value=JSON_VALUE)
def test_another_key_is_refused_whatever_the_header_says(issuer, name, value):
    stranger = ec.derive_private_key(7, ec.SECP256R1())
    token = sign({**issuer.header, name: value}, issuer.claims, stranger)
    assert issuer.api.call(token).outcome == INVALID_TOKEN


@quick(30)
@given(data=st.data(), value=JSON_VALUE)
def test_any_claim_value_is_accepted_or_refused_cleanly(issuer, data, value):
    name = data.draw(st.sampled_from(sorted({*issuer.claims, "nbf", "cnf"})))
    allowed = [INVALID_TOKEN] if name in ("iss", "aud", "cnf") else [200, INVALID_TOKEN]
    assert issuer.api.call(issuer.token(**{name: value})).outcome in allowed
