"""Refresh tokens as Flask-JWT-Extended writes them."""

import uuid

import jwt

from flask_refreshauth.common import clock

from ..support.app import SECRET_KEY

LIFETIME = 30 * 86400


def old_token(subject="alice", key=SECRET_KEY, **claims):
    usual = {"jti": str(uuid.uuid4()), "type": "refresh", "exp": int(clock.now()) + LIFETIME}
    return jwt.encode({"sub": subject, **usual, **claims}, key)


def load_old_token(text):
    """This leaves the expiry to the extension, which follows the controlled clock."""
    try:
        claims = jwt.decode(text, SECRET_KEY, ["HS256"], options={"verify_exp": False})
    except jwt.InvalidTokenError:
        return None
    return claims["sub"], claims["exp"]
