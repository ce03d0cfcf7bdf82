"""The guard in the handlers of Flask-SocketIO."""

import pytest
from flask import request
from flask_socketio import Namespace, SocketIO

from flask_refreshauth import OAuthError, current_token, require_token, verify_request, verify_token

from ..support.api import Api
from .remote import remote_app


@pytest.fixture
def app():
    return remote_app()[0]


@pytest.fixture
def socketio(app):
    socketio = SocketIO(app, async_mode="threading")
    # With an error handler, Flask-SocketIO connects the client after most exceptions.
    socketio.on_error_default(lambda error: None)
    return socketio


def test_a_refusal_in_a_connect_handler_refuses_the_connection(app, socketio, auth_headers):
    handlers = {
        "/guard": require_token(lambda auth: None),
        "/request": lambda auth: verify_request(),
        "/token": lambda auth: verify_token(auth["token"]),
    }
    good = auth_headers("alice")["Authorization"].split()[1]
    for namespace, handler in handlers.items():
        socketio.on_event("connect", handler, namespace)
        for text in (good, "junk"):
            headers = {"Authorization": f"Bearer {text}"}
            client = socketio.test_client(app, namespace, headers=headers, auth={"token": text})
            assert client.is_connected(namespace) == (text == good), namespace


def test_a_connect_handler_can_still_catch_the_error(app, socketio):
    reasons = []

    @socketio.on("connect")
    def connect(auth):
        try:
            verify_token("junk")
        except OAuthError as error:
            reasons.append((error.status, error.reason))

    assert socketio.test_client(app).is_connected()
    assert reasons == [(401, "malformed")]


def test_a_guard_on_an_event_checks_the_handshakes_token_each_time(
    app, socketio, auth_headers, auth_clock
):
    socketio.on_event("who", require_token(lambda: current_token.subject))
    client = socketio.test_client(app, headers=auth_headers("alice"))
    assert client.emit("who", callback=True) == "alice"
    assert not socketio.test_client(app).emit("who", callback=True)
    auth_clock.advance(hours=1)
    assert not client.emit("who", callback=True)


def test_handlers_that_only_look_protected_are_reported(app, socketio, caplog):
    @require_token
    @socketio.on("above")
    def above():
        pass

    require_token(app)
    socketio.on_namespace(Namespace("/class"))
    socketio.on_event("connect", lambda auth: verify_token(auth), "/checked")
    socketio.on_event("message", require_token(lambda: None), "/guarded")
    Api(app).request("GET", "/")
    misplaced, root, of_class = caplog.messages
    assert "above @socketio.on for the event 'above'" in misplaced
    assert "does not cover the Socket.IO namespace '/'" in root
    assert "does not cover the Socket.IO namespace '/class'" in of_class


def test_a_connection_is_refused_even_if_the_library_stops_naming_the_event(app, socketio):
    @socketio.on("connect")
    def connect(auth):
        del request.event
        verify_token("junk")

    assert not socketio.test_client(app).is_connected()


def test_handlers_that_cannot_be_listed_are_reported_and_views_stay_protected(
    app, socketio, caplog
):
    @require_token
    @app.get("/")
    def misplaced():
        return {}

    del socketio.server.namespace_handlers
    assert Api(app).request("GET", "/").status == 401
    assert "cannot be found with this version of python-socketio" in caplog.text
