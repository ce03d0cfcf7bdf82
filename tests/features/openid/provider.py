"""A site with OpenID Connect, and the steps that a client and a browser take against it."""

import re
from functools import cache
from urllib.parse import parse_qsl, urlsplit

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from flask import session

from flask_refreshauth.common import clock
from flask_refreshauth.features import OpenID

from ...support.api import Api
from ...support.proofs import sha256_base64

ISSUER, CALLBACK, GOODBYE = (
    "http://localhost",
    "https://wiki.example/cb",
    "https://wiki.example/bye",
)
VERIFIER = "v" * 43
PKCE = {"code_challenge": sha256_base64(VERIFIER), "code_challenge_method": "S256"}
SCOPES = "openid profile email address phone offline_access read"
REQUEST = {
    "response_type": "code",
    "client_id": "wiki",
    "redirect_uri": CALLBACK,
    "scope": "openid",
    "state": "a b&c",
    "nonce": "n-1",
}
CLAIMS = {
    "profile": {"name": "Alice Liddell", "preferred_username": "alice", "updated_at": 1700000000},
    "email": {"email": "alice@example.com", "email_verified": False},
    "address": {"address": {"locality": "Oxford"}},
    "phone": {"phone_number": "+15555550100", "phone_number_verified": True},
}
ALL_CLAIMS = {name: value for claims in CLAIMS.values() for name, value in claims.items()}


def as_pem(key):
    encoding, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return key.private_bytes(encoding, form, serialization.NoEncryption()).decode()


@cache
def rsa_pem():
    """One key serves most tests, because generating it is slow."""
    return as_pem(rsa.generate_private_key(65537, 2048))


def answer(response):
    assert response.status_code in (302, 303), response.text
    return dict(parse_qsl(urlsplit(response.location).query))


def is_login_page(response):
    return response.status_code in (302, 303) and urlsplit(response.location).path == "/login"


def hidden_fields(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]+)"', page.text))


def given(parameters):
    return {name: value for name, value in parameters.items() if value is not None}


class Provider:
    """The client "wiki" is confidential and first-party, and sends a nonce instead of PKCE."""

    def __init__(self, make_site, openid=None, features=(), **config):
        self.openid = openid or OpenID()
        defaults = {"REFRESHAUTH_LOGIN_URL": "/login", "REFRESHAUTH_SIGNING_KEYS": [rsa_pem()]}
        self.site = site = make_site(features=[self.openid, *features], **{**defaults, **config})
        with site.app.app_context():
            site.db.create_all()
        site.add_user("alice")
        site.auth.browser_user_loader(lambda: session.get("login"))
        self.openid.userinfo_loader(lambda subject: {**ALL_CLAIMS, "shoe_size": 38})
        self.api, self.browser = Api(site.app), site.app.test_client()
        self.wiki = self.add_client("wiki", first_party=True)

    def add_client(self, client_id, **options):
        defaults = {
            "scopes": SCOPES,
            "grant_types": ["authorization_code", "refresh_token"],
            "redirect_uris": [CALLBACK],
            "post_logout_redirect_uris": [GOODBYE],
            "nonce_instead_of_pkce": not options.get("public"),
        }
        return self.site.add_client(client_id, **{**defaults, **options})

    def change_wiki(self, **options):
        self.site.call("update_client", "wiki", **options)

    def log_in(self, subject="alice", age=0):
        """Like many login pages, this starts with an empty session."""
        with self.browser.session_transaction() as stored:
            stored.clear()
            stored["login"] = subject, None if age is None else clock.now() - age
        return self

    def log_out(self):
        self.browser.delete_cookie("session")

    @property
    def is_logged_in(self):
        with self.browser.session_transaction() as stored:
            return "login" in stored

    def authorize(self, **changes):
        return self.browser.get("/oauth/authorize", query_string=given({**REQUEST, **changes}))

    def go_back(self, to_login):
        """Follow the login page's ``next`` parameter."""
        assert is_login_page(to_login), to_login.location
        return self.browser.get(answer(to_login)["next"])

    def submit(self, page, **fields):
        return self.browser.post(page.request.full_path, data={**hidden_fields(page), **fields})

    def redeem(self, response, client=None, **form):
        form = {"code": answer(response)["code"], "redirect_uri": CALLBACK, **form}
        return self.api.post("token", client or self.wiki, grant_type="authorization_code", **form)

    def tokens(self, **changes):
        return self.redeem(self.authorize(**changes)).ok

    def refresh(self, tokens, **form):
        return self.api.refresh(tokens, client=self.wiki, **form)

    def userinfo(self, tokens, **options):
        return self.api.call(tokens, "/oauth/userinfo", **options)

    def id_claims(self, tokens, audience="wiki"):
        """Verify the ID token with PyJWT. Its times are left to the test, which owns the clock."""
        keys = jwt.PyJWKSet.from_dict(self.api.request("GET", "/oauth/jwks").ok)
        key = keys[jwt.get_unverified_header(tokens["id_token"])["kid"]]
        return jwt.decode(
            tokens["id_token"],
            key.key,
            ["RS256"],
            {"verify_exp": False, "verify_iat": False},
            audience=audience,
            issuer=self.site.app.config.get("REFRESHAUTH_ISSUER", ISSUER),
        )
