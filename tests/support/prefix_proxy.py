"""A proxy that strips a path prefix and tells the app nothing about it."""

from werkzeug.exceptions import NotFound


def strip_prefix(app, prefix):
    inner = app.wsgi_app

    def proxy(environ, start_response):
        path = environ["PATH_INFO"]
        if not path.startswith(f"{prefix}/"):
            return NotFound()(environ, start_response)
        return inner({**environ, "PATH_INFO": path.removeprefix(prefix)}, start_response)

    app.wsgi_app = proxy
