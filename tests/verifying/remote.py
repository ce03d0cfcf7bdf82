"""A RemoteAuth app for the pytest fixtures, which stand in for its issuer."""

from flask import Flask

from flask_refreshauth import RemoteAuth


def remote_app(features=(), **config):
    """Return the app and its extension."""
    app = Flask(__name__)
    app.config.update(
        REFRESHAUTH_ISSUER="https://issuer.example",
        REFRESHAUTH_CLIENT_ID="reports",
        REFRESHAUTH_CLIENT_SECRET="unused",
        **config,
    )
    return app, RemoteAuth(app, features=features)
