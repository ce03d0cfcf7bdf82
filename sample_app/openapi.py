"""The OpenAPI description of the sample's routes and of the token endpoints."""

import re
from typing import Any

from flask import Blueprint, current_app, request, url_for

from .models import ROLES

blueprint = Blueprint("openapi", __name__)

Json = dict[str, Any]

_JSON, _FORM = "application/json", "application/x-www-form-urlencoded"
_TEXT, _INTEGER, _FLAG = {"type": "string"}, {"type": "integer"}, {"type": "boolean"}
_SCOPES = {
    "account": "Change your password",
    "admin": "Manage users, if you are an admin",
    "notes:read": "Read your notes",
    "notes:write": "Change your notes",
    "sessions": "See and end your devices",
}
# A public client sends only its client_id, in the body.
_ANY_CLIENT: list[Json] = [{"client": []}, {}]
_SERVICE: list[Json] = [{"client": []}]


@blueprint.get("/openapi.json")
def description() -> Json:
    prefix = current_app.config.get("REFRESHAUTH_URL_PREFIX", "/oauth").rstrip("/")
    paths = {**_app_paths(), **{prefix + path: item for path, item in _oauth_paths().items()}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Notes", "version": "1"},
        "servers": [{"url": request.script_root or "/"}],
        "paths": {path: {**item, **_path_parameters(path)} for path, item in paths.items()},
        "components": {"schemas": _schemas(), "securitySchemes": _security_schemes()},
    }


def _app_paths() -> Json:
    note, user = _named("Note"), _named("User")
    note_text = _object({"text": _text(1, 10_000)})
    passwords = _object({"current_password": _text(1, 1024), "new_password": _text(8, 1024)})
    me = {"allOf": [user, _object({"client_id": _TEXT, "scopes": _list(_TEXT)})]}
    role, disabled = _object({"role": {"enum": ROLES}}), _object({"disabled": _FLAG})
    read, write, admin = _token("notes:read"), _token("notes:write"), _token("admin")
    return {
        "/notes": {
            "get": _operation("List your notes", read, _object({"notes": _list(note)})),
            "post": _operation("Add a note", write, note, status=201, json=note_text),
        },
        "/notes/{note_id}": {
            "get": _operation("Read a note", read, note),
            "put": _operation("Change a note", write, note, json=note_text),
            "delete": _operation("Delete a note", write, status=204),
        },
        "/me": {"get": _operation("Show whom the token speaks for", _token(), me)},
        "/me/password": {
            "put": _operation("Change your password", _token("account"), status=204, json=passwords)
        },
        "/logout": {"post": _operation("End this session", _token(), status=204)},
        "/admin/users/{username}/role": {
            "put": _operation("Change a user's role", admin, user, json=role)
        },
        "/admin/users/{username}/disabled": {
            "put": _operation("Disable or enable a user", admin, user, json=disabled)
        },
        "/.well-known/oauth-authorization-server": {
            "get": _operation("Describe the server (RFC 8414)", [], _object({"issuer": _TEXT}))
        },
    }


def _oauth_paths() -> Json:
    grant = _object(
        {"grant_type": {"enum": ["authorization_code", "password", "refresh_token"]}},
        _texts("client_id username password refresh_token code code_verifier redirect_uri scope"),
    )
    sessions = _object({"sessions": _list(_named("Session"))})
    keys = _object({"keys": _list({"type": "object"})})
    proof = _object({"proof_id": _TEXT, "expires_at": _INTEGER})
    own_devices = _token("sessions")
    return {
        "/token": {
            "post": _operation("Log in or refresh", _ANY_CLIENT, _named("Tokens"), form=grant),
            "parameters": [_parameter("DPoP", "header", required=False)],
        },
        "/revoke": {
            "post": _operation(
                "End the session of a token, or of the refresh cookie (RFC 7009)",
                _ANY_CLIENT,
                {"type": "object"},
                form=_object({}, _texts("client_id token")),
            )
        },
        "/authorize": {"get": _authorize_operation()},
        "/sessions": {
            "get": _operation("List your devices", own_devices, sessions),
            "delete": _operation("End all your other devices", own_devices, status=204),
        },
        "/sessions/{session_id}": {"delete": _operation("End a device", own_devices, status=204)},
        "/jwks": {"get": _operation("List the public signing keys", [], keys)},
        "/introspect": {
            "post": _operation(
                "Check a token (RFC 7662)",
                _SERVICE,
                _object({"active": _FLAG}),
                form=_object(_texts("token")),
            )
        },
        "/revocations": {
            "get": _operation("List recent revocations", _SERVICE, _object({"cursor": _INTEGER})),
            "parameters": [_parameter("cursor", "query", _INTEGER, required=False)],
        },
        "/proofs": {
            "post": _operation(
                "Spend a DPoP proof", _SERVICE, _object({"fresh": _FLAG}), form=proof
            )
        },
    }


