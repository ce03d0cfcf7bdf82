"""Discovery, ``check``, and the app's usual neighbours."""

from urllib.parse import urlsplit

from authlib.oidc.discovery import OpenIDProviderMetadata
from flask_wtf import CSRFProtect

from flask_refreshauth import require_token
from flask_refreshauth.features import OpenID

from ...support.api import Api
from .provider import REQUEST, Provider, answer

PATH = "/.well-known/openid-configuration"


def test_discovery_is_complete_before_there_is_a_client(make_site):
    issuer = "https://id.example/sub"
    site = make_site(features=[OpenID(scope_claims={"groups": "teams"})], REFRESHAUTH_ISSUER=issuer)
    with site.app.app_context():
        site.db.create_all()
    api = Api(site.app)
    reply = api.request("GET", PATH)
    document = reply.ok
    OpenIDProviderMetadata(document).validate()
    assert reply.headers["Access-Control-Allow-Origin"] == "*"
    for name, path in [("authorization", "authorize"), ("end_session", "logout")]:
        assert document[f"{name}_endpoint"] == f"{issuer}/oauth/{path}"
    assert {"openid", "offline_access", "groups"} <= set(document["scopes_supported"])
    assert {"sub", "email", "teams"} <= set(document["claims_supported"])
    assert document["request_uri_parameter_supported"] is False
    for path in (f"{PATH}/sub", "/.well-known/oauth-authorization-server"):
        assert api.request("GET", path).ok == document


def test_every_redirect_keeps_the_issuers_prefix(make_site):
    provider = Provider(make_site, REFRESHAUTH_ISSUER="https://id.example/sub").log_in()
    for path, form in [("/oauth/authorize", REQUEST), ("/oauth/logout", {"state": "s"})]:
        assert provider.browser.post(path, data=form).location.startswith(f"/sub{path}?")
    to_login = provider.authorize(prompt="login")
    assert urlsplit(to_login.location).path == "/sub/login"
    assert answer(to_login)["next"].startswith("/sub/oauth/authorize?")


def test_it_works_under_csrf_protection_and_an_app_wide_guard(provider):
    CSRFProtect(provider.site.app)
    require_token(scopes="read")(provider.site.app)
    assert provider.api.request("GET", PATH).outcome == 200
    as_get = provider.browser.post("/oauth/authorize", data=REQUEST).location
    tokens = provider.redeem(provider.browser.get(as_get)).ok
    assert provider.userinfo(tokens, method="POST").outcome == 200
    provider.submit(provider.browser.get("/oauth/logout"))
    assert not provider.is_logged_in


def test_check_names_the_missing_callbacks(make_site):
    openid = OpenID()
    site = make_site(features=[openid]).seed()
    site.add_client("wiki", scopes="openid email")
    for name in ("userinfo_loader", "logout_handler"):
        assert name in site.cli("check", exit_code=1)
        getattr(openid, name)(lambda subject: None)
        assert name not in site.cli("check", exit_code=1)
