"""A small API on Flask-JWT-Extended. ``after.py`` is the same API on Flask-RefreshAuth."""

import time
from functools import wraps

from flask import Flask, request
from flask_jwt_extended import (
    JWTManager,
    create_access_token,
    create_refresh_token,
    current_user,
    decode_token,
    get_jwt,
    jwt_required,
)
from flask_migrate import Migrate
from flask_restful import Api, Resource
from flask_sqlalchemy import SQLAlchemy
from werkzeug.security import check_password_hash, generate_password_hash

app = Flask(__name__)
app.config["JWT_HEADER_TYPE"] = "Token"
app.config["PROPAGATE_EXCEPTIONS"] = True  # Otherwise Flask-RESTful turns each refusal into a 500.
app.config.from_prefixed_env()
db = SQLAlchemy(app)
Migrate(app, db)
api = Api(app)
jwt = JWTManager(app)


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


@jwt.user_lookup_loader
def load_user(header, payload):
    return db.session.get(User, int(payload["sub"]))


@jwt.token_in_blocklist_loader
def is_revoked(header, payload):
    return TokenBlocklist.query.filter_by(jti=payload["jti"], revoked=False).first() is None


def issue(create_token, user):
    roles = ["admin"] if user.is_admin else []
    token = create_token(identity=str(user.id), additional_claims={"roles": roles})
    claims = decode_token(token, allow_expired=True)
    db.session.add(TokenBlocklist(jti=claims["jti"], user_id=user.id, expires=claims["exp"]))
    db.session.commit()
    return token


def revoke(**which):
    TokenBlocklist.query.filter_by(**which).update({"revoked": True})
    db.session.commit()


def admin_required(view):
    @wraps(view)
    @jwt_required()
    def wrapper(*args, **kwargs):
        if "admin" not in get_jwt()["roles"]:
            return {"msg": "Admins only"}, 403
        return view(*args, **kwargs)

    return wrapper


@app.cli.command()
def purge_tokens():
    TokenBlocklist.query.filter(TokenBlocklist.expires < time.time()).delete()
    db.session.commit()


@app.post("/auth/login")
def login():
    user = User.query.filter_by(username=request.json["username"]).first()
    if user is None or not check_password_hash(user.password_hash, request.json["password"]):
        return {"msg": "Bad credentials"}, 401
    return {
        "access_token": issue(create_access_token, user),
        "refresh_token": issue(create_refresh_token, user),
    }


@app.post("/auth/refresh")
@jwt_required(refresh=True)
def refresh():
    return {"access_token": issue(create_access_token, current_user)}


@app.delete("/auth/logout")
@jwt_required(verify_type=False)
def logout():
    revoke(jti=get_jwt()["jti"])
    return {"msg": "Token revoked"}


@api.resource("/users")
class Users(Resource):
    @admin_required
    def get(self):
        return [user.username for user in User.query.order_by(User.id)]

    def post(self):
        password_hash = generate_password_hash(request.json["password"])
        user = User(username=request.json["username"], password_hash=password_hash)
        db.session.add(user)
        db.session.commit()
        return {"id": user.id}, 201


@api.resource("/me")
class Me(Resource):
    method_decorators = (jwt_required(),)

    def get(self):
        return {"id": current_user.id, "username": current_user.username}

    def patch(self):
        current_user.password_hash = generate_password_hash(request.json["password"])
        revoke(user_id=current_user.id)
        return {"msg": "Password changed"}

    def delete(self):
        User.query.filter_by(id=current_user.id).delete()
        revoke(user_id=current_user.id)
        return {"msg": "User deleted"}
