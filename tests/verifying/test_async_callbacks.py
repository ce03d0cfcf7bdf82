"""Async callbacks and receivers, called from plain views and from async views."""

import asyncio
from functools import partial, wraps

import pytest
from asgiref.wsgi import WsgiToAsgi
from flask import request
from werkzeug.local import LocalProxy

from flask_refreshauth import OAuthError, current_user, require_token, signals

from ..support.api import INVALID_TOKEN
from ..support.app import PASSWORD

pytestmark = pytest.mark.databases  # The callbacks use the view's connection from another thread.


def as_async(function):
    async def call(*args, **kwargs):
        await asyncio.sleep(0)
        return function(*args, **kwargs)

    return call


@pytest.fixture
def site(site):
    auth = site.auth
    auth.user_authenticator(as_async(site.authenticate))
    auth.identity_loader(as_async(site.load))
    auth.user_loader(as_async(lambda name: site.load(name) if name == "alice" else None))
    auth.error_formatter(as_async(lambda error: {"error": error.error, "path": request.path}))

    @site.app.get("/me")
    @require_token
    async def me():
        return {"subject": current_user.subject}

    return site


def test_every_callback_and_receiver_runs_in_both_kinds_of_view(site, app, api):
    def log_in():
        identity = site.auth.authenticate("alice", PASSWORD)
        tokens = site.auth.issue_tokens(identity.subject, "app")
        return site.auth.refresh(tokens["refresh_token"], "app")

    app.add_url_rule("/plain", "plain", log_in)
    app.add_url_rule("/async", "async", as_async(log_in))
    seen = []
    receiver = as_async(lambda sender, subject, **fields: seen.append((subject, request.path)))
    with signals.logged_in.connected_to(receiver), signals.refreshed.connected_to(receiver):
        for path in ("/plain", "/async"):
            seen.clear()
            tokens = api.request("GET", path).ok
            assert seen == [("alice", path)] * 2
            assert api.call(tokens, "/me").ok == {"subject": "alice"}
    refusal = api.call(api.login("bob").ok, "/me")
    assert (refusal.status, refusal.json) == (401, {"error": "invalid_token", "path": "/me"})


def test_a_callback_shares_the_views_transaction_and_its_error_reaches_the_view(site, app, api):
    @site.auth.user_authenticator
    async def refuse(name, password):
        raise OAuthError("unconfirmed", site.load(name).scopes[0], 403)

    @app.get("/it")
    async def it():
        site.db.session.execute(site.users.update().values(scopes="uncommitted"))
        with pytest.raises(OAuthError) as raised:
            site.auth.authenticate("alice", PASSWORD)
        return {"seen": raised.value.description}

    assert api.request("GET", "/it").ok == {"seen": "uncommitted"}


def test_an_async_loader_is_awaited_however_it_is_wrapped(site, api):
    load = as_async(lambda name: name == "alice" or None)
    alice, bob = api.login().ok, api.login("bob").ok
    for loader in (
        partial(load),
        lambda name: load(name),
        wraps(load)(lambda name: load(name)),
        type("Loader", (), {"__call__": staticmethod(load)})(),
        lambda name: type("Query", (), {"__await__": lambda self: load(name).__await__()})(),
        as_async(load),  # It returns the inner coroutine without awaiting it.
    ):
        site.auth.user_loader(loader)
        assert (api.call(alice).outcome, api.call(bob).outcome) == (200, INVALID_TOKEN)


def test_a_proxy_is_not_mistaken_for_an_awaitable(site, api):
    site.auth.user_loader(lambda name: LocalProxy(lambda: site.load(name)))
    assert api.call(api.login().ok, "/me").ok == {"subject": "alice"}


def test_it_works_under_an_asgi_server(app, api):
    header = f"Bearer {api.login().ok['access_token']}".encode()
    scope = {
        "type": "http",
        "http_version": "1.1",
        "method": "GET",
        "path": "/me",
        "query_string": b"",
        "headers": [(b"authorization", header)],
    }
    sent = []
    receive, send = as_async(lambda: {"type": "http.request"}), as_async(sent.append)
    asyncio.run(WsgiToAsgi(app)(scope, receive, send))
    assert sent[0]["status"] == 200
    assert b"alice" in sent[1]["body"]
