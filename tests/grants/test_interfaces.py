"""Our subclasses implement all that Authlib may call, also where it does not call it today."""

import inspect
from urllib.parse import urlencode

import pytest
from authlib.oauth2 import rfc6749
from joserfc.jwk import ECKey

from flask_refreshauth.context import EXTENSION_KEY

from ..adoption.old_tokens import load_old_token, old_token
from ..support.code_flow import AUTHORIZE, add_web_client, get_code, redeem
from ..support.package import foreign_subclasses

# Authlib's own endpoints for tokens leave these out. They are for endpoints that show a page.
FOR_PAGES = {"validate_request", "create_response"}
SUBCLASSES = [
    each
    for each, libraries in foreign_subclasses().items()
    if "authlib" in libraries and each.__name__ not in ("Grant", "TokenLookup")  # base classes
]


def is_left_to_subclasses(member):
    function = inspect.unwrap(getattr(member, "fget", member))
    if not inspect.isfunction(function) or (inspect.getdoc(function) or "").startswith(
        "Deprecated"
    ):
        return False
    return "NotImplementedError" in function.__code__.co_names


@pytest.mark.parametrize("subclass", SUBCLASSES, ids=lambda each: each.__name__)
def test_no_method_is_left_unimplemented(subclass):
    missing = {name for name, _ in inspect.getmembers(subclass, is_left_to_subclasses)}
    assert missing <= FOR_PAGES


@pytest.fixture
def find_client(site):
    def find(client_id):
        with site.app.app_context():
            return site.app.extensions[EXTENSION_KEY].query_client(client_id)

    return find


def test_each_kind_of_client_has_its_own_ways_to_authenticate(site, find_client):
    site.add_client("confidential")
    site.add_client("signing", jwks={"keys": [ECKey.generate_key().as_dict(private=False)]})
    methods = ("none", "client_secret_basic", "client_secret_post", "private_key_jwt", "unknown")

    def methods_of(client_id):
        client = find_client(client_id)
        return [each for each in methods if client.check_endpoint_auth_method(each, "token")]

    assert methods_of("app") == ["none"]
    assert methods_of("confidential") == ["client_secret_basic", "client_secret_post"]
    assert methods_of("signing") == ["private_key_jwt"]
    assert find_client("app").get_jwks() is None


def test_a_client_knows_its_secrets(site, find_client):
    _, generated = site.add_client("generated")
    site.add_client("chosen", secret="my client secret")
    for client_id, right in (
        ("generated", generated),
        ("chosen", "my client secret"),
        ("app", None),
    ):
        for secret in (generated, "my client secret", ""):
            assert find_client(client_id).check_client_secret(secret) == (secret == right)


@pytest.mark.parametrize("kind", ["ours", "legacy", "code"])
def test_a_grant_can_name_the_user_of_its_credential(site, api, monkeypatch, kind):
    add_web_client(site)
    site.auth.legacy_token_loader(load_old_token)
    base = rfc6749.AuthorizationCodeGrant if kind == "code" else rfc6749.RefreshTokenGrant
    validate, subjects = base.validate_token_request, []

    def validate_and_ask(grant):
        validate(grant)
        credential = grant.request.authorization_code or grant.request.refresh_token
        subjects.append(grant.authenticate_user(credential).subject)

    monkeypatch.setattr(base, "validate_token_request", validate_and_ask)
    if kind == "code":
        assert redeem(api, get_code(api)).ok
    else:
        assert api.refresh(old_token() if kind == "legacy" else api.login().ok).ok
    assert subjects == ["alice"]


@pytest.mark.parametrize("hint", ["access_token", "refresh_token", "unknown"])
def test_a_token_type_hint_changes_nothing(site, api, hint):
    service = site.add_client("service", introspect=True)
    tokens, asked = api.login(client=service).ok, []
    site.auth.legacy_token_loader(asked.append)
    for token in (tokens["access_token"], tokens["refresh_token"]):
        plain = api.post("introspect", service, token=token).ok
        assert plain["active"]
        assert api.post("introspect", service, token=token, token_type_hint=hint).ok == plain
    assert api.post("revoke", token="unknown", token_type_hint=hint).ok == {}
    assert asked == ["unknown"]


@pytest.mark.parametrize(
    ("response_type", "error"),
    [("", "invalid_request"), *((each, "unsupported_response_type") for each in ("token", '"'))],
)
def test_a_wrong_response_type_is_sent_to_the_client(site, api, response_type, error):
    add_web_client(site)
    sent = urlencode({"response_type": response_type, "state": "a b"})
    location = api.request("GET", AUTHORIZE.replace("response_type=code", sent)).headers["Location"]
    assert location.startswith(f"https://app.example/back?error={error}")
    assert "&state=a+b&" in location
