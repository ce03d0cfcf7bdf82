"""A malformed value gets a refusal or is ignored, and never causes a server error."""

from ..mcp.agent import METADATA, Agent, register

TEXTS = ("\0", "é" * 3000, "https://[", "https://a.test:x/", "a.b.c", "-1", "9" * 5000, " ")
VALUES = (*TEXTS, "\ud800", 1e308, True, [], [[]], ["\ud800"], {"keys": [{"kty": []}]}, [None])
AUTHORIZATION = (
    "client_id redirect_uri scope state resource nonce prompt max_age login_hint id_token_hint "
    "login_asked response_mode acr_values dpop_jkt"
)


def test_in_a_query(api):
    agent = Agent(api)
    for text in TEXTS:
        for name in AUTHORIZATION.split():
            assert agent.ask(**{name: text}).status_code < 500, (name, text)
        for name in ("id_token_hint", "client_id", "post_logout_redirect_uri", "state"):
            reply = api.request("GET", "/oauth/logout", query_string={name: text})
            assert reply.status < 500, (name, text)


def test_in_a_body(api):
    tokens = api.login().ok
    for number, value in enumerate(VALUES):
        for name in (*METADATA, "response_types", "scope", "jwks"):
            assert register(api, f"192.0.2.{number}", **{name: value}).status < 500, (name, value)
        for name in ("name", "scopes", "lifetime"):
            reply = api.call(tokens, "/oauth/api-keys", "POST", json={"name": "job", name: value})
            assert reply.status < 500, (name, value)
