"""Apps served from a thread of the test's own process, so that they share its clock."""

import threading
from contextlib import contextmanager

from werkzeug.serving import WSGIRequestHandler, make_server
from werkzeug.wrappers import Request, Response

from .api import Api
from .app import SECRET_KEY


class _QuietHandler(WSGIRequestHandler):
    def log_request(self, *args):
        pass


class LiveServer:
    """It has its ``url`` before it has its ``app``.

    ``answered`` lists (request, status). ``tamper`` maps a path to a function that takes the
    app's answer, as a callable, and returns the response to send.
    """

    def __init__(self):
        self.app, self.answered, self.tamper = None, [], {}
        self._server = make_server(
            "127.0.0.1", 0, self._serve, threaded=True, request_handler=_QuietHandler
        )
        self.url = f"http://127.0.0.1:{self._server.port}"
        self.api = Api(self.url)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()

    def statuses(self, path, method="POST"):
        asked = (path, method)
        return [status for each, status in self.answered if (each.path, each.method) == asked]

    def call(self, function, *args, **kwargs):
        with self.app.app_context():
            return function(*args, **kwargs)

    def _serve(self, environ, start_response):
        request = Request(environ, populate_request=False, shallow=True)
        tamper = self.tamper.get(request.path, lambda answer: answer())
        response = tamper(lambda: Response.from_app(self.app, environ, buffered=True))
        self.answered.append((request, response.status_code))
        return response(environ, start_response)


@contextmanager
def live_sample(database_url):
    """The seeded sample app."""
    from sample_app import create_app
    from sample_app.extensions import db

    with LiveServer() as server:
        server.app = create_app(
            {
                "SQLALCHEMY_DATABASE_URI": database_url,
                "SECRET_KEY": SECRET_KEY,
                "REFRESHAUTH_BCRYPT_ROUNDS": 4,
                "REFRESHAUTH_ISSUER": server.url,
            }
        )
        seeded = server.app.test_cli_runner().invoke(args=["seed"])
        assert seeded.exit_code == 0, seeded.exc_info
        yield server
    server.call(lambda: db.engine.dispose())
