"""The API of ``before.py``, moved to Flask-RefreshAuth. Its front end needs no change."""

import secrets
from contextlib import suppress

import jwt
from flask import Flask, request
from flask_migrate import Migrate
from flask_restful import Api, Resource
from flask_sqlalchemy import SQLAlchemy

from flask_refreshauth import (
    Identity,
    OAuthError,
    RefreshAuth,
    current_user,
    hash_password,
    require_token,
    verify_password,
)

app = Flask(__name__)
app.config["REFRESHAUTH_TOKEN_SCHEMES"] = ["Token"]
app.config["REFRESHAUTH_CLIENTS"] = {
    "web": {"scopes": "api", "rotation": "reuse", "secret": secrets.token_hex()}
}
app.config.from_prefixed_env()
db = SQLAlchemy(app)
Migrate(app, db)
api = Api(app)
auth = RefreshAuth(app, db)


class User(db.Model):
    __tablename__ = "users"
    id = db.Column(db.Integer, primary_key=True)
    username = db.Column(db.String(80), unique=True, nullable=False)
    password_hash = db.Column(db.String(255), nullable=False)
    is_admin = db.Column(db.Boolean, nullable=False, default=False)


class TokenBlocklist(db.Model):
    jti = db.Column(db.String(36), primary_key=True)
    user_id = db.Column(db.Integer, nullable=False, index=True)
    expires = db.Column(db.BigInteger, nullable=False)
    revoked = db.Column(db.Boolean, nullable=False, default=False)


@auth.user_loader
def load_user(subject):
    return db.session.get(User, int(subject))


@auth.identity_loader
def load_identity(subject):
    user = load_user(subject)
    return user and Identity(user.id, {"roles": ["admin"] if user.is_admin else []})


@auth.user_authenticator
def authenticate(username, password):
    user = User.query.filter_by(username=username).first()
    return Identity(user.id) if verify_password(password, user and user.password_hash) else None


@auth.legacy_token_loader  # This and TokenBlocklist can go when the last old token has expired.
def load_old_token(text):
    with suppress(jwt.InvalidTokenError):
        claims = jwt.decode(text, app.secret_key, ["HS256"], options={"verify_sub": False})
        is_listed = TokenBlocklist.query.filter_by(jti=claims["jti"], revoked=False).count() > 0
        return is_listed and claims["type"] == "refresh" and (claims["sub"], claims["exp"])


@auth.error_formatter
def format_error(error):
    messages = {
        "missing": "Missing Authorization Header",
        "revoked": "Token has been revoked",
        "missing_role": "Admins only",
        **dict.fromkeys(["expired", "malformed"], "Token has expired"),
    }
    return {"msg": messages.get(error.reason, error.description)}


@app.post("/auth/login")
def login():
    if identity := auth.authenticate(request.json["username"], request.json["password"]):
        return auth.issue_tokens(identity.subject, "web")
    return {"msg": "Bad credentials"}, 401


@app.post("/auth/refresh")
def refresh():
    try:
        return auth.refresh(request.authorization and request.authorization.token, "web")
    except OAuthError as error:
        return format_error(error), 401 if error.status == 400 else error.status, error.headers


@app.delete("/auth/logout")
def logout():
    auth.revoke_token(request.authorization and request.authorization.token)
    return {"msg": "Token revoked"}


@api.resource("/users")
class Users(Resource):
    @require_token(roles="admin")
    def get(self):
        return [user.username for user in User.query.order_by(User.id)]

    def post(self):
        password_hash = hash_password(request.json["password"])
        user = User(username=request.json["username"], password_hash=password_hash)
        db.session.add(user)
        db.session.commit()
        return {"id": user.id}, 201


@api.resource("/me")
class Me(Resource):
    method_decorators = (require_token,)

    def get(self):
        return {"id": current_user.id, "username": current_user.username}

    def patch(self):
        current_user.password_hash = hash_password(request.json["password"])
        auth.revoke_user(current_user.id)
        return {"msg": "Password changed"}

    def delete(self):
        User.query.filter_by(id=current_user.id).delete()
        auth.revoke_user(current_user.id)
        return {"msg": "User deleted"}
