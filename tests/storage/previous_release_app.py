"""For gunicorn, next to a copy of the previous release. It may use only that release's names."""

import json
import os

import sqlalchemy as sa
from flask import Flask, request
from flask_sqlalchemy import SQLAlchemy

import flask_refreshauth
from flask_refreshauth import Identity, RefreshAuth, current_token, require_token, verify_password

app = Flask(__name__)
app.config.update(json.loads(os.environ["TEST_APP_CONFIG"]))
db = SQLAlchemy(app)
auth = RefreshAuth(app, db)
auth.browser_user_loader(lambda: "alice")


@auth.identity_loader
def load(name):
    query = sa.text("SELECT password_hash FROM users WHERE name = :name")
    password_hash = db.session.scalar(query, {"name": name})
    return password_hash and Identity(name, stamp=password_hash)


@auth.user_authenticator
def authenticate(name, password):
    identity = load(name)
    return identity if verify_password(password, identity and identity.stamp) else None


@app.get("/pid")
def pid():
    return {"pid": os.getpid(), "package": flask_refreshauth.__file__}


@app.get("/whoami")
@require_token
def whoami():
    return {"subject": current_token.subject, "claims": current_token.claims}


@app.post("/calls/<name>")
def call(name):
    return {"result": repr(getattr(auth, name)(**request.json))}


with app.app_context():
    db.create_all()
