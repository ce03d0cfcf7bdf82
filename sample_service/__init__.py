"""A second service, with no database, that trusts the sample app's tokens."""

from flask import Flask
from flask.typing import ResponseReturnValue

from flask_refreshauth import RemoteAuth, current_token, require_token


def create_app() -> Flask:
    app = Flask(__name__)
    app.config.update(
        REFRESHAUTH_ISSUER="http://127.0.0.1:5000",
        REFRESHAUTH_AUDIENCE="reports",
        REFRESHAUTH_CLIENT_ID="reports",
    )
    app.config.from_prefixed_env()  # FLASK_REFRESHAUTH_CLIENT_SECRET
    RemoteAuth(app)

    @app.get("/report")
    @require_token(scopes="notes:read")
    def report() -> ResponseReturnValue:
        return {"subject": current_token.subject, "roles": current_token.claims.get("roles", [])}

    return app