def _authorize_operation() -> Json:
    required = {
        "response_type": {"const": "code"},
        "code_challenge_method": {"const": "S256"},
        **_texts("client_id code_challenge"),
    }
    optional = _texts("redirect_uri scope state dpop_jkt")
    return {
        "summary": "Start the authorization code flow, in a browser",
        "security": [],
        "parameters": [
            _parameter(name, "query", schema, required=name in required)
            for name, schema in {**required, **optional}.items()
        ],
        "responses": {
            "200": {"description": "The consent page"},
            "302": {"description": "To the login page, or back to the client"},
            "default": {"description": "An error page"},
        },
    }


def _schemas() -> Json:
    time, maybe_text = {**_TEXT, "format": "date-time"}, {"type": ["string", "null"]}
    return {
        "Error": _object(_texts("error error_description")),
        "Note": _object({"id": _INTEGER, "text": _TEXT}),
        "User": _object(
            {"id": _INTEGER, "username": _TEXT, "role": {"enum": ROLES}, "disabled": _FLAG}
        ),
        "Tokens": _object(
            {
                **_texts("access_token scope"),
                "token_type": {"enum": ["Bearer", "DPoP"]},
                "expires_in": _INTEGER,
            },
            {"refresh_token": {**_TEXT, "description": "Absent if it travels in a cookie"}},
        ),
        "Session": _object(
            {
                **_texts("id client_id"),
                "created_at": time,
                "last_used_at": time,
                "address": maybe_text,
                "user_agent": maybe_text,
                "current": _FLAG,
            }
        ),
    }


def _security_schemes() -> Json:
    token_url = url_for("refreshauth.token")
    flow = {"tokenUrl": token_url, "refreshUrl": token_url, "scopes": _SCOPES}
    code_flow = {**flow, "authorizationUrl": url_for("refreshauth.authorize")}
    return {
        "token": {"type": "oauth2", "flows": {"password": flow, "authorizationCode": code_flow}},
        "client": {"type": "http", "scheme": "basic"},
    }


def _operation(
    summary: str,
    security: list[Json],
    answer: Json | None = None,
    *,
    status: int = 200,
    json: Json | None = None,
    form: Json | None = None,
) -> Json:
    operation: Json = {"summary": summary, "security": security}
    operation["responses"] = {
        str(status): {"description": "Done", **(_content(_JSON, answer) if answer else {})},
        "default": {"description": "Refused", **_content(_JSON, _named("Error"))},
    }
    if body := json or form:
        operation["requestBody"] = {"required": True, **_content(_JSON if json else _FORM, body)}
    return operation


def _path_parameters(path: str) -> Json:
    parameters = [
        _parameter(name, "path", _INTEGER if name == "note_id" else _TEXT)
        for name in re.findall(r"{(\w+)}", path)
    ]
    return {"parameters": parameters} if parameters else {}


def _parameter(name: str, place: str, schema: Json = _TEXT, *, required: bool = True) -> Json:
    return {"name": name, "in": place, "required": required, "schema": schema}


def _token(*scopes: str) -> list[Json]:
    return [{"token": scopes}]


def _content(media_type: str, schema: Json) -> Json:
    return {"content": {media_type: {"schema": schema}}}


def _named(schema: str) -> Json:
    return {"$ref": f"#/components/schemas/{schema}"}


def _object(required: Json, optional: Json | None = None) -> Json:
    properties = {**required, **(optional or {})}
    return {"type": "object", "required": list(required), "properties": properties}


def _list(items: Json) -> Json:
    return {"type": "array", "items": items}


def _text(shortest: int, longest: int) -> Json:
    return {**_TEXT, "minLength": shortest, "maxLength": longest}


def _texts(names: str) -> Json:
    return dict.fromkeys(names.split(), _TEXT)
