"""The authorization code flow, for a first-party client named "web"."""

from urllib.parse import parse_qs, urlencode, urlsplit

from .proofs import sha256_base64

VERIFIER = "v" * 43
AUTHORIZE = "/oauth/authorize?" + urlencode(
    {
        "client_id": "web",
        "response_type": "code",
        "code_challenge": sha256_base64(VERIFIER),
        "code_challenge_method": "S256",
    }
)


def add_web_client(site):
    site.add_client(
        "web",
        public=True,
        first_party=True,
        grant_types=["authorization_code", "refresh_token"],
        redirect_uris=["https://app.example/back"],
    )
    site.auth.browser_user_loader(lambda: "alice")


def get_code(api):
    location = api.request("GET", AUTHORIZE).headers["Location"]
    return parse_qs(urlsplit(location).query)["code"][0]


def redeem(api, code):
    return api.post(
        "token", "web", grant_type="authorization_code", code=code, code_verifier=VERIFIER
    )
