"""An app whose users log in only on its own pages, so that it has no user_authenticator."""

from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from flask_refreshauth import Identity, RefreshAuth
from flask_refreshauth.features import SecondFactor

from ...support.api import INVALID_REQUEST, Api
from ...support.app import SECRET_KEY
from ...support.factors import ask


def test_a_password_is_a_bad_request():
    app = Flask(__name__)
    web = {
        "public": True,
        "scopes": "read",
        "first_party": True,
        "grant_types": ["authorization_code", "refresh_token"],
        "redirect_uris": ["https://app.example/back"],
    }
    app.config.update(
        SQLALCHEMY_DATABASE_URI="sqlite://", SECRET_KEY=SECRET_KEY, REFRESHAUTH_CLIENTS={"web": web}
    )
    db = SQLAlchemy(app)
    RefreshAuth(app, db, features=[SecondFactor()]).identity_loader(Identity)
    with app.app_context():
        db.create_all()
    assert ask(Api(app), client="web").outcome == INVALID_REQUEST
