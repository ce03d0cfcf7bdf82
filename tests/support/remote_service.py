"""An issuer and its RemoteAuth services in one process, so that they share the test's clock."""

from flask import Flask

from flask_refreshauth import RemoteAuth

from .api import Api
from .app import add_routes


def service_settings(site, issuer_url, client_id="reports", **options):
    """Register a service on the issuer, and return the settings that it needs."""
    _, secret = site.add_client(client_id, grant_types=[], introspect=True, **options)
    return {
        "REFRESHAUTH_ISSUER": issuer_url,
        "REFRESHAUTH_CLIENT_ID": client_id,
        "REFRESHAUTH_CLIENT_SECRET": secret,
    }


def remote_service(settings, **more):
    app = Flask(__name__)
    app.config.update(settings, **more)
    RemoteAuth(app)
    add_routes(app)
    return Api(app)
