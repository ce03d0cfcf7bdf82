"""Every refresh is run by Authlib's server, in a subclass of Authlib's refresh token grant."""

import inspect

import pytest
import sqlalchemy as sa
from authlib.oauth2 import AuthorizationServer, rfc6749

from ..adoption.old_tokens import load_old_token, old_token
from ..adoption.own_routes import OwnApi, add_own_routes, refusal
from ..support.api import INVALID_GRANT, Api

ORIGIN = "https://app.example"


@pytest.fixture(params=[Api, OwnApi], ids=["token route", "auth.refresh"])
def api(request, site):
    site.auth.legacy_token_loader(load_old_token)
    return request.param(add_own_routes(site).app)


@pytest.fixture(params=["body", "cookie", "legacy"])
def refresh(request, site, api):
    """A function that sends one valid refresh token, the same one each time."""
    if request.param != "cookie":
        token = old_token() if request.param == "legacy" else api.login().ok
        return lambda: api.refresh(token)
    site.call("update_client", "app", delivery="cookie", allowed_origins=[ORIGIN], reuse_grace=0)
    login = api.login(options={"headers": {"Origin": ORIGIN}})
    headers = {"Origin": ORIGIN, "Cookie": login.headers["Set-Cookie"].partition(";")[0]}
    return lambda: api.refresh("", options={"headers": headers})


def callers():
    """Return the classes of the objects whose create_token_response is running, outermost first."""
    frames = [each.frame for each in inspect.stack(0) if each.function == "create_token_response"]
    return [type(frame.f_locals["self"]) for frame in reversed(frames)]


def test_the_session_is_written_once_and_inside_the_grant(site, refresh):
    writers = []

    @sa.event.listens_for(site.engine, "before_cursor_execute")
    def record(connection, cursor, statement, *rest):
        if statement.startswith(
            ("UPDATE refreshauth_sessions", "INSERT INTO refreshauth_sessions")
        ):
            writers.append(callers())

    assert refresh().outcome == 200
    ((server, grant),) = writers
    assert issubclass(server, AuthorizationServer)
    assert issubclass(grant, rfc6749.RefreshTokenGrant)
    assert grant.__module__.startswith("flask_refreshauth.")


def test_no_refresh_succeeds_without_authlibs_validation(refresh, monkeypatch):
    def refuse(grant):
        raise rfc6749.InvalidGrantError("Refused by the test.")

    with monkeypatch.context() as patch:
        patch.setattr(rfc6749.RefreshTokenGrant, "validate_token_request", refuse)
        assert refresh().json["error_description"] == "Refused by the test."
    assert refresh().outcome == 200
    assert refresh().outcome == INVALID_GRANT


def test_a_replay_ends_the_session_even_if_its_scope_is_wrong(api):
    first = api.login().ok
    assert api.refresh(first, scope="unknown").outcome == (400, "invalid_scope")
    second = api.refresh(first, scope="read").ok
    assert second["scope"] == "read"
    assert api.refresh(first, scope="unknown").outcome == INVALID_GRANT
    assert api.refresh(second).outcome == INVALID_GRANT


def test_a_missing_token_keeps_its_reason(site):
    own = OwnApi(add_own_routes(site).app)
    assert refusal(own.refresh(None)) == (400, "invalid_request", "missing")
    site.call("update_client", "app", grant_types=["password"])
    assert own.refresh(None).outcome == (400, "unauthorized_client")
