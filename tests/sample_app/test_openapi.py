"""The sample's OpenAPI description is valid, and true to the app."""

import re

import pytest
from openapi_schema_validator import validate as validate_instance
from openapi_spec_validator import validate

# Pages and scripts, the consent form's target, and the methods that only say "use POST".
NOT_API = re.compile(
    r"GET (static|pages\.\w+|openapi\.\w+|refreshauth\.client_script)"
    r"|\w+ (login_page\.login|refreshauth\.\w+_needs_post)|POST refreshauth\.authorize"
)


@pytest.fixture
def description(sample):
    return sample.api.request("GET", "/openapi.json").ok


def test_it_is_valid_and_lists_exactly_the_apps_routes(sample, description):
    validate(description)
    routes = {
        (method, re.sub(r"<(?:[^>]*:)?(\w+)>", r"{\1}", rule.rule))
        for rule in sample.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if not NOT_API.fullmatch(f"{method} {rule.endpoint}")
    }
    assert routes == {
        (method.upper(), path)
        for path, item in description["paths"].items()
        for method in item.keys() - {"parameters"}
    }


def test_answers_match_their_schemas(sample, description):
    api = sample.api
    login = api.login("admin", "admin-password", client="cli")
    replies = [
        ("/oauth/token", "post", "200", login),
        ("/oauth/token", "post", "default", api.refresh("wrong", client="cli")),
        ("/notes", "post", "201", api.call(login.ok, "/notes", "POST", json={"text": "x"})),
        ("/notes/{note_id}", "get", "default", api.call(login.ok, "/notes/999")),
    ]
    for path in ("/notes", "/me", "/oauth/sessions", "/oauth/jwks"):
        replies.append((path, "get", "200", api.call(login.ok, path)))
    for path, method, status, reply in replies:
        assert status == (str(reply.status) if reply.status < 400 else "default")
        content = description["paths"][path][method]["responses"][status]["content"]
        schema = {**content["application/json"]["schema"], "components": description["components"]}
        validate_instance(reply.json, schema)
