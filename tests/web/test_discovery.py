"""Introspection (RFC 7662) and metadata (RFC 8414)."""

from authlib.oauth2.rfc8414 import AuthorizationServerMetadata

from ..support.api import INVALID_CLIENT, Api

METADATA = "/.well-known/oauth-authorization-server"


def test_introspection_is_for_clients_allowed_to_use_it(site, api):
    token = api.login().ok["access_token"]
    for client in (("app", ""), site.add_client("plain")):
        assert api.post("introspect", client, token=token).outcome == (403, "unauthorized_client")
        assert api.request("GET", "/oauth/revocations", auth=client).status == 403
    assert api.post("introspect", ("plain", "wrong"), token=token).outcome == INVALID_CLIENT
    assert api.request("GET", "/oauth/revocations").outcome == INVALID_CLIENT


def test_introspection_sees_another_workers_revocation_at_once(site, api, make_site, auth_clock):
    service, token = site.add_client("service", introspect=True), api.login().ok["access_token"]
    answer = api.post("introspect", service, token=token).ok
    assert (answer["active"], answer["sub"], answer["client_id"]) == (True, "alice", "app")
    make_site().call("revoke_user", "alice")
    for text in (token, "junk"):
        assert api.post("introspect", service, token=text).ok == {"active": False}


def test_a_refresh_token_is_active_only_while_current_and_only_for_its_client(site, api):
    service = site.add_client("service", introspect=True)
    old = api.login(client=service).ok
    current = api.refresh(old, client=service).ok

    def is_active(tokens):
        return api.post("introspect", service, token=tokens["refresh_token"]).ok["active"]

    assert [is_active(each) for each in (current, old, api.login().ok)] == [True, False, False]
    assert api.refresh(current, client=service).outcome == 200


def test_metadata_lists_only_what_is_on(make_site):
    site = make_site(REFRESHAUTH_ISSUER="https://auth.example/api").seed()
    api = Api(site.app)
    plain = api.request("GET", METADATA).ok
    assert plain["grant_types_supported"] == ["password", "refresh_token"]
    assert plain["token_endpoint"] == "https://auth.example/api/oauth/token"
    options = {"grant_types": ["authorization_code"], "redirect_uris": ["https://app.example/cb"]}
    site.add_client("modern", introspect=True, dpop="optional", **options)
    full = api.request("GET", METADATA + "/api").ok
    AuthorizationServerMetadata(full).validate()
    assert set(full) - set(plain) == {
        "authorization_endpoint",
        "authorization_response_iss_parameter_supported",
        "code_challenge_methods_supported",
        "dpop_signing_alg_values_supported",
        "introspection_endpoint",
        "introspection_endpoint_auth_methods_supported",
        "response_modes_supported",
    }


def test_the_host_header_never_names_the_issuer(api):
    evil = {"base_url": "https://evil.example"}
    claims = api.call(api.login(options=evil).ok).ok["claims"]
    assert (claims["iss"], claims["aud"]) == ("http://localhost", "http://localhost")
    assert "evil" not in api.request("GET", METADATA, **evil).text


def test_server_name_can_name_the_issuer(make_site):
    site = make_site(SERVER_NAME="api.example", PREFERRED_URL_SCHEME="https").seed()
    assert Api(site.app).request("GET", METADATA).ok["issuer"] == "https://api.example"


def test_a_token_is_not_active_after_its_exp_even_within_the_leeway(site, api, auth_clock):
    service, tokens = site.add_client("service", introspect=True), api.login().ok
    asked = {"client": service, "token": tokens["access_token"]}
    auth_clock.advance(api.post("introspect", **asked).ok["exp"] - auth_clock.now() - 0.5)
    assert api.post("introspect", **asked).ok["active"] is True
    auth_clock.advance(0.501)  # The clock rounds each step to microseconds.
    assert api.post("introspect", **asked).ok == {"active": False}
    assert api.call(tokens).outcome == 200


def test_introspect_audience_limits_the_tokens_that_a_service_sees(site, api):
    site.add_client("billing-app", public=True, audience="billing")
    site.add_client("portal", public=True, audience=["reports", "billing"])
    site.add_client("lookalike", public=True, audience="billing-test")
    names = ("app", "billing-app", "portal", "lookalike")
    tokens = {name: api.login(client=name).ok["access_token"] for name in names}
    service = site.add_client("service", introspect=True)

    def visible():
        answers = {name: api.post("introspect", service, token=tokens[name]).ok for name in names}
        return [name for name, answer in answers.items() if answer != {"active": False}]

    assert visible() == list(names)
    site.call("update_client", "service", introspect_audience="billing")
    assert visible() == ["billing-app", "portal"]
    options = ["--introspect-audience", "reports", "--introspect-audience", "http://localhost"]
    site.cli("clients", "update", "service", *options)
    assert visible() == ["app", "portal"]


def test_a_refresh_token_is_not_active_after_its_exp(site, api, auth_clock):
    service = site.add_client("service", introspect=True)
    auth_clock.advance(1.5 - auth_clock.now() % 1)  # The session ends half-way through a second.
    asked = {"client": service, "token": api.login(client=service).ok["refresh_token"]}
    auth_clock.advance(api.post("introspect", **asked).ok["exp"] - auth_clock.now() - 0.25)
    assert api.post("introspect", **asked).ok["active"] is True
    auth_clock.advance(0.501)  # The clock rounds each step to microseconds.
    assert api.post("introspect", **asked).ok == {"active": False}
